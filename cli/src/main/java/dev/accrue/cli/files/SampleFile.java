package dev.accrue.cli.files;

import com.google.common.base.Strings;
import com.google.common.collect.HashMultiset;
import com.google.common.collect.Multiset;
import dev.accrue.events.BadEventException;
import dev.accrue.events.Event;
import dev.accrue.events.SampleEvent;
import dev.accrue.settings.InvalidInputException;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.apache.commons.lang3.StringUtils;

/** Turns a file's rows into a {@link Sequence}. */
public final class SampleFile extends BadRowReporter {
    private static final Set<String> TRAIN = Set.of("train", "training", "");
    private static final Set<String> TEST = Set.of("test", "testing", "eval", "evaluation", "holdout");
    private static final Set<String> VALIDATION = Set.of("val", "valid", "validation", "dev");

    private final Sequence sequence = new Sequence();
    private final String defaultTask;
    private final int perLabel;
    private final Multiset<List<String>> taken = HashMultiset.create();
    private boolean sawValidation;

    private SampleFile(Path file, String defaultTask, int perLabel, Consumer<String> user) {
        super(file, user);
        this.perLabel = perLabel;
        this.defaultTask = defaultTask;
    }

    /**
     * Reads the whole file, and tells {@code user} of each row that it skips.
     *
     * @param defaultTask the task of rows that name none
     */
    public static Sequence read(Path file, FileLayout layout, String defaultTask, Consumer<String> user) {
        return read(file, layout, defaultTask, Integer.MAX_VALUE, user);
    }

    /** Takes only the first {@code perLabel} rows of each label, in each task and split. */
    public static Sequence read(Path file, FileLayout layout, String defaultTask, int perLabel, Consumer<String> user) {
        SampleFile reader = new SampleFile(file, defaultTask, perLabel, user);
        try {
            Rows.read(file, layout, reader);
            if (reader.sequence.tasks().isEmpty()) {
                throw new InvalidInputException(
                        "%s holds no usable sample. Each needs a label, and a text or an image.".formatted(file));
            }
        } catch (RuntimeException failed) {
            reader.sequence.close();
            throw failed;
        }
        reader.sequence.setRejected(reader.badRows());
        return reader.sequence;
    }

    /** Whether rows of that split are kept out of training. */
    public static boolean isTest(String word) {
        return isSplit(word) && !TRAIN.contains(FileLayout.plain(word));
    }

    public static boolean isSplit(String word) {
        return Stream.of(TRAIN, TEST, VALIDATION).anyMatch(words -> words.contains(FileLayout.plain(word)));
    }

    @Override
    public boolean wants(Map<ColumnRole, String> cells) {
        return taken.count(group(cells)) < perLabel;
    }

    private static List<String> group(Map<ColumnRole, String> cells) {
        return List.of(
                cells.getOrDefault(ColumnRole.TASK, ""),
                cells.getOrDefault(ColumnRole.LABEL, ""),
                FileLayout.plain(cells.getOrDefault(ColumnRole.SPLIT, "")));
    }

    @Override
    public void row(String place, Map<ColumnRole, String> cells) {
        if (!wants(cells)) {
            return;
        }
        String split = FileLayout.plain(cells.getOrDefault(ColumnRole.SPLIT, ""));
        if (!isSplit(split)) {
            bad(place, "Its split is '%s', but must be train or test.".formatted(StringUtils.abbreviate(split, 40)));
            return;
        }
        if (VALIDATION.contains(split) && !sawValidation) {
            sawValidation = true;
            notice("rows marked '%s' count as test rows.".formatted(split));
        }
        try {
            RowContent content = RowContent.of(cells, file);
            if (cells.containsKey(ColumnRole.COMPLETION) && !cells.containsKey(ColumnRole.LABEL)) {
                sequence.add(
                        SampleEvent.ofCompletion(
                                Event.DEFAULT,
                                Strings.emptyToNull(cells.get(ColumnRole.ID)),
                                cells.getOrDefault(ColumnRole.TASK, defaultTask),
                                content.text(),
                                List.of(),
                                cells.get(ColumnRole.COMPLETION),
                                TRAIN.contains(split) ? SampleEvent.Split.TRAIN : SampleEvent.Split.TEST),
                        !split.isEmpty());
                taken.add(group(cells));
                return;
            }
            sequence.add(
                    new SampleEvent(
                            Event.DEFAULT,
                            Strings.emptyToNull(cells.get(ColumnRole.ID)),
                            cells.getOrDefault(ColumnRole.TASK, defaultTask),
                            cells.getOrDefault(ColumnRole.LABEL, ""),
                            content.text(),
                            content.image(),
                            TRAIN.contains(split) ? SampleEvent.Split.TRAIN : SampleEvent.Split.TEST,
                            null),
                    !split.isEmpty());
            taken.add(group(cells));
        } catch (BadEventException unusable) {
            bad(place, String.valueOf(unusable.getMessage()));
        }
    }
}
