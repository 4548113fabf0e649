package dev.accrue.cli.files;

import com.google.common.base.Strings;
import com.google.common.collect.HashMultiset;
import com.google.common.collect.LinkedListMultimap;
import com.google.common.collect.ListMultimap;
import com.google.common.collect.Multiset;
import dev.accrue.events.BadEventException;
import dev.accrue.events.Event;
import dev.accrue.events.SampleEvent;
import dev.accrue.jobs.check.Wording;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Names;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.Consumer;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/**
 * Turns a file's rows into a {@link Sequence}. What one row means can depend on the others, so they wait in a temporary
 * file and are gone through several times.
 */
public final class SampleFile extends BadRowReporter {
    private final Sequence sequence = new Sequence();
    private final Spool<Found> rows = new Spool<>(Found.class);
    private final String defaultTask;
    private final LabelOptions options;
    private final LabelSpelling spelling;
    private final Revisions revisions = new Revisions(this::notice);
    private final Multiset<List<String>> seen = HashMultiset.create();
    private final Multiset<List<String>> taken = HashMultiset.create();
    private final ListMultimap<String, String> unlabelled = LinkedListMultimap.create();
    private boolean several;
    private boolean sawValidation;

    /** A row, or the reason why there is none at its place. */
    private record Found(Row row, @Nullable String fault) {}

    private SampleFile(Path file, String defaultTask, LabelOptions options, Consumer<String> user) {
        super(file, user);
        this.options = options;
        this.defaultTask = defaultTask;
        spelling = new LabelSpelling(options, this::notice);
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
        return read(file, layout, defaultTask, LabelOptions.firstOfEach(perLabel), user, description -> {});
    }

