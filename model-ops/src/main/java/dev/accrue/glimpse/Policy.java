package dev.accrue.glimpse;

import com.google.common.math.IntMath;
import dev.accrue.backbone.family.canvit.Viewpoint;
import dev.accrue.formats.HostTensor;
import dev.accrue.tensor.Draws;
import java.math.RoundingMode;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.Random;
import java.util.function.DoubleFunction;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** Where to look next. Each choice is a function of the rollout so far, so a restored rollout makes the same. */
public enum Policy {
    /** Coarse to fine: the whole scene, its quarters, its sixteenths and so on, each level in a random order. */
    C2F,
    /** The levels that coarse to fine would need for the budget, the finest first. */
    F2C,
    /** The whole scene, then random views. */
    F_IID,
    /** Random views, small ones the more often. */
    R_IID,
    /** Coarse to fine, within a level to where the map is least sure. */
    ENTROPY,
    /** The whole scene every time: a control that tells recurrence from new input. */
    FULL;

    /**
     * @param finest the least scale of a random view
     * @param entropy [grid, grid]: the entropy of each cell, which {@link #ENTROPY} needs after its first glimpse
     */
    Viewpoint next(long seed, int budget, double finest, List<Viewpoint> seen, @Nullable HostTensor entropy) {
        int step = seen.size();
        return switch (this) {
            case FULL -> Viewpoint.FULL;
            case F_IID, R_IID ->
                this == F_IID && step == 0 ? Viewpoint.FULL : random(new Draws(seed, step).forPurpose("view"), finest);
            case C2F -> shuffled(seed, level(step)).get(step - before(level(step)));
            case F2C -> {
                int fromEnd = before(level(budget - 1) + 1) - 1 - step;
                yield shuffled(seed, level(fromEnd)).get(fromEnd - before(level(fromEnd)));
            }
            case ENTROPY ->
                Collections.max(
                        Viewpoint.tiles(level(step)),
                        Comparator.comparing((Viewpoint tile) -> !seen.contains(tile))
                                .thenComparingDouble(tile -> entropy == null ? 0 : meanWithin(entropy, tile)));
        };
    }

    static Viewpoint random(Random random, double finest) {
        double reach = (1 - finest) * Math.sqrt(random.nextDouble());
        return new Viewpoint(reach * (2 * random.nextDouble() - 1), reach * (2 * random.nextDouble() - 1), 1 - reach);
    }

    /** That of coarse to fine at a step from 0. */
    private static int level(int step) {
        return IntMath.log2(3 * step + 1, RoundingMode.FLOOR) / 2;
    }

    /** The tiles of all coarser levels. */
    private static int before(int level) {
        return (IntMath.pow(4, level) - 1) / 3;
    }

    private static List<Viewpoint> shuffled(long seed, int level) {
        List<Viewpoint> tiles = new ArrayList<>(Viewpoint.tiles(level));
        Collections.shuffle(tiles, new Draws(seed, level).forPurpose("tiles"));
        return tiles;
    }

    /** Over the cells that the tile touches. */
    private static double meanWithin(HostTensor map, Viewpoint tile) {
        int grid = map.rows();
        DoubleFunction<IntStream> span = centre -> IntStream.range((int) ((centre - tile.scale() + 1) / 2 * grid), (int)
                Math.ceil((centre + tile.scale() + 1) / 2 * grid));
        return span.apply(tile.y())
                .flatMap(row -> span.apply(tile.x()).map(column -> row * grid + column))
                .mapToDouble(cell -> map.values()[cell])
                .average()
                .orElseThrow();
    }
}
