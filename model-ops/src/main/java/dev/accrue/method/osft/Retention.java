package dev.accrue.method.osft;

import com.google.common.primitives.Ints;
import dev.accrue.settings.Setting;
import dev.accrue.settings.Settings;
import java.util.List;

/** How many of a weight's singular directions {@link Osft} freezes (the paper's App. A.10). */
record Retention(Rule rule, double share, int plannedTasks, double least, double leastCosine) {

    enum Rule {
        CONSTANT,
        BUDGET,
        ADAPTIVE
    }

    private static final Setting<Rule> RULE = Setting.choice(
            "retention",
            Rule.CONSTANT,
            "How much of each weight is frozen. With constant it is frozen-share, with budget the"
                    + " share of planned-tasks that is done, and with adaptive it depends on how similar a"
                    + " layer's input and output are.");
    private static final Setting<Double> SHARE = Setting.decimal(
            "frozen-share",
            0.8,
            0,
            1,
            "Share of each weight's singular directions that stays frozen; under adaptive retention, their mean.");
    private static final Setting<Double> LEAST = Setting.decimal(
            "least-frozen-share",
            0.1,
            0,
            1,
            "Under adaptive retention, the frozen share of the least important layer.");
    private static final Setting<Integer> TASKS = Setting.integer(
            "planned-tasks", 10, 1, 1_000_000, "Under budget retention, how many rounds there will be.");

    /** The paper reports cosines of 0.5 to 0.8. Ratios of cosines that scatter around zero would be noise. */
    private static final Setting<Double> LEAST_COSINE = Setting.decimal(
            "least-cosine",
            0.25,
            1e-6,
            1,
            "Under adaptive retention, all layers count as equally important if the mean cosine of their "
                    + "inputs and outputs is below this.");

    static final List<Setting<?>> SETTINGS = List.of(RULE, SHARE, LEAST, LEAST_COSINE, TASKS);

    static Retention of(Settings values) {
        return new Retention(
                values.get(RULE), values.get(SHARE), values.get(TASKS), values.get(LEAST), values.get(LEAST_COSINE));
    }

    /** Of {@code directions}; one always stays free. */
    int frozen(int directions, int earlierTasks, double importance) {
        double frozen = switch (rule) {
            case CONSTANT -> directions * share;
            case BUDGET -> (double) directions * earlierTasks / plannedTasks;
            case ADAPTIVE -> directions * (least + importance * (share - least));
        };
        return Ints.constrainToRange((int) frozen, 0, directions - 1);
    }

    /** A layer's mean cosine of input and output, relative to that of {@code all} layers. */
    double importance(double cosine, List<Double> all) {
        double mean =
                all.stream().mapToDouble(each -> Math.max(0, each)).average().orElse(0);
        return mean < leastCosine ? 1 : Math.max(0, cosine) / mean;
    }
}
