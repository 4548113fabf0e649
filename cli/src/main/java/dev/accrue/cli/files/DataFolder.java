package dev.accrue.cli.files;

import com.google.common.collect.Iterables;
import com.google.common.collect.LinkedHashMultimap;
import com.google.common.collect.Maps;
import com.google.common.collect.SetMultimap;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Names;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.regex.Pattern;
import java.util.stream.Collectors;

/** Files of samples that belong together, such as train.csv and test.csv. A file's name or folder is its split. */
final class DataFolder implements FileFormat {
    private static final Pattern TABLE =
            Pattern.compile("(?i).*\\.(csv|tsv|jsonl?|ndjson|parquet|xlsx|ya?ml|spacy|arrow)(\\.gz)?");
    private static final Pattern NOTE =
            Pattern.compile("(?i)(readme|licen[cs]e|citation|changelog|dataset_(infos?|dict))"
                    + "(\\.\\w+)?|_SUCCESS|.*\\.(py|ipynb|sh|crc)");

    static boolean isNamedLikeATable(Path file) {
        return TABLE.matcher(Source.fileName(file)).matches() && !isNote(file);
    }

    static boolean isNote(Path file) {
        return NOTE.matcher(Source.fileName(file)).matches();
    }

    /** A competition's example of an answer, whose labels are made up. */
    static boolean isSubmission(Path file) {
        return FileLayout.plain(Source.fileName(file)).contains("submission");
    }

    /** Any other folder is tried as one. */
    @Override
    public boolean recognises(Source source) {
        return true;
    }

    @Override
    public void read(Source source) throws IOException {
        List<Path> all = source.files().stream().filter(file -> !isNote(file)).toList();
        boolean splits = all.stream()
                .anyMatch(file -> Splits.ofPath(file)
                        .filter(split -> !Splits.isHeldOut(split))
                        .isPresent());
        Map<Path, FileLayout> usable = new LinkedHashMap<>();
        List<String> passed = new ArrayList<>();
        for (Path file : all) {
            Optional<String> split = Splits.ofPath(file);
            Optional<String> failure = isSubmission(file) || (splits && split.isEmpty())
                    ? Optional.of(
                            isSubmission(file) ? "A sample submission has no true labels." : "Its name says no split.")
                    : failure(source.path().resolve(file), source.layout());
            FileLayout unlabelled = source.layout()
                    .requiring(ColumnRole.TEXT)
                    .withColumns(
                            Map.copyOf(Maps.filterKeys(source.layout().columns(), role -> role != ColumnRole.LABEL)));
            if (failure.isEmpty()) {
                usable.put(file, source.layout());
            } else if (splits
                    && isNamedLikeATable(file)
                    && !isSubmission(file)
                    && split.isPresent()
                    && Splits.isHeldOut(split.get())
                    && failure(source.path().resolve(file), unlabelled).isEmpty()) {
                usable.put(file, unlabelled);
            } else if (isNamedLikeATable(file)
                    && split.filter(name -> !Splits.isHeldOut(name)).isPresent()) {
                throw new InvalidInputException("In %s: %s".formatted(Source.name(file), failure.get()));
            } else {
                passed.add("%s is passed over. %s".formatted(Source.name(file), failure.get()));
            }
        }
        if (usable.isEmpty()) {
            throw new InvalidInputException("It holds no label/file folders, and no file of samples. "
                    + Iterables.getFirst(passed, "It is empty."));
        }
        passed.stream().limit(20).forEach(source.sink()::notice);
        requireOneFormat(usable.keySet());
        read(source, usable);
    }