    /** Also gives {@code understood} one line on the file's format and columns. */
    public static Sequence read(
            Path file,
            FileLayout layout,
            String defaultTask,
            LabelOptions options,
            Consumer<String> user,
            Consumer<String> understood) {
        SampleFile reader = new SampleFile(file, defaultTask, options, user);
        try (reader.rows) {
            Rows.read(file, layout, reader.new Spooler(understood));
            reader.survey();
            reader.fill();
            if (reader.sequence.tasks().isEmpty()) {
                throw new InvalidInputException(
                        "%s holds no usable sample. Each needs a text or an image, and a label or a completion."
                                .formatted(file));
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
        return Splits.isHeldOut(word);
    }

    public static boolean isSplit(String word) {
        return FileLayout.plain(word).isEmpty() || Splits.isName(word);
    }

    private final class Spooler implements RowSink {

        private final Consumer<String> understood;

        Spooler(Consumer<String> understood) {
            this.understood = understood;
        }

        @Override
        public void row(Row row) {
            spelling.observe(row);
            seen.add(group(row.cells(), row.written()));
            rows.add(new Found(row, null));
        }

        @Override
        public void bad(String place, String reason) {
            rows.add(new Found(Row.of(place, Map.of()), reason));
        }

        @Override
        public boolean wants(Map<ColumnRole, String> cells) {
            return seen.count(group(cells, Row.of("", cells).written())) < options.perLabel();
        }

        @Override
        public void notice(String message) {
            SampleFile.this.notice(message);
        }

        @Override
        public void understood(String description) {
            understood.accept("%s: read as %s.".formatted(file, description));
        }
    }

    private static List<String> group(Map<ColumnRole, String> cells, List<String> labels) {
        return List.of(
                cells.getOrDefault(ColumnRole.TASK, ""),
                String.join("\n", labels),
                FileLayout.plain(cells.getOrDefault(ColumnRole.SPLIT, "")));
    }

    private void survey() {
        spelling.decide();
        Map<List<String>, List<String>> interned = new HashMap<>();
        List<List<String>> labels = new ArrayList<>();
        BitSet stated = new BitSet();
        rows.forEach((found, index) -> {
            Optional<List<String>> own = spelling.of(found.row());
            stated.set(index, own.isPresent());
            labels.add(interned.computeIfAbsent(own.orElse(List.of()), Function.identity()));
            revisions.observe(index, found.row(), labels.get(index));
        });
        revisions.decide();
        List<List<String>> kept = stated.stream()
                .filter(revisions::keeps)
                .mapToObj(index -> revisions.labels(index, labels.get(index)))
                .toList();
        long labelled = kept.stream().filter(own -> !own.isEmpty()).count();
        long multiple = kept.stream().filter(own -> own.size() > 1).count();
        // A few rows with two labels are slips of an annotator, and many are the rule.
        boolean many = (multiple > 0 && multiple == labelled)
                || (multiple >= 3 && 3 * multiple >= labelled)
                || (multiple >= 10 && 10 * multiple >= labelled);
        several = options.targets() == LabelOptions.Targets.SEVERAL
                || (options.targets() == LabelOptions.Targets.AUTO && many);
        if (several) {
            notice("each sample has a list of labels: %d have several, and %d have none."
                    .formatted(multiple, kept.size() - labelled));
        }
    }

    private void fill() {
        Set<Integer> wanted = Set.copyOf(revisions.textSources().values());
        Map<Integer, String> texts = new HashMap<>();
        rows.forEach((found, index) -> {
            Row row = found.row();
            if (wanted.contains(index)) {
                texts.put(index, row.cell(ColumnRole.TEXT));
            }
            if (found.fault() != null) {
                bad(row.place(), found.fault());
            } else if (revisions.keeps(index)) {
                Integer source = revisions.textSources().get(index);
                add(
                        source == null ? row : row.with(ColumnRole.TEXT, texts.getOrDefault(source, "")),
                        spelling.of(row)
                                .map(own -> revisions.labels(index, own))
                                .orElse(null));
            }
        });
        unlabelled
                .asMap()
                .forEach((split, places) -> notice("%s%s %s left out: %s."
                        .formatted(
                                Wording.count(places.size(), sequence.hasImages() ? "image" : "row"),
                                split.isEmpty() ? "" : " in '" + split + "'",
                                places.size() == 1 ? "has no label, and is" : "have no label, and are",
                                Names.some(places))));
        if (unlabelled.keySet().stream().anyMatch(Splits::isHeldOut) && sequence.holdOutUnlessTested()) {
            notice("no test row has a label, so a tenth of the others is held out.");
        }
    }

    private void add(Row row, @Nullable List<String> labels) {
        String split = FileLayout.plain(row.cell(ColumnRole.SPLIT));
        boolean writes = row.cells().containsKey(ColumnRole.COMPLETION) && !row.hasLabelField();
        List<String> group = group(row.cells(), labels == null ? List.of() : labels);
        if (!isSplit(split)) {
            bad(row.place(), "Its split is '%.40s', but must be train or test.".formatted(split));
            return;
        }
        // Rows that are meant to have no label come in their thousands, and are no mistakes.
        if (!writes && (labels == null || (labels.isEmpty() && !several)) && isMeantUnlabelled(row, split)) {
            unlabelled.put(split, row.place());
            return;
        } else if (taken.count(group) >= options.perLabel()) {
            return;
        }
        try {
            sequence.add(entry(row, writes ? List.of() : checked(labels), writes, split), !split.isEmpty());
            taken.add(group);
        } catch (BadEventException unusable) {
            bad(row.place(), String.valueOf(unusable.getMessage()));
            return;
        }
        if (Splits.isValidation(split) && !sawValidation) {
            sawValidation = true;
            notice("rows marked '%s' count as test rows.".formatted(split));
        }
    }

    /** A folder's file is its own id. */
    private static boolean isMeantUnlabelled(Row row, String split) {
        return Splits.isHeldOut(split) || row.place().equals(row.cell(ColumnRole.ID));
    }

    private List<String> checked(@Nullable List<String> labels) {
        if (labels == null || (labels.isEmpty() && !several)) {
            throw new BadEventException("It has no label. Give it one.");
        } else if (labels.size() > 1 && !several) {
            throw new BadEventException("It has %s labels (%s). Keep one, or give --set targets=several."
                    .formatted(labels.size() == 2 ? "two" : labels.size(), Names.some(labels)));
        }
        return labels;
    }

    private Sequence.Entry entry(Row row, List<String> labels, boolean writes, String split) {
        if (!row.hasInput()) {
            throw new BadEventException(
                    "The update lacks its text, and no earlier row has it. Set the table's REPLICA IDENTITY to FULL.");
        }
        RowContent content = RowContent.of(row, file);
        String id = Strings.emptyToNull(row.cell(ColumnRole.ID));
        String task = row.cells().getOrDefault(ColumnRole.TASK, defaultTask);
        SampleEvent.Split side = Splits.isHeldOut(split) ? SampleEvent.Split.TEST : SampleEvent.Split.TRAIN;
        if (writes) {
            return new Sequence.Entry(
                    SampleEvent.ofCompletion(
                            Event.DEFAULT,
                            id,
                            task,
                            content.text(),
                            content.messages(),
                            row.cell(ColumnRole.COMPLETION),
                            side),
                    row.place());
        }

        return new Sequence.Entry(
                several
                        ? SampleEvent.ofLabels(Event.DEFAULT, id, task, labels, content.text(), content.image(), side)
                        : new SampleEvent(
                                Event.DEFAULT, id, task, labels.get(0), content.text(), content.image(), side, null),
                row.place());
    }
}
