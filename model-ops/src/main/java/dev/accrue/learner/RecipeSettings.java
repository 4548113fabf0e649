package dev.accrue.learner;

import dev.accrue.head.HeadKind;
import dev.accrue.method.MethodType;
import dev.accrue.method.Methods;
import dev.accrue.settings.Setting;
import dev.accrue.settings.Switch;
import dev.accrue.training.OptimizerConfig;
import dev.accrue.training.RoundObjective;
import java.util.List;
import java.util.Optional;

/** The settings that every {@link Recipe} has. */
final class RecipeSettings {
    static final Setting<MethodType> METHOD = new Setting<>(
            "method", Methods.DEFAULT, "How a round learns.", "a method's name", Methods::named, MethodType::name);
    static final Setting<Integer> DEFAULTS = Setting.integer(
            "defaults",
            2,
            1,
            2,
            "Which set of defaults fills in the other settings: 1 is that of release d61f327, and 2 is the newest. "
                    + "A model keeps that of its last round.");
    static final Setting<Long> SEED =
            new Setting<>("seed", 0L, "The random seed.", "a whole number", Long::parseLong, String::valueOf);
    static final Setting<Integer> EPOCHS = Setting.integer("epochs", 2, 1, 1000, "Passes over a round's samples.");
    static final Setting<Integer> BATCH_SIZE = Setting.integer("batch-size", 32, 1, 4096, "Samples in each step.");
    static final Setting<Double> LEARNING_RATE =
            Setting.decimal("learning-rate", 2e-3, 0, 1e6, "Adam's peak learning rate in a round.");
    static final Setting<OptimizerConfig.Shape> SCHEDULE = Setting.choice(
            "schedule",
            OptimizerConfig.Shape.LINEAR,
            "How the learning rate falls. With steps, it is divided by 10 after 50% and after 80% of" + " the round.");
    static final Setting<Double> WARM_UP =
            Setting.decimal("warm-up", 0, 0, 0.9, "Share of the steps over which the learning rate rises from zero.");
    static final Setting<Double> WEIGHT_DECAY = Setting.decimal("weight-decay", 0, 0, 1, "AdamW's weight decay.");
    static final Setting<HeadKind> HEAD = Setting.choice(
            "head",
            HeadKind.QUADRATIC,
            "The classifier: a quadratic discriminant on the last and the middle layer, a linear one on the last, "
                    + "a linear layer for each task as in the papers, or CLIP's embeddings of the label names. "
                    + "In a model that began with another head, quadratic means discriminant.");
    static final Setting<Double> LABEL_COVARIANCE = Setting.decimal(
            "label-covariance",
            0.05,
            0,
            10,
            "Share of a label's own covariance that the quadratic head adds to the pooled one.");
    static final Setting<Double> HEAD_RATE =
            Setting.decimal("head-rate", 1, 0, 1e6, "The head's learning rate, as a multiple of learning-rate.");
    static final Setting<Double> TEMPERATURE =
            Setting.decimal("temperature", 1, 1e-3, 1e3, "Divides the logits of the linear head.");
    static final Setting<Preset> PRESET = Setting.choice(
            "preset", Preset.TUNED, "Which defaults the method uses: those tuned for small models, or its paper's.");
    static final Setting<Double> SHRINKAGE = Setting.decimal(
            "shrinkage", 0.3, 1e-3, 1e3, "Share of the mean variance that is added to the head's covariance.");
    static final int USUAL_SHIFT_SAMPLES = 512;
    static final Setting<Optional<Integer>> SHIFT_SAMPLES = Setting.integer(
                    "drift-samples",
                    USUAL_SHIFT_SAMPLES,
                    0,
                    1_000_000,
                    "Samples on which a round's feature shift is measured, to correct the head's statistics of earlier "
                            + "labels; 0 corrects nothing. auto is 512, or 0 for nullspace with a "
                            + "protected-scale of 0.")
            .orAuto();
    static final Setting<Double> SHIFT_RIDGE = Setting.decimal(
            "drift-ridge",
            3,
            1e-4,
            1e6,
            "Ridge penalty of the correction for feature shift; a larger one corrects less.");
    static final Setting<Integer> PROBE_SIZE = Setting.integer(
            "probe-size",
            64,
            0,
            10_000,
            "Samples of each task that are held out of training and kept, for the gate, for measuring"
                    + " forgetting and for temperature scaling. At most a tenth of the samples; later rounds of"
                    + " the task add more, up to eight times this number.");
    static final Setting<Switch> GATE = Setting.choice(
            "gate",
            Switch.ON,
            "The release gate: a version that loses accuracy on an earlier task's probe is not served.");
    static final Setting<Double> GATE_MARGIN = Setting.decimal(
            "gate-margin",
            5,
            0,
            100,
            "The largest allowed drop in accuracy on an earlier task when only earlier labels can be"
                    + " predicted, in points beyond two standard errors.");
    static final Setting<Double> GATE_MARGIN_NEW = Setting.decimal(
            "gate-margin-new",
            25,
            0,
            100,
            "The largest allowed drop in accuracy on an earlier task when the new labels can be"
                    + " predicted too, in points beyond two standard errors.");
    static final Setting<Double> LEAST_FREE = Setting.decimal(
            "least-free",
            0.05,
            0,
            1,
            "When less than this share of a layer's input directions is free, its oldest protection" + " is weakened.");
    static final Setting<Integer> TEST_SIZE =
            Setting.integer("test-size", 10_000, 0, 1_000_000, "Test samples of each task that are kept and scored.");
    static final Setting<Purpose> PURPOSE = Setting.choice(
            "round", Purpose.LEARN, "Whether the round learns its samples, or calibrates a compression on them.");

    static final List<Setting<?>> COMMON = List.of(
            METHOD,
            PURPOSE,
            DEFAULTS,
            PRESET,
            PaperProtocol.SETTING,
            SEED,
            EPOCHS,
            BATCH_SIZE,
            LEARNING_RATE,
            SCHEDULE,
            WARM_UP,
            WEIGHT_DECAY,
            TargetSettings.LEAST_STEPS,
            TargetSettings.TARGETS,
            InputSettings.MAX_TOKENS,
            InputSettings.IMAGE_SIZE,
            InputSettings.RESIZE_ROUNDING,
            InputSettings.TEXT_PREFIX,
            HEAD,
            HEAD_RATE,
            TEMPERATURE,
            SHRINKAGE,
            LABEL_COVARIANCE,
            SeveralLabels.RIDGE,
            SHIFT_SAMPLES,
            SHIFT_RIDGE,
            TaskLabels.SETTING,
            Drift.HALF_LIFE,
            Drift.CONFIRM_ROUNDS,
            PROBE_SIZE,
            ConfidenceFit.UNKNOWN_SHARE,
            ConfidenceFit.TEMPERATURE_PRIOR,
            GATE,
            GATE_MARGIN,
            GATE_MARGIN_NEW,
            TargetSettings.GATE_MARGIN_LOSS,
            LEAST_FREE,
            TEST_SIZE,
            Answers.DETAIL,
            RoundObjective.MATRIX_TOKENS,
            TrainingPrecision.SETTING);

    enum Preset {
        TUNED,
        PAPER
    }

    enum Purpose {
        LEARN,
        COMPRESS
    }

    private RecipeSettings() {}
}
