package dev.accrue.cli.files;

import com.google.common.collect.Maps;
import com.google.common.collect.Sets;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;

/** Image files, with their labels from the folders' names or from tables beside them. */
final class ImageFolder implements FileFormat {
    /** A data set of texts may come with a few pictures. */
    @Override
    public boolean recognises(Source source) throws IOException {
        int images = images(source).size();
        long tables =
                source.files().stream().filter(DataFolder::isNamedLikeATable).count();
        long others =
                source.files().stream().filter(file -> !DataFolder.isNote(file)).count() - images - tables;
        return images > 0
                && (2L * images >= others || others <= 2)
                && (images > tables || tables == 0 || ImageTables.nameAny(source, images(source)));
    }

    private static List<Path> images(Source source) throws IOException {
        List<Path> images = new ArrayList<>();
        for (Path file : source.files()) {
            if (ImageFile.isImage(source.path().resolve(file))) {
                images.add(file);
            }
        }
        return images;
    }

    @Override
    public void read(Source source) throws IOException {
        List<Path> images = images(source);
        FolderLevels levels = new FolderLevels(images);
        ImageTables tables = new ImageTables(source, images, levels);
        for (Path other : Sets.difference(new LinkedHashSet<>(source.files()), Set.copyOf(images))) {
            if (source.layout().needsLabels() && !DataFolder.isNote(other)) {
                tables.read(other);
            }
        }
        for (Path image : levels.inOrder()) {
            Map<ColumnRole, String> cells = levels.cells(image);
            cells.put(
                    ColumnRole.IMAGE,
                    source.path().resolve(image).toAbsolutePath().toString());
            Optional<Row> labelled = tables.label(image, cells);
            if (labelled.isPresent() || tables.isMeantFor(image) || levels.admits(image, source)) {
                source.sink()
                        .row(labelled.orElseGet(() -> Row.of(
                                Source.name(image),
                                tables.isMeantFor(image)
                                        ? Map.copyOf(Maps.filterKeys(cells, role -> role != ColumnRole.LABEL))
                                        : cells)));
            }
        }
        source.sink().understood("a folder of images, laid out as " + levels.describe() + tables.describe());
    }
}
