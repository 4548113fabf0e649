package dev.accrue.method;

import ai.djl.ndarray.NDArray;
import dev.accrue.backbone.Dense;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.SiteTerm;
import dev.accrue.backbone.Weights;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.settings.Settings;
import dev.accrue.tensor.Start;
import dev.accrue.tensor.Tape;
import java.util.function.Function;

/** An update of zeros as large as each weight, whose gradient is therefore the weight's own. */
public final class WholeWeights extends SiteMethod {
    public static final String UPDATE = "update";

    public WholeWeights(Weights weights, Settings settings) {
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
