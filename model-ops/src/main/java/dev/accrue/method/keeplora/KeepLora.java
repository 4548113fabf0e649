package dev.accrue.method.keeplora;

import ai.djl.ndarray.NDArray;
import com.google.common.primitives.Floats;
import com.google.common.primitives.Longs;
import dev.accrue.backbone.LowRank;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.SiteInput;
import dev.accrue.backbone.Weights;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.method.FreeSpace;
import dev.accrue.method.MethodType;
import dev.accrue.method.Observation;
import dev.accrue.method.Spectrum;
import dev.accrue.method.Trial;
import dev.accrue.method.WholeWeights;
import dev.accrue.method.lora.LowRankMethod;
import dev.accrue.settings.Setting;
import dev.accrue.settings.Settings;
import dev.accrue.settings.Switch;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Start;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import dev.accrue.tensor.Workers;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.function.Function;
import java.util.stream.IntStream;

/**
 * KeepLoRA: a fixed first factor along the task's gradient, after the pretrained weight's principal directions and
 * those of earlier tasks are taken out of it (Eq. 5). The second factor is the paper's B − B₀, trained from zero, so
 * the weight need not be offset.
 */
public final class KeepLora extends LowRankMethod {
    private static final String NAME = "keeplora";
    private static final Setting<Double> WEIGHT_ENERGY = Setting.decimal(
            "weight-energy",
            0.2,
            0,
            1,
            "Share of each pretrained weight's energy whose input directions are protected.");
    private static final Setting<Double> FEATURE_ENERGY = Setting.decimal(
            "feature-energy", 0.96, 0, 1, "Share of each task's input energy that is protected after it.");
    private static final Setting<Integer> GRADIENT_SAMPLES = Setting.integer(
            "gradient-samples", 128, 1, 10_000_000, "Samples whose mean gradient chooses the adapter's directions.");

    private static final Setting<Switch> KEEP_PRETRAINED = Setting.choice(
            "keep-pretrained",
            Switch.ON,
            "When least-free weakens a layer's protection, the pretrained weight's directions stay protected.");

    public static final MethodType TYPE = new MethodType(
                    NAME,
                    "Trains a LoRA along the task's gradient, after removing the main directions of the"
                            + " backbone and of earlier tasks.",
                    settingsWith(SCALE, WEIGHT_ENERGY, FEATURE_ENERGY, GRADIENT_SAMPLES, KEEP_PRETRAINED, PROTECTION),
                    KeepLora::new)
            .relaxing()
            .presets(
                    "learning-rate=0.001",
                    "rank=16 scale=0.0625 weight-energy=0.85 feature-energy=0.99 "
                            + "gradient-samples=10000000 sites=query,key,value,attention-out "
                            + "learning-rate=0.001 batch-size=64 epochs=10 weight-decay=0.01 schedule=cosine "
                            + "warm-up=0.3 head=linear least-free=0");

    /** Singular vectors below this share of the gradient's length are rounding, and need not be clear of anything. */
    private static final float NOISE = 1e-4f;

    private final Settings settings;
    private final boolean protects;

    private KeepLora(Weights weights, Settings settings) {
        super(weights, settings);
        this.settings = settings;
        protects = settings.get(PROTECTION) == Switch.ON;
    }

    @Override
    public Optional<Trial> trial() {
        return Optional.of(new Trial.Gradient(new WholeWeights(weights, settings), settings.get(GRADIENT_SAMPLES)));
    }

    @Override
    public Start begin(RoundStart round) {
        return atEachSite(site -> {
            NDArray basis = basis(round.memory(), site);
            NDArray gradient = Transfer.upload(round.trialResult().get(site.name() + "." + WholeWeights.UPDATE));
            Ops.Svd svd = Ops.svd(Ops.without(gradient, basis));
            float noise = NOISE * gradient.norm().getFloat();
            long usable = Floats.asList(svd.values().toFloatArray()).stream()
                    .filter(value -> value > noise)
                    .count();
            long rows = Longs.min(rank, usable, inputWidth(site) - basis.size(0));
            // A layer with no room left gets a factor of zeros, which no gradient passes.
            return onlyUpTrained(
                    site,
                    rows == 0
                            ? HostTensor.zeros(1, inputWidth(site))
                            : Transfer.download(
                                    Ops.orthonormalRows(Ops.without(svd.right().get(":{}", rows), basis))));
        });
    }

