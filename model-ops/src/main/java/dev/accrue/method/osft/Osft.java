package dev.accrue.method.osft;

import ai.djl.ndarray.NDArray;
import com.google.common.collect.Maps;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Dense;
import dev.accrue.backbone.LowRank;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.SiteInput;
import dev.accrue.backbone.Weights;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.method.Constraint;
import dev.accrue.method.FreeSpace;
import dev.accrue.method.MethodType;
import dev.accrue.method.Observation;
import dev.accrue.method.SiteMethod;
import dev.accrue.settings.Setting;
import dev.accrue.settings.Settings;
import dev.accrue.settings.Switch;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Start;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import dev.accrue.tensor.Workers;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Function;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Orthogonal subspace fine-tuning: each weight's leading singular directions are frozen, and the factors U·diag(σ)·V of
 * the rest are trained. The split is made anew from the current weights in each round, so they are the memory.
 */
public final class Osft extends SiteMethod {
    private static final Logger LOG = LoggerFactory.getLogger(Osft.class);
    private static final String NAME = "osft";
    private static final Setting<Switch> PROJECT_VALUES = Setting.choice(
            "project-values",
            Switch.ON,
            "Also projects the factors after each step. Without that, as in the paper and PEFT, Adam"
                    + " moves them into the frozen directions.");

    public static final MethodType TYPE = new MethodType(
                    NAME,
                    "Fine-tunes each weight outside its top singular directions. Keeps no input statistics,"
                            + " but versions hold full matrices.",
                    Stream.concat(Stream.of(SITES, PROTECTION, PROJECT_VALUES), Retention.SETTINGS.stream())
                            .toList(),
                    Osft::new)
            .presets(
                    "learning-rate=0.0001",
                    ALL_SITES + " retention=adaptive frozen-share=0.8 least-frozen-share=0.1 "
                            + "learning-rate=5e-5 schedule=constant batch-size=8 epochs=1 head=linear");

    private static final String TASKS = NAME + ".tasks";
    private static final String COSINE = NAME + ".cosine";
    // Trained: Uᵀ [free, out], σ [free, 1] and V [free, in]. Beside each of U and V lie its frozen rows and its first
    // values.
    private static final String LEFT = "left";
    private static final String VALUES = "values";
    private static final String RIGHT = "right";
    private static final String FROZEN = "-frozen";
    private static final String FIRST = "-first";

    private final Retention retention;
    private final boolean protects;
    private final boolean projectsValues;

    private Osft(Weights weights, Settings settings) {
        super(weights, settings);
        retention = Retention.of(settings);
        protects = settings.get(PROTECTION) == Switch.ON;
        projectsValues = settings.get(PROJECT_VALUES) == Switch.ON;
    }

    @Override
    public Start begin(RoundStart round) {
        return atEachSite(site -> {
            Ops.Svd svd = Ops.svd(weights.current(site));
            HostTensor left = Transfer.download(svd.left().transpose());
            HostTensor right = Transfer.download(svd.right());
            int[] frozen = IntStream.range(0, frozen(round.memory(), site)).toArray();
            int[] free = IntStream.range(frozen.length, fullRank(site)).toArray();
            HostTensor values = Transfer.download(svd.values().expandDims(1)).select(free);
            return new Start(
                    Tensors.of(Map.of(LEFT, left.select(free), VALUES, values, RIGHT, right.select(free))),
                    Tensors.of(Map.of(
                            LEFT + FROZEN, left.select(frozen),
                            RIGHT + FROZEN, right.select(frozen),
                            LEFT + FIRST,
                                    Transfer.download(
                                            Transfer.upload(left.select(free)).mul(Transfer.upload(values))),
                            RIGHT + FIRST, right.select(free))));
        });
    }

    private int frozen(Tensors memory, Site site) {
        Function<Site, Double> cosine = each -> memory.has(COSINE + "." + each.name())
                ? (double) memory.get(COSINE + "." + each.name()).values()[0]
                : 0;
        return retention.frozen(
                fullRank(site),
                memory.count(TASKS),
                retention.importance(
                        cosine.apply(site), sites.stream().map(cosine).toList()));
    }

    /** Uσ·V − U₀σ₀·V₀ as (Uσ − U₀σ₀)·V + U₀σ₀·(V − V₀), which is exactly zero at first and needs no dense weight. */
    @Override
    protected LowRank term(Site site, Function<String, NDArray> tensors, Tape tape) {
        NDArray firstLeft = own(site, LEFT + FIRST, tensors);
        NDArray firstRight = own(site, RIGHT + FIRST, tensors);
        return new LowRank(
                tape.apply(own(site, RIGHT, tensors), right -> right.concat(right.sub(firstRight))),
                tape.apply(
                        own(site, LEFT, tensors),
                        own(site, VALUES, tensors),
                        (left, values) -> left.mul(values)
                                .sub(firstLeft)
                                .concat(firstLeft)
                                .transpose()));
    }

    @Override
    public Map<String, Constraint> constraints(Function<String, NDArray> tensors) {
        Map<String, Constraint> all = new HashMap<>();
        for (Site site : protects ? sites : List.<Site>of()) {
            List.of(LEFT, RIGHT)
                    .forEach(side -> all.put(site.name() + "." + side, clearOf(own(site, side + FROZEN, tensors))));
        }
        return all;
    }

    private Constraint clearOf(NDArray frozen) {
        return new Constraint() {
            @Override
            public NDArray gradient(NDArray gradient, NDArray value) {
                return Ops.without(gradient, frozen);
            }

            @Override
            public NDArray value(NDArray before, NDArray after) {
                return projectsValues ? Ops.without(after, frozen) : after;
            }
        };
    }

    /** Dense, because the factors of a few rounds would outgrow the weight anyway. */
    @Override
    public Tensors updates(Function<String, NDArray> tensors) {
        return Workers.LEARNING
                .map(sites, site -> {
                    LowRank factors = term(site, tensors, Tape.none());
                    return Adapters.update(site, new Dense(factors.up().matMul(factors.down())));
                })
                .stream()
                .reduce(Tensors.NONE, Tensors::with);
    }

    @Override
    public Set<SiteInput> observed() {
        return retention.rule() == Retention.Rule.ADAPTIVE ? inputs() : Set.of();
    }

    /** The cosine of x and x·Wᵀ; where their widths differ, of as many first coordinates as both have. */
    @Override
    public Tensors statistic(SiteInput input, NDArray x, NDArray y) {
        Map<String, HostTensor> sums = new HashMap<>();
        for (Site site :
                sites.stream().filter(each -> each.input().equals(input)).toList()) {
            NDArray in = Ops.unitRows(Ops.toFp32(x).get(":, :{}", fullRank(site)));
            NDArray out =
                    Ops.unitRows(weights.output(site, y).sub(weights.bias(site)).get(":, :{}", fullRank(site)));
            sums.put(site.name(), HostTensor.vector(in.mul(out).sum().getFloat()));
        }
        return Tensors.of(sums);
    }

    @Override
    public Tensors end(Tensors memory, Observation seen) {
        if (!seen.means().isEmpty()) {
            LOG.info(
                    "The mean cosine of each site's input and output: {}",
                    Maps.transformValues(seen.means().byName(), cosine -> cosine.values()[0]));
        }
        return memory.withGroup(COSINE, seen.means()).counted(TASKS);
    }

    @Override
    public List<FreeSpace> freeSpace(Tensors memory) {
        return sites.stream()
                .map(site -> new FreeSpace(site.name(), 1 - (double) frozen(memory, site) / fullRank(site)))
                .toList();
    }
}
