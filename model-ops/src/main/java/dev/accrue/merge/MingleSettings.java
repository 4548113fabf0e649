package dev.accrue.merge;

import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.SiteKind;
import dev.accrue.settings.Setting;
import dev.accrue.settings.Settings;
import java.util.List;

/**
 * MINGLE's settings, with the paper's symbols: r, k, γ and β.
 *
 * @param rank 0 for a LoRA's own, and the paper's for any other expert
 */
public record MingleSettings(
        int rank,
        Variant variant,
        Routing routing,
        int directions,
        double relaxation,
        double smoothing,
        int steps,
        int batchSize,
        double rate,
        Alone loneExpert) {

    private static final int PAPER_RANK = 64;

    /** How a model serves while a single LoRA is all that it has. */
    public enum Alone {
        /** With routing weights of 1, where the routers' loss is least. The fitted routers wait for a second expert. */
        EXACT,
        ROUTED
    }
    /** Which linear layers get experts. */
    public enum Variant {
        FULL,
        /** Query, key, value and the first MLP layer: the paper's MINGLE*. */
        LIGHT
    }

    /** How far each expert is switched on. */
    public enum Routing {
        ADAPTED,
        /** Always 0.3: the paper's MINGLE-Static. */
        STATIC
    }

    private static final Setting<Integer> RANK = Setting.integer(
            "expert-rank",
            0,
            0,
            1024,
            "Rank that an expert is truncated to in each layer; 0 is a LoRA's own rank, and 64 for other experts.");
    private static final Setting<Variant> VARIANT = Setting.choice(
            "variant", Variant.FULL, "Experts at all six linear layers, or (light) at query, key, value and mlp-in.");
    private static final Setting<Routing> ROUTING = Setting.choice(
            "gates",
            Routing.ADAPTED,
            "The experts' routers are fitted to the adaptation inputs, or (static) give every input the weight 0.3.");
    private static final Setting<Integer> DIRECTIONS = Setting.integer(
            "protected-directions", 3, 0, 64, "Leading input directions of each task that later routers avoid.");
    private static final Setting<Double> RELAXATION = Setting.decimal(
            "relaxation",
            1,
            0,
            1000,
            "How much a protected direction is released when a router's gradient keeps pointing along"
                    + " it; 0 never releases one.");
    private static final Setting<Double> SMOOTHING = Setting.decimal(
            "relaxation-smoothing",
            0.99,
            0,
            1,
            "Decay of the moving average that decides how much a direction is released.");
    private static final Setting<Integer> STEPS =
            Setting.integer("gate-steps", 50, 1, 100_000, "Steps that fit a new expert's routers.");
    private static final Setting<Integer> BATCH_SIZE =
            Setting.integer("gate-batch-size", 16, 1, 4096, "Adaptation inputs in each step that fits the routers.");
    private static final Setting<Double> RATE =
            Setting.decimal("gate-learning-rate", 1e-3, 0, 1e6, "Adam's learning rate for the routers.");

    private static final Setting<Alone> LONE_EXPERT = Setting.choice(
            "lone-expert",
            Alone.EXACT,
            "While one LoRA is all that a model has, it is served exactly as it was trained, or through its routers.");

    public static final List<Setting<?>> ALL =
            List.of(RANK, VARIANT, ROUTING, DIRECTIONS, RELAXATION, SMOOTHING, STEPS, BATCH_SIZE, RATE, LONE_EXPERT);

    public static MingleSettings of(Settings values) {
        return new MingleSettings(
                values.get(RANK),
                values.get(VARIANT),
                values.get(ROUTING),
                values.get(DIRECTIONS),
                values.get(RELAXATION),
                values.get(SMOOTHING),
                values.get(STEPS),
                values.get(BATCH_SIZE),
                values.get(RATE),
                values.get(LONE_EXPERT));
    }

    int rankFor(Adapters expert, Site site) {
        return rank > 0 ? rank : expert.isLowRank() ? expert.rank(site) : PAPER_RANK;
    }

    boolean wraps(Site site) {
        return variant == Variant.FULL || (site.kind() != SiteKind.ATTENTION_OUT && site.kind() != SiteKind.MLP_OUT);
    }
}
