package dev.accrue.method.splitlora;

import com.google.common.primitives.Floats;
import dev.accrue.backbone.SiteInput;
import dev.accrue.backbone.Weights;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.method.Damping;
import dev.accrue.method.FreeSpace;
import dev.accrue.method.MethodType;
import dev.accrue.method.Observation;
import dev.accrue.method.Spectrum;
import dev.accrue.method.lora.LowRankMethod;
import dev.accrue.settings.Setting;
import dev.accrue.settings.Settings;
import dev.accrue.settings.Switch;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Start;
import dev.accrue.tensor.Transfer;
import java.util.List;
import java.util.Optional;
import java.util.Random;
import java.util.Set;

/**
 * SplitLoRA: a fixed, random first factor inside the directions that earlier tasks barely use. How many count as barely
 * used follows, for each layer and task, from a trade of stability against plasticity. Where the paper and its authors'
 * code differ, this follows the code: input moments, a fixed input side, and a factor that shrinks as 1/t.
 */
public final class SplitLora extends LowRankMethod {
    private static final String NAME = "splitlora";
    private static final Setting<Double> PLASTICITY = Setting.decimal(
            "plasticity",
            2,
            1e-3,
            1e6,
            "The paper's α: task t may use the directions with less than α/(t−1) of the mean energy.");

    private static final Setting<Damping> SHRINK = Setting.choice(
            "shrink-factor",
            Damping.WITH_PROTECTION,
            "Divides the A of task t by t, as the authors' code does. With on, also under protection=off.");

    public static final MethodType TYPE = new MethodType(
                    NAME,
                    "Trains a LoRA whose fixed A lies in the input directions that earlier tasks hardly use."
                            + " Each task gets fewer directions.",
                    settingsWith(PLASTICITY, SHRINK, PROTECTION),
                    SplitLora::new)
            .relaxing()
            .presets(
                    "learning-rate=0.005",
                    "rank=10 plasticity=20 sites=key,value learning-rate=0.001 head-rate=10 "
                            + "batch-size=256 epochs=10 weight-decay=5e-5 schedule=steps head=linear "
                            + "temperature=30 least-free=0");

    private static final String TASKS = NAME + ".tasks";

    private final double plasticity;
    private final boolean protects;
    private final boolean shrinks;

    private SplitLora(Weights weights, Settings settings) {
        super(weights, settings);
        plasticity = settings.get(PLASTICITY);
        protects = settings.get(PROTECTION) == Switch.ON;
        shrinks = settings.get(SHRINK).applies(protects);
    }

    @Override
    public Start begin(RoundStart round) {
        int earlier = round.memory().count(TASKS);
        return atEachSite(site -> {
            Random random = round.draws().forPurpose(site.name());
            HostTensor down = minor(round.memory(), site.input())
                    .map(basis -> Transfer.download(Transfer.upload(Draws.normal(random, rank, basis.rows()))
                            .matMul(Transfer.upload(basis)))) // Eq. 17
                    .orElseGet(() -> randomDown(random, inputWidth(site)));
            // √(rank/3) is the length of a fresh uniform factor.
            return onlyUpTrained(
                    site,
                    earlier == 0
                            ? down
                            : down.times((float)
                                    (Math.sqrt(rank / 3.0 / down.squaredLength()) / (shrinks ? earlier + 1 : 1))));
        });
    }

    /** The directions [k, in] that the next task may use; empty if it may use all. */
    private Optional<HostTensor> minor(Tensors memory, SiteInput input) {
        return Spectrum.recall(memory, NAME, input.name())
                .filter(unused -> protects)
                .map(spectrum -> spectrum.weakest(split(spectrum, memory.count(TASKS), plasticity)));
    }

    /** The k that minimises earlier·ε(k) − α·k/d (Eq. 15). That is convex, so k counts the steps that lower it. */
    static int split(Spectrum spectrum, int earlier, double alpha) {
        double limit = alpha / earlier * spectrum.total() / spectrum.size();
        long weak = Floats.asList(spectrum.energies().values()).stream()
                .filter(energy -> energy < limit)
                .count();
        return (int) Math.max(1, Math.min(weak, spectrum.size() - 2));
    }

    @Override
    public Set<SiteInput> observed() {
        return inputs();
    }

    @Override
    public Tensors end(Tensors memory, Observation seen) {
        return Spectrum.accumulate(memory, NAME, seen.sums()).counted(TASKS);
    }

    @Override
    public List<FreeSpace> freeSpace(Tensors memory) {
        return inputs().stream()
                .map(input -> new FreeSpace(
                        input.name(),
                        minor(memory, input)
                                .map(basis -> (double) basis.rows() / basis.columns())
                                .orElse(1.0)))
                .toList();
    }

    /** Counting half as many earlier tasks doubles both the energy that is free and the size of the factor. */
    @Override
    public Tensors relax(Tensors memory, List<String> crowded) {
        return Spectrum.fade(memory, NAME, crowded).with(TASKS, HostTensor.vector((float)
                Math.max(1, memory.count(TASKS) >> 1)));
    }
}
