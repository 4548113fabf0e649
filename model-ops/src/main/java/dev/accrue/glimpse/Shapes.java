package dev.accrue.glimpse;

import com.google.common.collect.ImmutableMap;
import com.google.common.collect.Maps;
import dev.accrue.formats.Pixels;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Random;
import java.util.function.BiPredicate;
import java.util.stream.Stream;

/** Drawn items, for a {@link ScatteredScenes} where no pictures are at hand. */
public final class Shapes {
    private static final int SIDE = 32;

    /** Whether a point lies in each, with both coordinates from −1 to 1. */
    private static final Map<String, BiPredicate<Double, Double>> INSIDE = ImmutableMap.of(
            "disc", (x, y) -> Math.hypot(x, y) < 1,
            "ring", (x, y) -> Math.abs(Math.hypot(x, y) - 0.8) < 0.2,
            "frame", (x, y) -> Math.abs(Math.max(Math.abs(x), Math.abs(y)) - 0.8) < 0.2,
            "cross", (x, y) -> Math.min(Math.abs(x), Math.abs(y)) < 0.3 && Math.hypot(x, y) < 1.05,
            "triangle", (x, y) -> y < 1 && 2 * Math.abs(x) < y + 1,
            "stripes", (x, y) -> Math.max(Math.abs(x), Math.abs(y)) < 1 && Math.cos(3 * Math.PI * y) < 0);

    private Shapes() {}

    /** That many of each, of varying size, tilt and brightness. */
    public static Map<String, List<Pixels>> draw(int count, Random random) {
        return Maps.toMap(
                INSIDE.keySet(),
                name -> Stream.generate(() -> draw(Objects.requireNonNull(INSIDE.get(name)), random))
                        .limit(count)
                        .toList());
    }

    private static Pixels draw(BiPredicate<Double, Double> inside, Random random) {
        double reach = SIDE / 2.0 * random.nextDouble(0.7, 0.95);
        double tilt = random.nextDouble(-0.25, 0.25);
        byte level = (byte) random.nextInt(110, 256);
        byte[] grey = new byte[SIDE * SIDE];
        for (int row = 0; row < SIDE; row++) {
            for (int column = 0; column < SIDE; column++) {
                double x = (column + 0.5 - SIDE / 2.0) / reach;
                double y = (row + 0.5 - SIDE / 2.0) / reach;
                grey[row * SIDE + column] = inside.test(x + tilt * y, y - tilt * x) ? level : 0;
            }
        }
        return Pixels.ofGrey(SIDE, SIDE, grey);
    }
}
