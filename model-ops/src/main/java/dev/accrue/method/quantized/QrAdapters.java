package dev.accrue.method.quantized;

import ai.djl.ndarray.NDArray;
import dev.accrue.backbone.LowRank;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.SiteTerm;
import dev.accrue.backbone.Weights;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.method.MethodType;
import dev.accrue.method.SiteMethod;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Start;
import dev.accrue.tensor.Tape;
import java.util.List;
import java.util.Map;
import java.util.function.Function;

/** QR-Adaptor's LoRA: at every site of a block, of the rank that its search chose for that block. */
public final class QrAdapters extends SiteMethod {
    /** The compression's note of each block's rank. */
    public static final String RANKS = "ranks";

    public static final MethodType TYPE = new MethodType(
                    "qr-adaptor",
                    "Searches each block's bits and rank, then trains a LoRA of those "
                            + "ranks. No defence against forgetting.",
                    List.of(),
                    (weights, settings) -> new QrAdapters(weights))
            .presets("learning-rate=0.001", "learning-rate=0.0003");

    private static final float SCALING = 2;

    public QrAdapters(Weights weights) {
        super(weights, weights.architecture().sites());
    }

    @Override
    public Start begin(RoundStart round) {
        return atEachSite(site -> {
            int rank = (int) weights.adapters().packingNotes().get(RANKS).values()[site.layer()];
            return new Start(
                    Tensors.of(Map.of(
                            "down",
                            Draws.uniform(
                                    round.draws().forPurpose(site.name()),
                                    1 / Math.sqrt(inputWidth(site)),
                                    rank,
                                    inputWidth(site)),
                            "up",
                            HostTensor.zeros(architecture.outputWidth(site), rank))),
                    Tensors.NONE);
        });
    }

    @Override
    protected SiteTerm term(Site site, Function<String, NDArray> tensors, Tape tape) {
        return new LowRank(own(site, "down", tensors), own(site, "up", tensors)).times(SCALING, tape);
    }
}
