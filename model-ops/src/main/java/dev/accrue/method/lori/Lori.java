package dev.accrue.method.lori;

import ai.djl.ndarray.NDArray;
import com.google.common.collect.Lists;
import com.google.common.collect.Maps;
import dev.accrue.backbone.LowRank;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.Weights;
import dev.accrue.formats.Tensors;
import dev.accrue.merge.Merger;
import dev.accrue.merge.TaskVectors;
import dev.accrue.method.Constraint;
import dev.accrue.method.MethodType;
import dev.accrue.method.Trial;
import dev.accrue.method.lora.LowRankMethod;
import dev.accrue.method.merging.MergingMethods;
import dev.accrue.settings.Setting;
import dev.accrue.settings.Settings;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Start;
import dev.accrue.tensor.Tape;
import java.util.Arrays;
import java.util.Map;
import java.util.Optional;
import java.util.function.Function;
import java.util.stream.IntStream;

/**
 * LoRI: a fixed, random first factor, and a second that is trained only where a trial run moved it most. In sequence
 * all rounds share one first factor, so their second factors add up to the paper's one B. For merging, each task has
 * its own.
 */
public final class Lori extends LowRankMethod {
    private static final Setting<Double> SPARSITY = Setting.decimal(
            "sparsity",
            0.9,
            0,
            0.9999,
            "Share of the entries of the LoRA's B that a round does not train; 0 is the paper's dense" + " LoRI-D.");
    private static final Setting<Double> TRIAL_SHARE = Setting.decimal(
            "trial-share",
            1,
            0.001,
            1,
            "Share of the samples used in the trial run that chooses which entries to train.");
    private static final Setting<Double> TRIAL_RATE = Setting.decimal(
            "trial-rate", 0.1, 1e-6, 1e3, "The trial run's learning rate, as a multiple of learning-rate.");

    private static final Setting<Double> DENSE_RATE = Setting.decimal(
            "dense-rate", 1, 1e-6, 1e3, "With sparsity 0, the learning rate as a multiple of learning-rate.");
    private static final Setting<Combine> COMBINE = Setting.choice(
            "combine",
            Combine.CONCATENATED,
            "Adds up the adapters' products, or each of their two factors as the paper's linear merge does.");

    enum Combine {
        CONCATENATED,
        LINEAR
    }

    private static final String TUNED = "rank=32 learning-rate=0.005";
    private static final String PAPER =
            ALL_SITES + " rank=32 scale=2 sparsity=0.9 trial-share=1 trial-rate=0.1 dense-rate=0.1 learning-rate=5e-4 "
                    + "schedule=constant batch-size=32 epochs=1 head=linear";

    public static final MethodType SEQUENTIAL = new MethodType(
                    "lori",
                    "Trains a sparse part of one adapter for each task, so that tasks overwrite each other less.",
                    settingsWith(SCALE, SPARSITY, TRIAL_SHARE, TRIAL_RATE, DENSE_RATE),
                    (weights, settings) -> new Lori(weights, settings, false))
            .presets("rank=32 learning-rate=0.001", PAPER);
    public static final MethodType MERGED = new MethodType(
                    "lori-merge",
                    "Trains a sparse adapter from the backbone for each task, and adds a share of it to the weights.",
                    settingsWith(
                            SCALE,
                            SPARSITY,
                            TRIAL_SHARE,
                            TRIAL_RATE,
                            DENSE_RATE,
                            COMBINE,
                            MergingMethods.ADAPTATION_INPUTS,
                            MergingMethods.SCALE),
                    (weights, settings) -> new Lori(weights, settings, true))
            .presets(TUNED, PAPER)
            .merging(Lori::merger);

    private static final String MASK = "mask";

    private final Settings settings;
    private final boolean separate;
    private final double sparsity;

    private Lori(Weights weights, Settings settings, boolean separate) {
        this(weights, settings, separate, settings.get(SPARSITY));
    }

    private Lori(Weights weights, Settings settings, boolean separate, double sparsity) {
        super(weights, settings);
        this.settings = settings;
        this.separate = separate;
        this.sparsity = sparsity;
    }

    private static Merger merger(Settings settings) {
        float weight = settings.get(MergingMethods.SCALE).floatValue();
        return settings.get(COMBINE) == Combine.LINEAR ? new LinearMerge(weight) : TaskVectors.arithmetic(weight);
    }

    @Override
    public Optional<Trial> trial() {
        return sparsity == 0
                ? Optional.empty()
                : Optional.of(new Trial.Training(
                        new Lori(weights, settings, separate, 0), settings.get(TRIAL_SHARE), settings.get(TRIAL_RATE)));
    }

    @Override
    public Start begin(RoundStart round) {
        Draws everyRound = new Draws(round.draws().seed(), 0);
        Start dense = atEachSite(site -> onlyUpTrained(
                site,
                randomDown(everyRound.forPurpose(site.name() + (separate ? round.tasks() : "")), inputWidth(site))));
        Tensors masks = sparsity == 0 ? Tensors.NONE : largest(round.trialResult(), trainable(dense.trained()));
        return dense.with(new Start(Tensors.NONE, masks).under(MASK));
    }

    @Override
    public long trainable(Tensors trained) {
        return trained.size() - (long) Math.ceil(sparsity * (double) trained.size() - 1e-6);
    }

    /**
     * Ones at the {@code count} entries of largest magnitude over all tensors, and zeros elsewhere; the earlier wins a
     * tie.
     */
    static Tensors largest(Tensors trialResult, long count) {
        float[] all = trialResult.flattened().values();
        // The bits of a magnitude sort as it does.
        long[] keys = IntStream.range(0, all.length)
                .mapToLong(index ->
                        (long) Float.floatToIntBits(Math.abs(all[index])) << Integer.SIZE | (all.length - index))
                .sorted()
                .toArray();
        float[] mask = new float[all.length];
        Arrays.stream(keys).skip(all.length - count).forEach(key -> mask[all.length - (int) key] = 1);
        return trialResult.filledFrom(mask);
    }

    @Override
    protected LowRank term(Site site, Function<String, NDArray> tensors, Tape tape) {
        return super.term(site, tensors, tape).times(settings.get(SCALE).floatValue(), tape);
    }

    /** The factor and Adam's moments start at zero, so an entry with no gradient stays zero, under weight decay too. */
    @Override
    public Map<String, Constraint> constraints(Function<String, NDArray> tensors) {
        // The trial run of a sparse round is dense too, but has a rate of its own.
        float pace = settings.get(SPARSITY) == 0 ? settings.get(DENSE_RATE).floatValue() : 1;
        return Maps.toMap(Lists.transform(sites, site -> site.name() + "." + UP), name -> new Constraint() {
            @Override
            public NDArray gradient(NDArray gradient, NDArray value) {
                NDArray masked = sparsity == 0 ? gradient : gradient.mul(tensors.apply(MASK + "." + name));
                return masked.div(masked.norm().maximum(1f));
            }

            @Override
            public NDArray value(NDArray before, NDArray after) {
                return pace == 1 ? after : Constraint.pace(pace).value(before, after);
            }
        });
    }
}
