package dev.accrue.method.cnsp;

import ai.djl.ndarray.NDArray;
import com.google.common.collect.Lists;
import com.google.common.collect.Maps;
import com.google.common.primitives.Doubles;
import com.google.common.primitives.Floats;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.Projection;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.SiteInput;
import dev.accrue.backbone.SiteKind;
import dev.accrue.backbone.Weights;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.method.Constraint;
import dev.accrue.method.Damping;
import dev.accrue.method.FreeSpace;
import dev.accrue.method.Method;
import dev.accrue.method.MethodType;
import dev.accrue.method.Observation;
import dev.accrue.method.SiteMethod;
import dev.accrue.method.Spectrum;
import dev.accrue.settings.Setting;
import dev.accrue.settings.Settings;
import dev.accrue.settings.Switch;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Start;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import dev.accrue.tensor.Workers;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.function.Function;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/**
 * Consistent null-space projection for prompt tuning. Each block has prompts that all tasks share, and the optimiser's
 * steps are projected off the directions that would most change earlier tasks' attention. The paper's derivation has a
 * LayerNorm before attention; where there is none, as in BERT, its terms C and Γ drop out.
 */
public final class Cnsp implements Method {
    private static final String NAME = "cnsp";
    private static final Setting<Integer> PROMPTS = Setting.integer(
            "prompts", 8, 1, 256, "Prompts in each block; a model keeps the number of its first round.");
    private static final Setting<PromptStart> START = Setting.choice(
            "prompt-start",
            PromptStart.TOKENS,
            "On a backbone with a norm before attention, the first prompts start near the samples' mean token, or at"
                    + " random as in the paper. On any other they start at random.");
    private static final Setting<ElbowRule> CUT = Setting.choice(
            "cut",
            ElbowRule.SMOOTHED,
            "Directions are protected up to the sharpest bend in their eigenvalues, which are either"
                    + " smoothed first or taken as they are.");
    private static final Setting<Double> SHARE = Setting.decimal(
            "protected-share", 0, 0, 0.999, "The share of directions to protect; 0 lets the setting cut decide.");
    private static final Setting<Damping> SLOW = Setting.choice(
            "slow-steps",
            Damping.WITH_PROTECTION,
            "From the second round on, divides the steps by the projector's norm, as the paper's Algorithm 2 does."
                    + " With on, also under protection=off.");
    private static final Setting<Double> BLEND = Setting.decimal(
            "projection-share", 1, 0, 1, "Share of each step that is projected; the rest is applied unchanged.");
    private static final Setting<Double> SPREAD_LOSS = Setting.decimal(
            "spread-loss", 1, 0, 1e6, "Weight of the loss that penalises a change in a prompt's standard deviation.");
    private static final Setting<NormPlaces> SPREAD_LOSS_FOR = Setting.choice(
            "spread-loss-for",
            NormPlaces.ALL,
            "The backbones on which spread-loss counts: all, or only those with a LayerNorm before attention.");
    private static final Setting<Double> DECAY =
            Setting.decimal("prompt-decay", 0, 0, 1, "Weight decay that is added to the prompts' gradient.");

    public static final MethodType TYPE = new MethodType(
                    NAME,
                    "Trains a few prompts in each block, with steps projected to keep attention on earlier"
                            + " tasks unchanged. Changes no weight.",
                    List.of(
                            PROMPTS,
                            START,
                            CUT,
                            SHARE,
                            SLOW,
                            BLEND,
                            SPREAD_LOSS,
                            SPREAD_LOSS_FOR,
                            DECAY,
                            SiteMethod.PROTECTION),
                    Cnsp::new)
            .relaxing()
            .presets(
                    "learning-rate=0.01",
                    "prompts=4 prompt-start=random protected-share=0 slow-steps=with-protection spread-loss=1 "
                            + "prompt-decay=5e-5 learning-rate=0.01 batch-size=256 epochs=10 schedule=steps "
                            + "head=linear temperature=30 least-free=0");

    private static final String PROMPT = "prompt.";
    /** U₁ᵀ [k, width]; k is 0 until there is a task to protect. */
    private static final String PROTECTED = "protected.";

    private static final String SPREAD = "spread.";

