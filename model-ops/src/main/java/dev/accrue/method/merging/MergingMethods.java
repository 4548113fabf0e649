package dev.accrue.method.merging;

import dev.accrue.merge.Merger;
import dev.accrue.merge.Mingle;
import dev.accrue.merge.MingleSettings;
import dev.accrue.merge.TaskVectors;
import dev.accrue.method.MethodType;
import dev.accrue.method.SiteMethod;
import dev.accrue.method.lora.Lora;
import dev.accrue.settings.Setting;
import dev.accrue.settings.Settings;
import java.util.List;
import java.util.function.Function;
import java.util.stream.Stream;

/** The methods whose round trains an expert from the backbone, or is given one, and merges it into the model. */
public final class MergingMethods {
    public static final Setting<Integer> ADAPTATION_INPUTS = Setting.integer(
            "seeds", 100, 1, 1000, "Adaptation inputs: unlabelled inputs of its task that an expert is merged with.");

    public static final Setting<Double> SCALE =
            Setting.decimal("merge-scale", 0.3, 0, 10, "The weight of each expert in the sum.");
    private static final Setting<TaskVectors.Trimming> TRIMMING = Setting.choice(
            "trim-among",
            TaskVectors.Trimming.CHANGED,
            "TIES keeps the largest fifth of the entries of the tensors that experts change, "
                    + "or of all the backbone's.");

    private static final List<Setting<?>> COMMON = List.of(SiteMethod.RANK, SiteMethod.SITES, ADAPTATION_INPUTS);
    /** MINGLE's paper wraps all six layers. These four, at this rank, keep eight gated experts cheap to serve. */
    private static final String EXPERTS = "rank=8 sites=query,key,value,mlp-in learning-rate=0.005";

    /**
     * MINGLE's paper fine-tunes whole weights, and cuts each change to this rank. Its baselines get the same experts.
     */
    private static final String PAPER_EXPERTS =
            "rank=64 sites=query,key,value,attention-out,mlp-in,mlp-out learning-rate=0.002";

    public static final List<MethodType> ALL = List.of(
            type(
                            "mingle",
                            "Merges separate experts behind routers that are fitted on a few unlabelled inputs.",
                            MingleSettings.ALL,
                            settings -> new Mingle(MingleSettings.of(settings)))
                    .presets(EXPERTS, PAPER_EXPERTS + " expert-rank=64 gate-learning-rate=1e-4 lone-expert=routed"),
            type(
                    "opcm",
                    "Merges the part of each expert that is orthogonal to the model so far.",
                    List.of(),
                    settings -> TaskVectors.opcm()),
            type(
                    "task-arithmetic",
                    "Adds a share of each expert to the weights.",
                    List.of(SCALE),
                    settings -> TaskVectors.arithmetic(settings.get(SCALE).floatValue())),
            type(
                    "ties",
                    "Adds each expert's largest changes where their signs agree with the model's.",
                    List.of(SCALE, TRIMMING),
                    settings -> TaskVectors.ties(settings.get(SCALE).floatValue(), settings.get(TRIMMING))),
            type(
                    "magmax",
                    "Keeps the largest change that any expert has made to each weight.",
                    List.of(SCALE.withDefault(0.5)),
                    settings -> TaskVectors.magMax(settings.get(SCALE).floatValue())),
            type("average", "Averages the experts' weights.", List.of(), settings -> TaskVectors.average()));

    private MergingMethods() {}

    /** The method that merges an offered expert unless another is named. */
    public static String defaultName(boolean writes) {
        return writes ? "opcm" : "mingle";
    }

    private static MethodType type(
            String name, String summary, List<Setting<?>> own, Function<Settings, Merger> merger) {
        return new MethodType(
                        name,
                        summary,
                        Stream.concat(COMMON.stream(), own.stream()).toList(),
                        Lora.SEQUENTIAL.factory())
                .presets(EXPERTS, PAPER_EXPERTS)
                .merging(merger);
    }
}
