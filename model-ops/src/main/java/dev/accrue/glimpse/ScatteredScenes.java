package dev.accrue.glimpse;

import dev.accrue.formats.Pixels;
import dev.accrue.formats.Resampling;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.tensor.Draws;
import java.awt.Rectangle;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.stream.Stream;

/**
 * Scenes of four small items on black, each on 2 × 2 cells of an 8 × 8 grid. Three have the scene's label, and the mask
 * gives each item's square its own.
 */
public final class ScatteredScenes implements Scenes {
    /** A mask holds a byte for each pixel. */
    public static final int MAX_REGIONS = Byte.MAX_VALUE;

    private static final int ITEMS = 4;
    private static final int CELLS = 8;

    private final List<String> labels;
    private final List<List<Pixels>> items;
    private final int side;
    private final int itemSide;
    private final long seed;

    /** Labels are in the order of the map. */
    public ScatteredScenes(Map<String, ? extends Collection<Pixels>> byLabel, int side, long seed) {
        if (byLabel.size() < 2 || byLabel.size() >= MAX_REGIONS || side < 16) {
            throw new InvalidInputException(
                    "Scattering needs items of 2 to 126 labels, and scenes of 16 pixels or more.");
        }
        this.side = side;
        this.seed = seed;
        itemSide = side / 4;
        labels = List.copyOf(byLabel.keySet());
        Resampling.Span span = new Resampling.Span(itemSide, itemSide);
        items = byLabel.values().stream()
                .map(own -> own.stream()
                        .map(item -> Resampling.BILINEAR.resize(item, span, span, Resampling.Rounding.FLOAT))
                        .toList())
                .toList();
    }

    @Override
    public Scene get(int number) {
        Random random = new Draws(seed, number).forPurpose("scene");
        Scene scene = new Scene(
                new Pixels(side, side, new byte[side * side * Pixels.CHANNELS]),
                random.nextInt(labels.size()),
                new byte[side * side]);
        List<Rectangle> taken = new ArrayList<>();
        while (taken.size() < ITEMS) {
            Rectangle place = new Rectangle(
                    random.nextInt(CELLS - 1) * side / CELLS,
                    random.nextInt(CELLS - 1) * side / CELLS,
                    itemSide,
                    itemSide);
            if (taken.stream().noneMatch(place::intersects)) {
                int label = taken.isEmpty()
                        ? (scene.label() + random.nextInt(1, labels.size())) % labels.size()
                        : scene.label();
                paint(
                        scene,
                        place,
                        label,
                        items.get(label).get(random.nextInt(items.get(label).size())));
                taken.add(place);
            }
        }
        return scene;
    }

    private void paint(Scene scene, Rectangle place, int label, Pixels item) {
        for (int y = 0; y < itemSide; y++) {
            int first = (place.y + y) * side + place.x;
            System.arraycopy(
                    item.rgb(),
                    y * itemSide * Pixels.CHANNELS,
                    scene.pixels().rgb(),
                    first * Pixels.CHANNELS,
                    itemSide * Pixels.CHANNELS);
            Arrays.fill(scene.mask(), first, first + itemSide, (byte) (label + 1));
        }
    }

    @Override
    public List<String> labels() {
        return labels;
    }

    @Override
    public List<String> regions() {
        return Stream.concat(Stream.of("background"), labels.stream()).toList();
    }
}