    private final Weights weights;
    private final Settings settings;
    private final Architecture architecture;
    private final List<Integer> layers;
    private final boolean protects;

    private enum PromptStart {
        TOKENS,
        RANDOM
    }

    private enum NormPlaces {
        ALL,
        PRE_NORM
    }

    private Cnsp(Weights weights, Settings settings) {
        this.weights = weights;
        this.settings = settings;
        architecture = weights.architecture();
        layers = IntStream.range(0, architecture.layers()).boxed().toList();
        protects = settings.get(SiteMethod.PROTECTION) == Switch.ON;
    }

    @Override
    public boolean readsMeanTokens() {
        return settings.get(START) == PromptStart.TOKENS
                && architecture.isPreNorm()
                && weights.adapters().prompts().isEmpty();
    }

    @Override
    public Start begin(RoundStart round) {
        Start start = Start.NONE;
        for (int layer : layers) {
            HostTensor prompt = Objects.requireNonNullElseGet(
                    weights.adapters().prompts().get(layer), () -> firstPrompts(round, layer));
            HostTensor spread = Scope.get(() -> Transfer.download(spread(Transfer.upload(prompt))));
            start = start.with(new Start(
                    Tensors.NONE.with(PROMPT + layer, prompt),
                    Tensors.NONE
                            .with(SPREAD + layer, spread)
                            .with(PROTECTED + layer, protectedRows(round.memory(), layer))));
        }
        return start;
    }

    /**
     * The norm makes a random prompt as long as a token, and its keys can then draw most of the attention: DINOv2's
     * features keep a cosine of 0.18 with their own. With prompts near the mean token they keep 0.99.
     */
    private HostTensor firstPrompts(RoundStart round, int layer) {
        int count = settings.get(PROMPTS);
        HostTensor random = Draws.uniform(round.draws().forPurpose(PROMPT + layer), 1, count, architecture.width());
        HostTensor direction = round.meanTokens().get(layer);
        // As long as a random prompt, so that one learning rate suits both. The noise lets the prompts part.
        return direction == null
                ? random
                : direction
                        .times((float) Math.sqrt(architecture.width() / 3.0))
                        .select(new int[count])
                        .plus(random, 0.1f);
    }

    private HostTensor protectedRows(Tensors memory, int layer) {
        return Spectrum.recall(memory, NAME, input(layer).name())
                .map(spectrum -> {
                    double[] falling = Doubles.toArray(
                            Lists.reverse(Floats.asList(spectrum.energies().values())));
                    double share = settings.get(SHARE);
                    return spectrum.strongest(
                            share > 0
                                    ? Math.max(1, (int) (share * falling.length))
                                    : settings.get(CUT).protectedCount(falling));
                })
                .orElse(HostTensor.zeros(0, architecture.width()));
    }

    @Override
    public Map<Integer, NDArray> prompts(Function<String, NDArray> tensors) {
        return Maps.toMap(layers, layer -> tensors.apply(PROMPT + layer));
    }

    /**
     * Eq. 28: LayerNorm is linear in a prompt only while its standard deviation stays. Without a norm, this loss is all
     * that keeps a prompt from growing until it takes all attention.
     */
    @Override
    public List<NDArray> penalties(Function<String, NDArray> tensors, Tape tape) {
        float weight = settings.get(SPREAD_LOSS).floatValue();
        return layers.stream()
                .filter(layer -> protects
                        && (architecture.isPreNorm() || settings.get(SPREAD_LOSS_FOR) == NormPlaces.ALL)
                        && !tensors.apply(PROTECTED + layer).isEmpty())
                .map(layer -> tape.apply(
                        tensors.apply(PROMPT + layer),
                        prompt -> spread(prompt)
                                .sub(tensors.apply(SPREAD + layer))
                                .abs()
                                .mean()
                                .mul(Transfer.scalar(weight))))
                .toList();
    }

    private static NDArray spread(NDArray rows) {
        return centred(rows).square().mean(new int[] {1}).sqrt();
    }

    private static NDArray centred(NDArray rows) {
        return rows.sub(rows.mean(new int[] {1}, true));
    }

