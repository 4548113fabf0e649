package dev.accrue.method.nullspace;

import ai.djl.ndarray.NDArray;
import dev.accrue.backbone.LowRank;
import dev.accrue.backbone.Modality;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.SiteInput;
import dev.accrue.backbone.Weights;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.method.FreeSpace;
import dev.accrue.method.MethodType;
import dev.accrue.method.Observation;
import dev.accrue.method.Spectrum;
import dev.accrue.method.lora.LowRankMethod;
import dev.accrue.settings.Setting;
import dev.accrue.settings.Settings;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Start;
import dev.accrue.tensor.Tape;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.function.Function;

/**
 * Low-rank adapters that read only the input directions which earlier tasks hardly use, so those tasks' outputs hardly
 * move (the null-space idea of Wang et al., 2021). With E [free, in] spanning these directions, the adapter's first
 * factor is R·E and only R is trained: Adam cannot leave the subspace, as it would from projected gradients. With a
 * {@code protected-scale}, E also has the other directions, shortened by that factor, which bounds the energy that an
 * adapter reads of earlier tasks by about free-energy + scale².
 */
public final class NullSpace extends LowRankMethod {
    private static final String NAME = "nullspace";
    private static final Setting<Double> FREE_ENERGY = Setting.decimal(
            "free-energy",
            0.04,
            0,
            1,
            "Share of earlier tasks' input energy that may lie in the directions a round trains in. A"
                    + " higher value learns more and forgets more.");
    private static final Setting<Optional<Double>> PROTECTED_SCALE = Setting.decimal(
                    "protected-scale",
                    0,
                    0,
                    1,
                    "How strongly an adapter reads the directions that earlier tasks use, against 1 for the free"
                            + " ones. Above 0, later rounds go on learning what all tasks share. auto is 0.1 for"
                            + " images, and 0 for texts.")
            .orAuto();
    /** Images are often far from those of pretraining in a way that one task cannot mend. Texts gained nothing. */
    private static final double IMAGE_SCALE = 0.1;

    public static final MethodType TYPE = new MethodType(
                    NAME,
                    "Trains a LoRA in the input directions that earlier tasks hardly use (null-space"
                            + " projection). The default.",
                    settingsWith(FREE_ENERGY, PROTECTED_SCALE),
                    NullSpace::new)
            .relaxing();

    private static final String BASIS = "basis.";

    private final double freeEnergy;
    private final float protectedScale;

    private NullSpace(Weights weights, Settings settings) {
        super(weights, settings);
        freeEnergy = settings.get(FREE_ENERGY);
        protectedScale = settings.get(PROTECTED_SCALE)
                .orElse(architecture.modality() == Modality.IMAGE ? IMAGE_SCALE : 0)
                .floatValue();
    }

    @Override
    public Start begin(RoundStart round) {
        Map<String, HostTensor> bases = new HashMap<>();
        Map<SiteInput, Integer> free = new HashMap<>();
        for (SiteInput input : inputs()) {
            Spectrum spectrum = spectrum(round.memory(), input);
            int count = free(spectrum);
            free.put(input, count);
            bases.put(BASIS + input.name(), basis(spectrum, count));
        }
        Tensors fixed = Tensors.of(bases);
        return atEachSite(site -> bothTrained(
                        site,
                        Draws.uniform(
                                round.draws().forPurpose(site.name()),
                                1 / Math.sqrt(Objects.requireNonNull(free.get(site.input()))),
                                rank,
                                fixed.get(BASIS + site.input().name()).rows())))
                .with(new Start(Tensors.NONE, fixed));
    }

    /** E [directions, in]: the free ones, and then any protected ones, shortened. */
    private HostTensor basis(Spectrum spectrum, int free) {
        return protectedScale == 0 || free == spectrum.size()
                ? spectrum.weakest(free)
                : spectrum.weakest(free)
                        .above(spectrum.strongest(spectrum.size() - free).times(protectedScale));
    }

    @Override
    protected LowRank term(Site site, Function<String, NDArray> tensors, Tape tape) {
        LowRank trained = super.term(site, tensors, tape);
        NDArray basis = tensors.apply(BASIS + site.input().name());
        NDArray down = trained.down().matMul(basis); // [rank, in]
        if (tape.tracks(trained.down())) {
            tape.record(down, gradient -> tape.accumulate(trained.down(), gradient.matMul(basis.transpose())));
        }
        return new LowRank(down, trained.up());
    }

    @Override
    public boolean shiftsFeatures() {
        return protectedScale > 0;
    }

    @Override
    public Set<SiteInput> observed() {
        return inputs();
    }

    /** Weighted by samples, not tokens, so that a task of long texts does not crowd out the others. */
    @Override
    public Tensors end(Tensors memory, Observation seen) {
        return Spectrum.accumulate(memory, NAME, Tensors.NONE.plus(seen.means(), (float) seen.samples()));
    }

    @Override
    public List<FreeSpace> freeSpace(Tensors memory) {
        return inputs().stream()
                .map(input -> new FreeSpace(
                        input.name(), (double) free(spectrum(memory, input)) / architecture.inputWidth(input)))
                .toList();
    }

    /** Never fewer than the rank: a full layer learns a little at its weakest directions, and does not stop. */
    private int free(Spectrum spectrum) {
        return Math.min(spectrum.size(), Math.max(rank, spectrum.countWithin(freeEnergy * spectrum.total())));
    }

    private Spectrum spectrum(Tensors memory, SiteInput input) {
        return Spectrum.recall(memory, NAME, input.name())
                .orElseGet(() -> Spectrum.unused(architecture.inputWidth(input)));
    }

    @Override
    public Tensors relax(Tensors memory, List<String> crowded) {
        return Spectrum.fade(memory, NAME, crowded);
    }
}
