package dev.accrue.method.dense;

import dev.accrue.method.MethodType;
import dev.accrue.method.SiteMethod;
import dev.accrue.method.WholeWeights;
import java.util.List;

/** Plain fine-tuning of the sites' weights, which is the baseline of OSFT's paper. */
public final class DenseTuning {
    public static final MethodType TYPE = new MethodType(
                    "dense",
                    "Fine-tunes every weight of the adapted layers, with no defence against forgetting. "
                            + "Versions hold full matrices.",
                    List.of(SiteMethod.SITES),
                    WholeWeights::new)
            .presets("learning-rate=0.0001", "");

    private DenseTuning() {}
}
