package dev.accrue.method.dense;

import ai.djl.ndarray.NDArray;
import dev.accrue.backbone.Dense;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.SiteTerm;
import dev.accrue.backbone.Weights;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.method.MethodType;
import dev.accrue.method.SiteMethod;
import dev.accrue.settings.Settings;
import dev.accrue.tensor.Start;
import dev.accrue.tensor.Tape;
import java.util.List;
import java.util.function.Function;

/** Plain fine-tuning of the sites' weights, which is the baseline of OSFT's paper. */
public final class DenseTuning extends SiteMethod {
    public static final MethodType TYPE = new MethodType(
                    "dense",
                    "Fine-tunes every weight of the adapted layers, with no defence against forgetting. "
                            + "Versions hold full matrices.",
                    List.of(SITES),
                    DenseTuning::new)
            .presets("learning-rate=0.0001", "");

    private static final String UPDATE = "update";

    private DenseTuning(Weights weights, Settings settings) {
        super(weights, settings);
    }

    @Override
    public Start begin(RoundStart round) {
        return atEachSite(site -> new Start(
                Tensors.NONE.with(UPDATE, HostTensor.zeros(architecture.outputWidth(site), inputWidth(site))),
                Tensors.NONE));
    }

    @Override
    protected SiteTerm term(Site site, Function<String, NDArray> tensors, Tape tape) {
        return new Dense(own(site, UPDATE, tensors));
    }
}