    /** The step is projected and not the gradient, because Adam's scaling would bring the protected directions back. */
    @Override
    public Map<String, Constraint> constraints(Function<String, NDArray> tensors) {
        Map<String, Constraint> all = new HashMap<>();
        layers.forEach(layer -> all.put(PROMPT + layer, new Constraint() {
            @Override
            public NDArray gradient(NDArray gradient, NDArray value) {
                return gradient.add(
                        value.mul(Transfer.scalar(settings.get(DECAY).floatValue())));
            }

            @Override
            public NDArray value(NDArray before, NDArray after) {
                NDArray basis = tensors.apply(PROTECTED + layer);
                return basis.isEmpty() ? after : before.add(projected(after.sub(before), basis));
            }
        }));
        return all;
    }

    private NDArray projected(NDArray step, NDArray basis) {
        float blend = settings.get(BLEND).floatValue();
        float norm =
                settings.get(SLOW).applies(protects) ? (float) Math.sqrt((double) (basis.size(1) - basis.size(0))) : 1;
        return (protects ? Ops.without(step, basis) : step)
                .mul(Transfer.scalar(blend / norm))
                .add(step.mul(Transfer.scalar(1 - blend)));
    }

    @Override
    public Tensors updates(Function<String, NDArray> tensors) {
        return layers.stream()
                .map(layer -> Adapters.update(layer, tensors.apply(PROMPT + layer)))
                .reduce(Tensors.NONE, Tensors::with);
    }

    @Override
    public Set<SiteInput> observed() {
        return layers.stream().map(Cnsp::input).collect(Collectors.toSet());
    }

    /** QᵀQ of the queries of each key head, [key heads, head width, head width]. */
    @Override
    public Tensors statistic(SiteInput input, NDArray x, NDArray y) {
        NDArray queries = weights.output(new Site(input.layer(), SiteKind.QUERY), y)
                .reshape(y.size(0), architecture.keyValueHeads(), -1)
                .swapAxes(0, 1)
                .reshape(architecture.keyValueHeads(), -1, architecture.width() / architecture.heads());
        return Tensors.NONE.with(
                input.name(), Transfer.download(queries.swapAxes(1, 2).matMul(queries)));
    }

    @Override
    public Tensors end(Tensors memory, Observation seen) {
        Tensors sums = seen.sums();
        return Spectrum.accumulate(
                memory,
                NAME,
                Workers.LEARNING
                        .map(
                                layers,
                                layer -> Tensors.NONE.with(
                                        input(layer).name(),
                                        gram(layer, sums.get(input(layer).name()), seen.samples())))
                        .stream()
                        .reduce(Tensors.NONE, Tensors::with));
    }

    /** C·Γ·(Σ_h Wk_hᵀ·S_h·Wk_h + samples·Wvᵀ·Wv)·Γ·C, which is Algorithm 1, lines 22 to 25, regrouped. */
    private HostTensor gram(int layer, HostTensor queryMoments, int samples) {
        NDArray keys = throughNorm(new Site(layer, SiteKind.KEY));
        NDArray weighted = Transfer.upload(queryMoments)
                .matMul(keys.reshape(architecture.keyValueHeads(), -1, architecture.width()));
        return Transfer.download(keys.transpose()
                .matMul(weighted.reshape(keys.getShape()))
                .add(Ops.gram(throughNorm(new Site(layer, SiteKind.VALUE))).mul(Transfer.scalar((float) samples))));
    }

    /** W·Γ·C. */
    private NDArray throughNorm(Site site) {
        return architecture.isPreNorm()
                ? centred(weights.current(site).mul(weights.attentionGain(site.layer())))
                : weights.current(site);
    }

    @Override
    public List<FreeSpace> freeSpace(Tensors memory) {
        return layers.stream()
                .filter(layer -> protects)
                .map(layer -> new FreeSpace(
                        input(layer).name(),
                        1 - (double) protectedRows(memory, layer).rows() / architecture.width()))
                .toList();
    }

    private static SiteInput input(int layer) {
        return new SiteInput(layer, Projection.QKV);
    }

    @Override
    public Tensors relax(Tensors memory, List<String> crowded) {
        return Spectrum.fade(memory, NAME, crowded);
    }
}
