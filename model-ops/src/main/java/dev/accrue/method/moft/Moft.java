package dev.accrue.method.moft;

import ai.djl.ndarray.NDArray;
import ai.djl.ndarray.NDList;
import dev.accrue.backbone.LowRank;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.Weights;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.method.MethodType;
import dev.accrue.method.lora.LowRankMethod;
import dev.accrue.settings.Setting;
import dev.accrue.settings.Settings;
import dev.accrue.settings.Switch;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Start;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import java.util.function.Predicate;

/**
 * MOFT: with W's principal part as B·A, all of σ in B (Eq. 6), it becomes B·K·A, where K = diag(β)·R·diag(α) and R is a
 * rotation by the Cayley map. Each round goes on from the last one's K, so it adds B·(K − K_before)·A.
 */
public final class Moft extends LowRankMethod {
    private static final String NAME = "moft";
    private static final Setting<Switch> STRETCH = Setting.choice(
            "stretch", Switch.ON, "Trains the two scaling vectors; off keeps the angles between neurons exactly.");

    private static final Setting<Switch> ROTATION = Setting.choice(
            "rotation",
            Switch.ON,
            "Trains a rotation; off trains any square matrix in its place, as the paper's control.");
    private static final Setting<Side> VALUES = Setting.choice(
            "singular-values",
            Side.OUTPUT,
            "On which side of the rotation the singular values lie. The paper's controls have them on the input side,"
                    + " or their square roots on both.");

    public static final MethodType TYPE = new MethodType(
                    NAME,
                    "Rotates each weight within its leading singular directions. Very few parameters;"
                            + " no defence against forgetting.",
                    settingsWith(STRETCH, ROTATION, VALUES),
                    Moft::new)
            .presets(
                    "rank=48 learning-rate=0.0015",
                    ALL_SITES + " rank=48 learning-rate=0.001 head-rate=5 batch-size=64 epochs=50 "
                            + "weight-decay=0.001 schedule=cosine warm-up=0.1 head=linear");

    /** Those of the Cayley map; without a rotation, R − I. */
    private static final String ANGLES = "angles";
    /** α − 1 above β − 1, so that weight decay pulls towards the pretrained weight and not towards zero. */
    private static final String STRETCHES = "stretches";

    private static final String CORE_BEFORE = "core-before";

    private final boolean stretches;
    private final boolean rotates;
    private final Side side;

    private enum Side {
        OUTPUT,
        BOTH,
        INPUT
    }

    private Moft(Weights weights, Settings settings) {
        super(weights, settings);
        stretches = settings.get(STRETCH) == Switch.ON;
        rotates = settings.get(ROTATION) == Switch.ON;
        side = settings.get(VALUES);
    }

    @Override
    public Start begin(RoundStart round) {
        return atEachSite(site -> {
            Tensors earlier = round.memory().group(remembered(site));
            Tensors all = earlier.isEmpty() ? first(site) : earlier;
            Predicate<String> trained = name -> name.equals(ANGLES) || (stretches && name.equals(STRETCHES));
            HostTensor before =
                    Transfer.download(core(Transfer.upload(all.get(ANGLES)), Transfer.upload(all.get(STRETCHES))));
            return new Start(all.named(trained), all.named(trained.negate()).with(CORE_BEFORE, before));
        });
    }

    private Tensors first(Site site) {
        // A rotation needs two directions.
        long size = Math.min(Math.max(2, rank), fullRank(site));
        Ops.Svd svd = Ops.svd(weights.pretrained(site));
        NDArray values = side == Side.BOTH ? svd.values().sqrt() : svd.values();
        NDArray down = side == Side.OUTPUT ? svd.right() : svd.right().mul(values.expandDims(1));
        NDArray up = side == Side.INPUT ? svd.left() : svd.left().mul(values);
        return Tensors.of(Map.of(
                DOWN, Transfer.download(down.get(":{}", size)),
                UP, Transfer.download(up.get(":, :{}", size)),
                ANGLES, rotates ? HostTensor.zeros(size * (size - 1) / 2) : HostTensor.zeros(size, size),
                STRETCHES, HostTensor.zeros(2, size)));
    }

    private NDArray core(NDArray angles, NDArray stretches) {
        NDList scales = stretches.add(Transfer.scalar(1)).split(2);
        int size = (int) stretches.size(1);
        return (rotates ? Ops.cayley(angles, size) : angles.add(Transfer.identity(size)))
                .mul(scales.get(0))
                .mul(scales.get(1).transpose());
    }

    @Override
    protected LowRank term(Site site, Function<String, NDArray> tensors, Tape tape) {
        return new LowRank(
                own(site, DOWN, tensors),
                tape.apply(
                        own(site, ANGLES, tensors),
                        own(site, STRETCHES, tensors),
                        (angles, scales) -> own(site, UP, tensors)
                                .matMul(core(angles, scales).sub(own(site, CORE_BEFORE, tensors)))));
    }

    /** The factors too, because the angles mean nothing under other signs of the singular vectors. */
    @Override
    public Tensors remember(Function<String, NDArray> tensors) {
        Map<String, HostTensor> all = new HashMap<>();
        for (Site site : sites) {
            List.of(DOWN, UP, ANGLES, STRETCHES)
                    .forEach(name ->
                            all.put(remembered(site) + "." + name, Transfer.download(own(site, name, tensors))));
        }
        return Tensors.of(all);
    }

    private String remembered(Site site) {
        String control = rotates && side == Side.OUTPUT ? "" : "-" + Setting.word(side) + (rotates ? "" : "-free");
        return NAME + "." + rank + control + "." + site.name();
    }
}
