package dev.accrue.glimpse;

import com.google.common.primitives.Doubles;
import dev.accrue.backbone.family.canvit.CanVitShape;
import dev.accrue.backbone.family.canvit.Glimpse;
import dev.accrue.backbone.family.canvit.GlimpseReader;
import dev.accrue.backbone.family.canvit.Viewpoint;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Pixels;
import dev.accrue.formats.StoredFormat;
import dev.accrue.formats.Tensors;
import dev.accrue.settings.InvalidInputException;
import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * One scene's glimpses so far. Immutable, and of a size that hardly grows. It belongs to the weights that began it.
 *
 * @param next where the policy would look; null once the rollout has ended
 * @param canvas empty before the first glimpse
 */
public record Rollout(
        Rules rules, List<Viewpoint> seen, @Nullable Viewpoint next, Tensors canvas) {
    static final String CELLS = "cells";
    static final String SUMMARY = "summary";

    private static final StoredFormat<Header> FORMAT = new StoredFormat<>("rollout", 1, Header.class);

    /**
     * How a rollout goes.
     *
     * @param budget the most glimpses
     * @param confidence ends the rollout once the label is surer than this; 1 never does
     * @param grid the canvas's cells a side
     */
    public record Rules(Policy policy, int budget, double confidence, int grid, long seed) {
        /** Three levels of coarse to fine. */
        public static final int USUAL_BUDGET = 21;

        /** Five levels. */
        public static final int MAX_BUDGET = 341;

        public Rules {
            if (budget < 1
                    || budget > MAX_BUDGET
                    || !(confidence >= 0 && confidence <= 1)
                    || grid < 1
                    || grid > CanVitShape.LARGEST_GRID) {
                throw new InvalidInputException(
                        ("The budget must be from 1 to %d, the confidence from 0 to 1, and the canvas "
                                        + "from 1 to %d, but they are %d, %s and %d.")
                                .formatted(MAX_BUDGET, CanVitShape.LARGEST_GRID, budget, confidence, grid));
            }
        }

        /** The usual budget, used up however sure the model is. */
        static Rules whole(Policy policy, int grid, long seed) {
            return new Rules(policy, USUAL_BUDGET, 1, grid, seed);
        }

        Viewpoint next(CanVitShape shape, List<Viewpoint> seen, @Nullable HostTensor entropy) {
            return policy.next(seed, budget, finest(shape), seen, entropy);
        }

        /** The least scale of a random view: the paper's 0.05, or in a small scene what still spans about 13 pixels. */
        static double finest(CanVitShape shape) {
            return Doubles.constrainToRange(12.8 / shape.scene(), 0.05, 0.2);
        }
    }

    private record Header(
            Rules rules, List<Viewpoint> seen, @Nullable Viewpoint next) {}

    /** Fails with {@link InvalidInputException} if the model lacks the linear head that the policy needs. */
    public static Rollout begin(GlimpseReader scenes, Rules rules) {
        if (rules.policy() == Policy.ENTROPY && scenes.heads().cells() == null) {
            throw new InvalidInputException(
                    "The policy entropy needs a segmentation head, and this CanViT has none. Choose c2f.");
        }
        return new Rollout(rules, List.of(), rules.next(scenes.shape(), List.of(), null), Tensors.NONE);
    }

    public boolean ended() {
        return next == null;
    }

    /** The glimpse that the policy wants of a scene from {@link GlimpseReader#fit}. */
    public Glimpse nextOf(GlimpseReader scenes, Pixels scene) {
        return scenes.glimpse(scene, Objects.requireNonNull(next, "The rollout has ended"));
    }

    public byte[] toBytes() {
        return FORMAT.write(new Header(rules, seen, next), canvas);
    }

    public static Rollout fromBytes(byte[] bytes) {
        StoredFormat.Content<Header> stored = FORMAT.read(bytes);
        Header header = stored.header();
        return new Rollout(header.rules(), header.seen(), header.next(), stored.tensors());
    }
}