    private static void read(Source source, Map<Path, FileLayout> files) throws IOException {
        boolean tasks = files.keySet().stream().map(DataFolder::task).distinct().count() > 1
                && files.keySet().stream()
                        .allMatch(file ->
                                !task(file).isEmpty() && Splits.ofPath(file).isPresent());
        SetMultimap<String, String> understood = LinkedHashMultimap.create();
        List<Path> order = files.keySet().stream()
                .sorted(Comparator.comparing((Path file) -> tasks ? task(file) : "", Source.NATURAL)
                        .thenComparing(file ->
                                Splits.ofPath(file).filter(Splits::isHeldOut).isPresent()))
                .toList();
        for (Path file : order) {
            FileLayout layout = Objects.requireNonNull(files.get(file));
            Part part = new Part(
                    file,
                    tasks ? task(file) : "",
                    layout.needsLabels() || !source.layout().needsLabels(),
                    files.size() > 1,
                    source.sink(),
                    understood);
            try {
                Rows.readFile(new Source(source.path().resolve(file), layout, part));
            } catch (InvalidInputException unfit) {
                throw new InvalidInputException("In %s: %s".formatted(Source.name(file), unfit.getMessage()), unfit);
            }
        }
        source.sink()
                .understood((tasks ? "a folder for each task, with " : "a folder with ")
                        + understood.keySet().stream()
                                .limit(4)
                                .map(what -> Names.some(understood.get(what)) + " (" + what + ")")
                                .collect(Collectors.joining(" and ")));
    }

    private static String task(Path file) {
        return Source.names(FolderLevels.parent(file)).stream()
                .filter(name -> Splits.within(name).isEmpty())
                .collect(Collectors.joining("/"));
    }

    private static void requireOneFormat(Set<Path> files) {
        Map<String, Path> byStem = new HashMap<>();
        for (Path file : files) {
            Path twin = isNamedLikeATable(file)
                    ? byStem.put(Source.name(file).replaceFirst("\\.\\w+(\\.gz)?$", ""), file)
                    : null;
            if (twin != null) {
                throw new InvalidInputException("%s and %s may hold the same samples. Move one out of the folder."
                        .formatted(Source.name(twin), Source.name(file)));
            }
        }
    }

    /** Why the file cannot be read with that layout. Reads it once, and keeps nothing. */
    private static Optional<String> failure(Path file, FileLayout layout) throws IOException {
        Counter counter = new Counter();
        try {
            Rows.readFile(new Source(file, layout, counter));
        } catch (InvalidInputException unfit) {
            return Optional.of(String.valueOf(unfit.getMessage()));
        }
        return counter.rows == 0 ? Optional.of("It holds no sample.") : Optional.empty();
    }

    private static final class Counter implements RowSink {
        private long rows;

        @Override
        public void row(Row row) {
            rows++;
        }

        @Override
        public void bad(String place, String reason) {}

        @Override
        public void notice(String message) {}
    }

    /** Adds what a file's name says to its rows. */
    private record Part(
            Path file,
            String task,
            boolean labelled,
            boolean oneOfSeveral,
            RowSink sink,
            SetMultimap<String, String> understood)
            implements RowSink {
        @Override
        public void row(Row found) {
            Row row = found.at(Source.name(file) + " " + found.place());
            Optional<String> split = Splits.ofPath(file);
            // A lone train file says nothing of what to hold out.
            row = oneOfSeveral
                            && split.isPresent()
                            && row.cell(ColumnRole.SPLIT).isEmpty()
                    ? row.with(ColumnRole.SPLIT, split.get())
                    : row;
            row = !task.isEmpty() && row.cell(ColumnRole.TASK).isEmpty() ? row.with(ColumnRole.TASK, task) : row;
            // Each file may number its rows from the start.
            if (oneOfSeveral
                    && row.kind() == Row.Kind.PLAIN
                    && !row.cell(ColumnRole.ID).isEmpty()) {
                row = row.with(ColumnRole.ID, Source.name(file) + "/" + row.cell(ColumnRole.ID));
            }
            sink.row(
                    labelled
                            ? row
                            : Row.of(
                                    row.place(),
                                    Map.copyOf(Maps.filterKeys(row.cells(), role -> role != ColumnRole.LABEL))));
        }

        @Override
        public void bad(String place, String reason) {
            sink.bad(Source.name(file) + " " + place, reason);
        }

        @Override
        public void notice(String message) {
            sink.notice(Source.name(file) + ": " + message);
        }

        @Override
        public void understood(String description) {
            understood.put(description, Source.name(file));
        }
    }
}
