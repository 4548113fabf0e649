package dev.accrue.cli.files;

import dev.accrue.events.SampleEvent;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** What {@link SampleFile} made of a file: a line for each sample, and all that it said. */
record Reading(List<Sequence.Entry> entries, String said) {
    static final FileLayout PLAIN = new FileLayout(Set.of(ColumnRole.TEXT, ColumnRole.LABEL), Map.of(), null, null);
    static final LabelOptions AUTO = LabelOptions.firstOfEach(Integer.MAX_VALUE);

    static Reading of(Path file) {
        return of(file, PLAIN, AUTO);
    }

    static Reading of(Path file, FileLayout layout, LabelOptions options) {
        List<Sequence.Entry> entries = new ArrayList<>();
        List<String> said = new ArrayList<>();
        try (Sequence sequence = SampleFile.read(file, layout, "default", options, said::add, said::add)) {
            sequence.forEachEntry(entries::add);
        }
        return new Reading(entries, String.join("\n", said));
    }

    /** As "label=text", or "[a, b]=text" with a list. An image goes by its place. */
    List<String> samples() {
        return entries.stream()
                .map(entry -> (entry.sample().labels() == null
                                ? entry.sample().target()
                                : entry.sample().labels()) + "="
                        + (entry.sample().image() != null
                                ? entry.place()
                                : entry.sample().text() == null
                                        ? entry.sample().messages()
                                        : entry.sample().text()))
                .toList();
    }

    List<String> tests() {
        return new Reading(
                        entries.stream()
                                .filter(entry -> entry.sample().split() == SampleEvent.Split.TEST)
                                .toList(),
                        said)
                .samples();
    }
}
