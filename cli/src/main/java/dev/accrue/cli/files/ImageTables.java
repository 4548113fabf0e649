package dev.accrue.cli.files;

import com.google.common.collect.ArrayListMultimap;
import com.google.common.collect.HashMultimap;
import com.google.common.collect.ListMultimap;
import com.google.common.collect.Maps;
import com.google.common.collect.SetMultimap;
import com.google.common.io.MoreFiles;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Collections;
import java.util.EnumMap;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.Predicate;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.commons.lang3.StringUtils;

/** The labels that the tables in a folder give its images. A row names an image by its path, its name or its stem. */
final class ImageTables {
    private final Source source;
    private final FolderLevels levels;
    private final SetMultimap<String, Path> byName = HashMultimap.create();
    private final ListMultimap<Path, Row> rows = ArrayListMultimap.create();
    private final Set<Path> coveredFolders = new HashSet<>();
    private final List<String> used = new ArrayList<>();

    ImageTables(Source source, List<Path> images, FolderLevels levels) {
        this.source = source;
        this.levels = levels;
        for (Path image : images) {
            byName.put(Cells.clean(Source.fileName(image)), image);
            byName.put(Cells.clean(MoreFiles.getNameWithoutExtension(image)), image);
        }
    }

    /** Whether any table of the folder names one of the images. */
    static boolean nameAny(Source source, List<Path> images) throws IOException {
        ImageTables tables = new ImageTables(source, images, new FolderLevels(images));
        for (Path file : source.files()) {
            if (DataFolder.isNamedLikeATable(file)
                    && tables.rowsOf(file, new FolderFile(file)).findAny().isPresent()) {
                return true;
            }
        }
        return false;
    }

    /** Takes the labels of a file that is no image, or says why it is passed over. */
    void read(Path table) throws IOException {
        FolderFile file = new FolderFile(table);
        if (DataFolder.isSubmission(table)) {
            source.sink().notice(Source.name(table) + " is passed over: a sample submission has no true labels.");
            return;
        }
        List<Map.Entry<Path, Row>> found = rowsOf(table, file).toList();
        // Without a header, the numbers beside an image may be a box, as in Tiny ImageNet's train folders.
        boolean headless = file.description().contains("no header");
        if (found.isEmpty() && file.rows().isEmpty() && !DataFolder.isNamedLikeATable(table)) {
            if (!FolderLevels.parent(table).toString().isEmpty()) {
                source.sink()
                        .bad(Source.name(table), "It is no JPEG, PNG or other image, and no table that names one.");
            }
        } else if (found.isEmpty()) {
            source.sink()
                    .notice("%s gives no image a label. %s"
                            .formatted(Source.name(table), file.failure())
                            .strip());
        } else if (!headless
                || found.stream().anyMatch(row -> !levels.of(row.getKey()).hasLabel())) {
            used.add(Source.name(table) + " (" + file.description() + ")");
            file.report(source.sink());
            String split = Splits.ofPath(table).orElse("");
            for (Map.Entry<Path, Row> entry : found) {
                Row row = entry.getValue();
                boolean unsplit = row.cell(ColumnRole.SPLIT).isEmpty()
                        && levels.of(entry.getKey()).split().isEmpty();
                rows.put(entry.getKey(), unsplit && !split.isEmpty() ? row.with(ColumnRole.SPLIT, split) : row);
                coveredFolders.add(FolderLevels.parent(entry.getKey()));
            }
            file.rows().stream()
                    .filter(row -> image(row.cell(ColumnRole.IMAGE), table).isEmpty())
                    .forEach(row -> source.sink()
                            .bad(
                                    row.place(),
                                    "No image, or more than one, is called '%.80s'. Give its path."
                                            .formatted(row.cell(ColumnRole.IMAGE))));
        }
    }

    private Stream<Map.Entry<Path, Row>> rowsOf(Path table, FolderFile file) throws IOException {
        file.collect(source.path().resolve(table), layoutOf(table));
        return file.rows().stream()
                .flatMap(row -> image(row.cell(ColumnRole.IMAGE), table).map(image -> Map.entry(image, row)).stream());
    }

