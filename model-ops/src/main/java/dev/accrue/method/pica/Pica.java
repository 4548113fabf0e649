package dev.accrue.method.pica;

import ai.djl.ndarray.NDArray;
import dev.accrue.backbone.LowRank;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.Weights;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.method.MethodType;
import dev.accrue.method.lora.LowRankMethod;
import dev.accrue.settings.Setting;
import dev.accrue.settings.Settings;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Start;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import java.util.function.Function;
import java.util.stream.Collectors;

/**
 * PiCa: each update reads only the leading input directions of its pretrained weight, and all layers of one role share
 * its trained factor. The directions are kept from the first round on, so any number of rounds stays within the rank.
 */
public final class Pica extends LowRankMethod {
    private static final String NAME = "pica";

    private static final Setting<Directions> DIRECTIONS = Setting.choice(
            "input-directions",
            Directions.SINGULAR,
            "What each update reads: its weight's leading singular directions, or random ones as the paper's control.");

    public static final MethodType TYPE = new MethodType(
                    NAME,
                    "Trains one small matrix for each kind of layer, shared by all blocks. Very few"
                            + " parameters; no defence against forgetting.",
                    settingsWith(DIRECTIONS),
                    Pica::new)
            .presets(
                    "rank=32",
                    ALL_SITES + " rank=64 learning-rate=0.004 head-rate=1.25 epochs=10 warm-up=0.1 head=linear");

    private final Directions directions;

    private enum Directions {
        SINGULAR,
        RANDOM
    }

    private Pica(Weights weights, Settings settings) {
        super(weights, settings);
        directions = settings.get(DIRECTIONS);
    }

    @Override
    public Start begin(RoundStart round) {
        Start start = atEachSite(site -> new Start(
                Tensors.NONE,
                Tensors.NONE.with(
                        DOWN,
                        round.memory().has(remembered(site))
                                ? round.memory().get(remembered(site))
                                : directions == Directions.RANDOM ? random(site, round.draws()) : leading(site))));
        for (Site site : sites) {
            start = start.with(new Start(
                    Tensors.NONE.with(
                            shared(site),
                            HostTensor.zeros(architecture.outputWidth(site), Math.min(rank, fullRank(site)))),
                    Tensors.NONE));
        }
        return start;
    }

    /**
     * Each with its largest entry positive, because a singular vector's sign is arbitrary and the layers share a
     * factor.
     */
    private HostTensor leading(Site site) {
        NDArray rows = Ops.svd(weights.pretrained(site)).right().get(":{}", Math.min(rank, fullRank(site)));
        return Transfer.download(rows.mul(rows.max(new int[] {1}, true)
                .add(rows.min(new int[] {1}, true))
                .add(Float.MIN_NORMAL)
                .sign()));
    }

    /** Orthonormal too, so that the control differs only in where the directions point. */
    private HostTensor random(Site site, Draws draws) {
        return Transfer.download(Ops.orthonormalRows(Transfer.upload(
                Draws.normal(draws.forPurpose(site.name()), Math.min(rank, fullRank(site)), inputWidth(site)))));
    }

    @Override
    protected LowRank term(Site site, Function<String, NDArray> tensors, Tape tape) {
        return new LowRank(own(site, DOWN, tensors), tensors.apply(shared(site)));
    }

    @Override
    public Tensors remember(Function<String, NDArray> tensors) {
        return Tensors.of(sites.stream()
                .collect(Collectors.toMap(this::remembered, site -> Transfer.download(own(site, DOWN, tensors)))));
    }

    private static String shared(Site site) {
        return "shared." + Setting.word(site.kind());
    }

    private String remembered(Site site) {
        return NAME + "." + rank + (directions == Directions.RANDOM ? "-random." : ".") + site.name();
    }
}
