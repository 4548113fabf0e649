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

    public static final MethodType TYPE = new MethodType(
                    NAME,
                    "Rotates each weight within its leading singular directions. Very few parameters;"
                            + " no defence against forgetting.",
                    settingsWith(STRETCH),
                    Moft::new)
            .presets(
                    "rank=48 learning-rate=0.0015",
                    ALL_SITES + " rank=48 learning-rate=0.001 head-rate=5 batch-size=64 epochs=50 "
                            + "weight-decay=0.001 schedule=cosine warm-up=0.1 head=linear");

    private static final String ANGLES = "angles";
    /** α − 1 above β − 1, so that weight decay pulls towards the pretrained weight and not towards zero. */
    private static final String STRETCHES = "stretches";

    private static final String CORE_BEFORE = "core-before";

    private final boolean stretches;

    private Moft(Weights weights, Settings settings) {
        super(weights, settings);
        stretches = settings.get(STRETCH) == Switch.ON;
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
        return Tensors.of(Map.of(
                DOWN, Transfer.download(svd.right().get(":{}", size)),
                UP, Transfer.download(svd.left().mul(svd.values()).get(":, :{}", size)),
                ANGLES, HostTensor.zeros(size * (size - 1) / 2),
                STRETCHES, HostTensor.zeros(2, size)));
    }

    private static NDArray core(NDArray angles, NDArray stretches) {
        NDList scales = stretches.add(Transfer.scalar(1)).split(2);
        return Ops.cayley(angles, (int) stretches.size(1))
                .mul(scales.get(0))
                .mul(scales.get(1).transpose());
    }

    @Override
    protected LowRank term(Site site, Function<String, NDArray> tensors, Tape tape) {
        return new LowRank(
                own(site, DOWN, tensors),
                tape.apply(own(site, ANGLES, tensors), own(site, STRETCHES, tensors), (angles, scales) -> own(
                                site, UP, tensors)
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
        return NAME + "." + rank + "." + site.name();
    }
}
