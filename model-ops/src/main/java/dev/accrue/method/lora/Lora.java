package dev.accrue.method.lora;

import dev.accrue.backbone.Weights;
import dev.accrue.method.MethodType;
import dev.accrue.settings.Settings;
import dev.accrue.tensor.Start;

/** Low-rank adaptation (Hu et al., 2021) with a fresh adapter for each round, and nothing to protect earlier ones. */
public final class Lora extends LowRankMethod {
    /** As the other methods' papers use it for a baseline. */
    private static final String PAPER = ALL_SITES + " rank=8 head=linear";

    public static final MethodType SEQUENTIAL = new MethodType(
                    "lora",
                    "Trains a low-rank adapter on each task in turn, with no defence against forgetting.",
                    SETTINGS,
                    Lora::new)
            .presets("", PAPER);
    public static final MethodType JOINT = new MethodType(
                    "joint",
                    "Trains one adapter on all tasks at once. Not continual: the upper bound for the others.",
                    SETTINGS,
                    Lora::new)
            .presets("", PAPER)
            .pooling();

    private Lora(Weights weights, Settings settings) {
        super(weights, settings);
    }

    @Override
    public Start begin(RoundStart round) {
        return atEachSite(site ->
                bothTrained(site, randomDown(round.draws().forPurpose(site.name()), inputWidth(site))));
    }
}
