package dev.accrue.cli.files;

import com.google.common.collect.Sets;
import com.google.common.collect.Streams;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.FileVisitOption;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.OptionalInt;
import java.util.Set;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.commons.lang3.StringUtils;

/**
 * Image files as rows: {@code task/label/file} or {@code label/file}. A folder named train or test, at any level, is
 * the split.
 */
final class ImageFolder {
    private static final Pattern CLUTTER = Pattern.compile("(?i)\\..*|__MACOSX|@eaDir|\\$RECYCLE\\.BIN|"
            + "(eh)?thumbs\\.db|desktop\\.ini|Icon\\r|.*(:|\\uF03A)Zone\\.Identifier");
    private static final Pattern NUMBER = Pattern.compile("[0-9]+");
    /** So that task-2 comes before task-10. */
    static final Comparator<String> NATURAL = Comparator.comparing((String name) ->
                    NUMBER.matcher(name).replaceAll(number -> StringUtils.leftPad(number.group(), 20, '0')))
            .thenComparing(Comparator.naturalOrder());

    private ImageFolder() {}

    static void read(Path folder, FileLayout layout, RowSink sink) throws IOException {
        List<Path> files;
        try (Stream<Path> all = Files.walk(folder, FileVisitOption.FOLLOW_LINKS)) {
            files = all.filter(path -> !Files.isDirectory(path))
                    .map(folder::relativize)
                    .filter(path -> names(path).stream().noneMatch(CLUTTER.asMatchPredicate()))
                    .toList();
        } catch (UncheckedIOException unreadable) {
            throw Objects.requireNonNull(unreadable.getCause());
        }
        Set<Path> splits = splitFolders(files);
        // Tasks are learned in the order in which they first appear, whichever split that is in.
        Comparator<Path> order = Comparator.comparing(path -> String.join("/", withoutSplit(path, splits)), NATURAL);
        for (Path file : files.stream()
                .sorted(order.thenComparing(Comparator.naturalOrder()))
                .toList()) {
            String name = String.join("/", names(file));
            List<String> folders = withoutSplit(file, splits);
            Map<ColumnRole, String> cells = new EnumMap<>(Map.of(
                    ColumnRole.ID,
                    name,
                    ColumnRole.IMAGE,
                    folder.resolve(file).toAbsolutePath().toString()));
            splitLevel(file, splits)
                    .ifPresent(level ->
                            cells.put(ColumnRole.SPLIT, file.getName(level).toString()));
            if (folders.size() == 2 || folders.size() == 3) {
                cells.put(ColumnRole.LABEL, Cells.clean(folders.get(folders.size() - 2)));
                cells.compute(
                        ColumnRole.TASK, (role, none) -> folders.size() == 3 ? Cells.clean(folders.get(0)) : null);
            } else if (layout.required().contains(ColumnRole.LABEL)) {
                sink.bad(name, "It should lie in label/ or task/label/.");
                continue;
            }
            sink.row(name, cells);
        }
    }

    private static List<String> names(Path relative) {
        return Streams.stream(relative).map(Path::toString).toList();
    }

    /**
     * Those named like a split that hold folders. One that holds images is a label, such as the train of CIFAR-100,
     * unless only splits lie beside it.
     */
    private static Set<Path> splitFolders(List<Path> files) {
        Set<Path> all = files.stream()
                .flatMap(file -> IntStream.range(1, file.getNameCount()).mapToObj(depth -> file.subpath(0, depth)))
                .collect(Collectors.toSet());
        Set<Path> inner =
                all.stream().map(Path::getParent).filter(Objects::nonNull).collect(Collectors.toSet());
        Set<Path> withOthers = all.stream()
                .filter(path -> !isNamedLikeASplit(path))
                .map(Path::getParent)
                .filter(Objects::nonNull)
                .collect(Collectors.toSet());
        return Set.copyOf(Sets.filter(
                all,
                path -> isNamedLikeASplit(path)
                        && (inner.contains(path)
                                || (path.getParent() != null && !withOthers.contains(path.getParent())))));
    }

    private static boolean isNamedLikeASplit(Path folder) {
        String name = FileLayout.plain(String.valueOf(folder.getFileName()));
        return !name.isEmpty() && SampleFile.isSplit(name);
    }

    private static OptionalInt splitLevel(Path file, Set<Path> splits) {
        return IntStream.range(0, file.getNameCount() - 1)
                .filter(level -> splits.contains(file.subpath(0, level + 1)))
                .findFirst();
    }

    private static List<String> withoutSplit(Path file, Set<Path> splits) {
        List<String> rest = new ArrayList<>(names(file));
        splitLevel(file, splits).ifPresent(level -> rest.remove(level));
        return rest;
    }
}
