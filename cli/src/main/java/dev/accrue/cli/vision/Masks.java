package dev.accrue.cli.vision;

import com.google.common.collect.Lists;
import com.google.common.primitives.Bytes;
import com.google.common.primitives.Ints;
import dev.accrue.formats.Images;
import dev.accrue.formats.Pixels;
import dev.accrue.glimpse.ScatteredScenes;
import dev.accrue.glimpse.Scenes;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Names;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.InvalidPathException;
import java.nio.file.Path;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** The masks of some scenes: PNG files named as the scenes are, in which each colour is a region. */
final class Masks {
    private final Map<String, int[]> colours = new HashMap<>();
    private final List<Integer> palette;

    /** With no folder, all masks are empty. Pixels of the region that is named {@code unlabelled} belong to none. */
    Masks(@Nullable Path folder, @Nullable String unlabelled, List<SceneSet.Item> items) {
        Set<Integer> all = new TreeSet<>();
        for (SceneSet.Item item : folder == null ? List.<SceneSet.Item>of() : items) {
            int[] own = sample(
                    read(Objects.requireNonNull(folder), item.id()),
                    item.pixels().width());
            colours.put(item.id(), own);
            all.addAll(Ints.asList(own));
            if (all.size() > ScatteredScenes.MAX_REGIONS) {
                throw new InvalidInputException(("The masks in %s have more than %d colours. Save them with one"
                                + " flat colour for each region.")
                        .formatted(folder, ScatteredScenes.MAX_REGIONS));
            }
        }
        if (unlabelled != null && !all.removeIf(rgb -> name(rgb).equalsIgnoreCase(unlabelled))) {
            throw new InvalidInputException("No mask has the colour '%s'. Give --unlabelled one of %s."
                    .formatted(
                            unlabelled, Names.some(all.stream().map(Masks::name).toList())));
        }
        if (unlabelled != null && all.isEmpty()) {
            throw new InvalidInputException(
                    "All pixels of the masks are unlabelled. Leave out --masks and --unlabelled.");
        }
        palette = List.copyOf(all);
    }

    private static Pixels read(Path folder, String id) {
        String name = id.replaceFirst("\\.[A-Za-z]+$", "") + ".png";
        try {
            Path nested = folder.resolve(name);
            return Images.decode(Files.readAllBytes(
                    Files.exists(nested) ? nested : folder.resolve(name.substring(name.lastIndexOf('/') + 1))));
        } catch (IOException | InvalidPathException unreadable) {
            throw new InvalidInputException(
                    "Cannot read the mask '%s' in %s. Give each scene a PNG with the name of its file or its id."
                            .formatted(name, folder),
                    unreadable);
        }
    }

    /** The nearest pixels of the square in the middle, because colours may not blend. */
    private static int[] sample(Pixels mask, int side) {
        int shorter = Math.min(mask.width(), mask.height());
        return IntStream.range(0, side * side)
                .map(pixel -> {
                    int x = (mask.width() - shorter) / 2 + (2 * (pixel % side) + 1) * shorter / (2 * side);
                    int y = (mask.height() - shorter) / 2 + (2 * (pixel / side) + 1) * shorter / (2 * side);
                    return (mask.at(x, y, 0) << 16) | (mask.at(x, y, 1) << 8) | mask.at(x, y, 2);
                })
                .toArray();
    }

    List<String> regions() {
        return palette.stream().map(Masks::name).toList();
    }

    /** A grey is named by its level, and any other colour as #rrggbb. */
    private static String name(int rgb) {
        return rgb == (rgb & 0xff) * 0x010101 ? String.valueOf(rgb & 0xff) : "#%06x".formatted(rgb);
    }

    byte[] of(SceneSet.Item item) {
        return Bytes.toArray(Lists.transform(
                Ints.asList(colours.getOrDefault(item.id(), new int[0])),
                rgb -> Math.max(Scenes.UNLABELLED, Collections.binarySearch(palette, rgb))));
    }
}
