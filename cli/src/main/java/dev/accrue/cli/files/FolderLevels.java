package dev.accrue.cli.files;

import com.google.common.collect.HashMultimap;
import com.google.common.collect.HashMultiset;
import com.google.common.collect.Iterables;
import com.google.common.collect.Maps;
import com.google.common.collect.Multiset;
import com.google.common.collect.Multisets;
import com.google.common.collect.SetMultimap;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.EnumMap;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.regex.Pattern;
import java.util.stream.Collectors;

/** What the folders above each file say: {@code task/label/file} or {@code label/file}, with a split at any level. */
final class FolderLevels {
    /** Folders that only hold files, where no label lies beside them. */
    private static final Set<String> CONTAINERS = Set.of(
            "images", "imgs", "img", "image", "jpegimages", "photos", "pictures", "files", "data", "texts", "docs");

    private static final Pattern UNLABELLED =
            Pattern.compile("(?i)unsup(ervised)?|unlabell?ed|(.*[_-])?pred|(single|to)_predict(ion)?");

    private final SetMultimap<Path, String> children = HashMultimap.create();
    private final Map<Path, Place> places = new HashMap<>();
    private final List<Path> files;

    /**
     * Where a folder's files belong.
     *
     * @param split empty if no folder names one
     * @param names the other folders, which are a label, a task and a label, or else say nothing
     */
    record Place(String split, List<String> names) {
        boolean hasLabel() {
            return (names.size() == 1 || names.size() == 2) && !isUnlabelled();
        }

        /** Whether its files are meant to have no label, as a competition's test files are. */
        boolean isUnlabelled() {
            return names.isEmpty()
                    ? Splits.isHeldOut(split)
                    : UNLABELLED.matcher(Iterables.getLast(names)).matches();
        }
    }

    FolderLevels(List<Path> files) {
        this.files = files;
        for (Path folder : files.stream().map(FolderLevels::parent).collect(Collectors.toSet())) {
            for (Path at = folder; !at.toString().isEmpty(); at = parent(at)) {
                children.put(parent(at), Source.fileName(at));
            }
        }
        files.forEach(file -> places.computeIfAbsent(parent(file), this::find));
    }

    static Path parent(Path relative) {
        return Objects.requireNonNullElse(relative.getParent(), Path.of(""));
    }

    Place of(Path file) {
        return Objects.requireNonNull(places.get(parent(file)));
    }

    /** Tasks are learned in the order in which they first appear, whichever split that is in. */
    List<Path> inOrder() {
        Map<Path, String> keys = Maps.toMap(
                files,
                file -> Source.sortKey(String.join("/", of(file).names())
                        + (of(file).names().isEmpty() ? "" : "/")
                        + file.getFileName()));
        return files.stream()
                .sorted(Comparator.comparing((Path file) -> keys.getOrDefault(file, ""))
                        .thenComparing(Comparator.naturalOrder()))
                .toList();
    }

    /** The file's id, and what its folders say. */
    Map<ColumnRole, String> cells(Path file) {
        Place place = of(file);
        Map<ColumnRole, String> cells = new EnumMap<>(Map.of(ColumnRole.ID, Source.name(file)));
        if (!place.split().isEmpty()) {
            cells.put(ColumnRole.SPLIT, place.split());
        }
        if (place.hasLabel()) {
            cells.put(
                    ColumnRole.LABEL,
                    Cells.clean(place.names().get(place.names().size() - 1)));
            cells.compute(
                    ColumnRole.TASK,
                    (role, _) -> place.names().size() == 2
                            ? Cells.clean(place.names().get(0))
                            : null);
        }
        return cells;
    }

    /** Reports the file if it needs a label and has none, unless that is on purpose. */
    boolean admits(Path file, Source source) {
        if (source.layout().needsLabels() && !of(file).hasLabel() && !of(file).isUnlabelled()) {
            source.sink().bad(Source.name(file), "It should lie in label/ or task/label/.");
            return false;
        }
        return true;
    }

    /** The commonest layout, as in "split/label/file". */
    String describe() {
        Multiset<String> layouts = HashMultiset.create();
        for (Path file : files) {
            Place place = of(file);
            layouts.add((place.split().isEmpty() ? "" : "split/")
                    + (place.hasLabel() ? (place.names().size() == 2 ? "task/label/" : "label/") : "")
                    + "file");
        }
        return Multisets.copyHighestCountFirst(layouts).stream().findFirst().orElse("file");
    }

    private Place find(Path folder) {
        String split = "";
        List<String> names = new ArrayList<>();
        for (int depth = 1; !folder.toString().isEmpty() && depth <= folder.getNameCount(); depth++) {
            Path at = folder.subpath(0, depth);
            String name = Source.fileName(at);
            // An archive that was unpacked into a folder of its own name has that name twice.
            boolean repeated = name.equals(Source.fileName(parent(at)))
                    && children.get(parent(at)).size() == 1
                    && children.containsKey(at);
            if (split.isEmpty() && isSplit(at)) {
                split = Splits.within(name).orElse(name);
            } else if (!repeated && !isContainer(at)) {
                names.add(name);
            }
        }
        return new Place(split, names);
    }

    /** One named like a split that holds files is a label, such as the train of CIFAR-100, if labels lie beside it. */
    private boolean isSplit(Path folder) {
        Set<String> beside = children.get(parent(folder));
        String name = Source.fileName(folder);
        boolean paired = beside.stream()
                        .flatMap(other -> Splits.within(other).stream())
                        .map(Splits::isHeldOut)
                        .distinct()
                        .count()
                == 2;
        if (!Splits.isName(name) && !(paired && Splits.within(name).isPresent())) {
            return false;
        }
        return children.containsKey(folder)
                || beside.stream().allMatch(other -> Splits.within(other).isPresent())
                || beside.stream()
                        .anyMatch(other -> Splits.isName(other)
                                && children.containsKey(parent(folder).resolve(other)));
    }

    private boolean isContainer(Path folder) {
        return CONTAINERS.contains(FileLayout.plain(Source.fileName(folder)))
                && children.get(parent(folder)).size() == 1;
    }
}