    @Override
    protected LowRank term(Site site, Function<String, NDArray> tensors, Tape tape) {
        return super.term(site, tensors, tape).times(settings.get(SCALE).floatValue(), tape);
    }

    /** The protected directions M [k, in]. They start as the {@link #principal} ones. */
    private NDArray basis(Tensors memory, Site site) {
        String name = NAME + "." + site.name();
        if (!protects) {
            return Transfer.zeros(0, inputWidth(site));
        } else if (memory.has(name)) {
            return Transfer.upload(memory.get(name));
        }
        return Transfer.upload(principal(site));
    }

    /** The pretrained weight's leading right singular vectors (Eq. 2). */
    private HostTensor principal(Site site) {
        Spectrum spectrum = Spectrum.of(Transfer.download(Ops.gram(weights.pretrained(site))));
        return spectrum.strongest(
                spectrum.size() - spectrum.countWithin((1 - settings.get(WEIGHT_ENERGY)) * spectrum.total()));
    }

    @Override
    public Set<SiteInput> observed() {
        return protects ? inputs() : Set.of();
    }

    @Override
    public Tensors end(Tensors memory, Observation seen) {
        return !protects
                ? memory
                : memory.withGroup(
                        NAME,
                        Workers.LEARNING
                                .map(
                                        sites,
                                        site -> Tensors.NONE.with(
                                                site.name(),
                                                Transfer.download(grown(
                                                        basis(memory, site),
                                                        Transfer.upload(seen.means()
                                                                .get(site.input()
                                                                        .name())),
                                                        settings.get(FEATURE_ENERGY)))))
                                .stream()
                                .reduce(Tensors.NONE, Tensors::with));
    }

    /** The basis with the fewest further rows that make it hold that {@code share} of the moment's energy (Eq. 4). */
    static NDArray grown(NDArray basis, NDArray moment, double share) {
        Spectrum rest = Spectrum.of(
                Transfer.download(Ops.without(Ops.without(moment, basis).transpose(), basis)));
        double spare =
                (1 - share) * moment.mul(Transfer.identity(rest.size())).sum().getFloat();
        int more = (int) Math.min(rest.size() - rest.countWithin(spare), rest.size() - basis.size(0));
        return more == 0 ? basis : Ops.orthonormalRows(basis.concat(Transfer.upload(rest.strongest(more))));
    }

    @Override
    public List<FreeSpace> freeSpace(Tensors memory) {
        return sites.stream()
                .filter(site -> protects && memory.has(NAME + "." + site.name()))
                .map(site -> new FreeSpace(
                        site.name(),
                        1 - (double) memory.get(NAME + "." + site.name()).rows() / inputWidth(site)))
                .toList();
    }

    /** The directions are in the order of their age, the weight's own first. The oldest quarter of the rest goes. */
    @Override
    public Tensors relax(Tensors memory, List<String> crowded) {
        Tensors relaxed = memory;
        for (Site site :
                sites.stream().filter(each -> crowded.contains(each.name())).toList()) {
            HostTensor basis = memory.get(NAME + "." + site.name());
            int kept = settings.get(KEEP_PRETRAINED) == Switch.ON
                    ? Math.min(basis.rows(), Scope.get(() -> principal(site)).rows())
                    : 0;
            int dropped = (basis.rows() - kept) / 4;
            relaxed = relaxed.with(
                    NAME + "." + site.name(),
                    basis.select(IntStream.range(0, basis.rows())
                            .filter(row -> row < kept || row >= kept + dropped)
                            .toArray()));
        }
        return relaxed;
    }
}