    /** In separated text, the column of the images is the one that names one, whatever its header. */
    private FileLayout layoutOf(Path table) throws IOException {
        FileLayout layout = source.layout().requiring(ColumnRole.IMAGE, ColumnRole.LABEL);
        List<Lines.Line> start;
        try {
            start = new Source(source.path().resolve(table), layout, new FolderFile(table)).start();
        } catch (InvalidInputException noText) {
            return layout;
        }
        if (layout.columns().containsKey(ColumnRole.IMAGE)
                || start.get(0).text().matches("\\s*[{\\[].*")) {
            return layout;
        }
        char separator = DelimitedText.separatorOf(start);
        List<List<String>> cells = start.stream()
                .map(line -> DelimitedRows.split(line.text().strip(), separator))
                .toList();
        List<String> first = cells.get(0);
        // A column of row numbers may happen to match some stems, so the one that names the most images wins.
        List<Long> named = IntStream.range(0, first.size())
                .mapToObj(index -> cells.stream()
                        .filter(row -> index < row.size()
                                && image(row.get(index), table).isPresent())
                        .map(row -> row.get(index))
                        .distinct()
                        .mapToLong(cell -> cell.contains(".") ? 2 : 1)
                        .sum())
                .toList();
        int column = named.indexOf(Collections.max(named));
        if (named.get(column) == 0 || first.size() < 2) {
            return layout;
        }
        Map<ColumnRole, String> columns = new HashMap<>(layout.columns());
        boolean headless = image(first.get(column), table).isPresent();
        int other = column + 1 < first.size() ? column + 1 : column - 1;
        columns.put(ColumnRole.IMAGE, headless ? String.valueOf(column + 1) : first.get(column));
        if (headless || (first.size() == 2 && !first.get(other).matches("(?i)text|caption.*|prompt|split"))) {
            columns.putIfAbsent(ColumnRole.LABEL, headless ? String.valueOf(other + 1) : first.get(other));
        }
        return layout.withColumns(columns);
    }

    /** Of several with that name: the one at that path from the table, or below the table, or in the table's split. */
    private Optional<Path> image(String cell, Path table) {
        String path = cell.replace('\\', '/').replaceFirst("^\\./", "");
        Collection<Path> found = byName.get(path.substring(path.lastIndexOf('/') + 1));
        Path folder = FolderLevels.parent(table);
        String prefix = folder.toString().isEmpty() ? "" : Source.name(folder) + "/";
        List<Predicate<Path>> hints = List.of(
                image -> Source.name(image).equals(prefix + path),
                image -> ("/" + Source.name(image)).endsWith("/" + path) || path.endsWith("/" + Source.name(image)),
                image -> Source.name(image).startsWith(prefix),
                image -> Splits.ofPath(FolderLevels.parent(image))
                        .map(Splits::isHeldOut)
                        .equals(Splits.ofPath(table).map(Splits::isHeldOut).or(() -> Optional.of(false))));
        for (Predicate<Path> hint : hints) {
            List<Path> fitting = found.stream().filter(hint).toList();
            found = fitting.isEmpty() ? found : fitting;
        }
        // A table in train/ says nothing of an image of the same name in test/.
        return found.size() == 1
                ? found.stream()
                        .findFirst()
                        .filter(image -> Splits.ofPath(folder).isEmpty() || image.startsWith(folder))
                : Optional.empty();
    }

    /** Whether a table labels the images of its folder, so that the folder's name is no label. */
    boolean isMeantFor(Path image) {
        return coveredFolders.contains(FolderLevels.parent(image));
    }

    /** The image's row, if a table names it. Several rows give it several labels. */
    Optional<Row> label(Path image, Map<ColumnRole, String> fromFolders) {
        List<Row> named = rows.get(image);
        if (named.isEmpty()) {
            return Optional.empty();
        }
        Map<ColumnRole, String> cells = new EnumMap<>(named.get(0).cells());
        cells.putAll(Maps.filterKeys(fromFolders, Set.of(ColumnRole.ID, ColumnRole.IMAGE)::contains));
        if (named.get(0).cell(ColumnRole.SPLIT).isEmpty()) {
            cells.compute(ColumnRole.SPLIT, (role, _) -> fromFolders.get(role));
        }
        List<String> labels = named.size() == 1
                ? named.get(0).labels()
                : named.stream()
                        .flatMap(row -> row.written().stream())
                        .distinct()
                        .toList();
        return Optional.of(new Row(Source.name(image), cells, labels, List.of(), Row.Kind.PLAIN, ""));
    }

    String describe() {
        return used.isEmpty() ? "" : ", with labels from " + StringUtils.abbreviate(String.join(" and ", used), 400);
    }
}
