package dev.accrue.learner;

import com.google.common.collect.Streams;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Internal;
import dev.accrue.head.HeadKind;
import dev.accrue.method.MethodType;
import dev.accrue.method.Methods;
import dev.accrue.quant.Compression;
import dev.accrue.serving.TargetKind;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Setting;
import dev.accrue.settings.Settings;
import dev.accrue.settings.Switch;
import dev.accrue.training.OptimizerConfig;
import dev.accrue.training.RoundObjective;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** How a round learns: a method, and a checked value for each setting that applies to it. */
public final class Recipe {
    static final Setting<MethodType> METHOD = new Setting<>(
            "method", Methods.DEFAULT, "How a round learns.", "a method's name", Methods::named, MethodType::name);
    static final Setting<Integer> DEFAULTS = Setting.integer(
            "defaults",
            2,
            1,
            2,
            "Which set of defaults fills in the other settings: 1 is that of release d61f327, and 2 is today's. "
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
    static final Setting<Integer> SHIFT_SAMPLES = Setting.integer(
            "drift-samples",
            512,
            0,
            1_000_000,
            "Samples on which a round's feature shift is measured, to correct the head's statistics of earlier "
                    + "labels; 0 corrects nothing.");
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
    public static final Setting<Switch> GATE = Setting.choice(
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

    private static final List<Setting<?>> COMMON = List.of(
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

    /** Only a whole recipe, as {@link #asMap} gives it, has all of these. Every release has had them. */
    private static final Set<String> OF_WHOLE_RECIPES = Stream.of(
                    METHOD,
                    PURPOSE,
                    PRESET,
                    SEED,
                    EPOCHS,
                    BATCH_SIZE,
                    LEARNING_RATE,
                    SCHEDULE,
                    WARM_UP,
                    WEIGHT_DECAY,
                    HEAD_RATE,
                    GATE,
                    GATE_MARGIN,
                    GATE_MARGIN_NEW,
                    LEAST_FREE,
                    TEST_SIZE,
                    TrainingPrecision.SETTING)
            .map(Setting::name)
            .collect(Collectors.toUnmodifiableSet());

    private final Map<String, String> given;
    private final Settings settings;

    enum Preset {
        TUNED,
        PAPER
    }

    enum Purpose {
        LEARN,
        COMPRESS
    }

    private Recipe(Map<String, String> given, Settings settings) {
        this.given = Map.copyOf(given);
        this.settings = settings;
    }

    /** Checks {@code given}, in which the method is the setting {@code method}, and fills in the defaults. */
    public static Recipe of(Map<String, String> given) {
        MethodType method = methodIn(given);
        for (String name : given.keySet()) {
            List<String> owners = owners(name);
            if (!owners.isEmpty() && !owners.contains(method.name())) {
                throw new InvalidInputException("The method '%s' has no setting '%s'. Leave it out, or choose %s."
                        .formatted(method.name(), name, String.join(" or ", owners)));
            }
        }
        List<Setting<?>> known = Stream.of(COMMON, Compression.SETTINGS, method.settings())
                .flatMap(List::stream)
                .toList();
        Map<String, String> chosen = namingDefaults(given);
        boolean paper = PRESET.parse(given.getOrDefault(PRESET.name(), PRESET.defaultText())) == Preset.PAPER;
        Map<String, String> all = new HashMap<>(method.tuned());
        all.putAll(TargetSettings.defaults(method, chosen, paper));
        if (paper) {
            all.putAll(compressionPaper(given, method));
            all.putAll(method.paper());
        }
        if (DEFAULTS.parse(chosen.getOrDefault(DEFAULTS.name(), DEFAULTS.defaultText())) == 1) {
            all.putAll(FirstDefaults.of(known, method.name(), paper));
        }
        all.putAll(PaperProtocol.values(chosen, known));
        all.putAll(chosen);
        return new Recipe(chosen, Settings.of(known, all));
    }

    /** The paper's values for the compression that such a round runs, or that follows it. */
    private static Map<String, String> compressionPaper(Map<String, String> given, MethodType method) {
        Compression named = valueIn(given, Compression.METHOD);
        return (valueIn(given, PURPOSE) == Purpose.COMPRESS
                        ? named
                        : Compression.under(method.name()).orElse(named))
                .paper(valueIn(given, Compression.BITS));
    }

    private static <T> T valueIn(Map<String, String> given, Setting<T> setting) {
        return setting.parse(given.getOrDefault(setting.name(), setting.defaultText()));
    }

    /** Whether these are all the settings of a recipe, as a version or a journal lists them. */
    static boolean isWhole(Map<String, String> settings) {
        return settings.keySet().containsAll(OF_WHOLE_RECIPES);
    }

    /** A whole recipe that names no set of defaults was stored when there was only the first. */
    private static Map<String, String> namingDefaults(Map<String, String> settings) {
        Map<String, String> all = new TreeMap<>(settings);
        if (isWhole(settings)) {
            all.putIfAbsent(DEFAULTS.name(), "1");
        }
        return all;
    }

    /** The settings that give a model's later rounds the same set of defaults, targets and label names as this one. */
    @Internal
    public Map<String, String> sameDefaults() {
        Map<String, String> kept = new TreeMap<>(Map.of(DEFAULTS.name(), String.valueOf(settings.get(DEFAULTS))));
        if (targets() != TargetKind.LABEL) {
            kept.put(TargetSettings.TARGETS.name(), Setting.word(targets()));
        }
        if (settings.get(TaskLabels.SETTING) == TaskLabels.APART) {
            kept.put(TaskLabels.SETTING.name(), Setting.word(TaskLabels.APART));
        }
        return kept;
    }

    /** What it is for; labels, until {@link #forTargets} or the setting {@code targets} says otherwise. */
    @Internal
    public TargetKind targets() {
        return settings.get(TargetSettings.TARGETS).kind;
    }

    /** The {@link #targets} of a recipe with those settings. */
    @Internal
    public static TargetKind targetsIn(Map<String, String> settings) {
        return valueIn(settings, TargetSettings.TARGETS).kind;
    }

    /** Those settings for samples of that kind, unless they name a kind. */
    @Internal
    public static Map<String, String> forTargets(Map<String, String> given, TargetKind kind) {
        Map<String, String> all = new TreeMap<>(given);
        Setting<TargetSettings.Targets> targets = TargetSettings.TARGETS;
        if (kind != TargetKind.LABEL
                && targets.parse(all.getOrDefault(targets.name(), targets.defaultText()))
                        == TargetSettings.Targets.AUTO) {
            all.put(targets.name(), Setting.word(kind));
        }
        return all;
    }

    /** With the defaults for samples of that kind, wherever it was given no value. */
    @Internal
    public Recipe forTargets(TargetKind kind) {
        return kind == targets() ? this : of(forTargets(given, kind));
    }

    /** With the set of defaults that the model has had so far, unless this recipe names one. */
    Recipe continuing(LearnerState model) {
        return model.rounds() == 0 || given.containsKey(DEFAULTS.name()) || model.defaults() == settings.get(DEFAULTS)
                ? this
                : of(layered(Map.of(DEFAULTS.name(), String.valueOf(model.defaults())), given));
    }

    /** {@code given} on top of {@code inherited}, checked. An inherited setting that the method lacks drops out. */
    public static Map<String, String> layered(Map<String, String> inherited, Map<String, String> given) {
        Map<String, String> all = namingDefaults(inherited);
        all.putAll(namingDefaults(given));
        String method = methodIn(all).name();
        all.keySet()
                .removeIf(name -> !given.containsKey(name)
                        && !owners(name).isEmpty()
                        && !owners(name).contains(method));
        of(all);
        return all;
    }

    /** The names of all settings, whichever method has them. */
    public static Set<String> settingNames() {
        return Streams.concat(
                        COMMON.stream(),
                        Compression.SETTINGS.stream(),
                        Methods.all().stream().flatMap(type -> type.settings().stream()))
                .map(Setting::name)
                .collect(Collectors.toUnmodifiableSet());
    }

    private static MethodType methodIn(Map<String, String> given) {
        return METHOD.parse(given.getOrDefault(METHOD.name(), METHOD.defaultText()));
    }

    /** The methods that declare the setting; none for a common one. */
    private static List<String> owners(String setting) {
        return Methods.all().stream()
                .filter(type ->
                        type.settings().stream().anyMatch(own -> own.name().equals(setting)))
                .map(MethodType::name)
                .toList();
    }

    /** The settings that every method has, {@code method} and {@code seed} among them. */
    public static List<Setting<?>> commonSettings() {
        return COMMON;
    }

    public MethodType method() {
        return settings.get(METHOD);
    }

    /** Those settings for a round that compresses. */
    public static Map<String, String> compressing(Map<String, String> given) {
        Map<String, String> all = new TreeMap<>(given);
        all.put(PURPOSE.name(), Setting.word(Purpose.COMPRESS));
        return all;
    }

    /** Those settings for a round that does not. */
    @Internal
    public static Map<String, String> learning(Map<String, String> given) {
        Map<String, String> all = new TreeMap<>(given);
        all.put(PURPOSE.name(), Setting.word(Purpose.LEARN));
        return all;
    }

    public boolean compresses() {
        return settings.get(PURPOSE) == Purpose.COMPRESS;
    }

    /** Whether a compression is to follow a round that is that one among the released, counted from 1. */
    public boolean isFollowedByCompression(long released) {
        int every = settings.get(Compression.EVERY);
        return !compresses() && every > 0 && released % every == 0;
    }

    public boolean needsCalibration() {
        return settings.get(Compression.METHOD).needsSamples(settings);
    }

    public int calibrationSize() {
        return settings.get(Compression.SAMPLES);
    }

    /** The name of the method, or of the compression if the round is one. */
    public String title() {
        return compresses() ? Setting.word(settings.get(Compression.METHOD)) : method().name();
    }

    /** The same, with the compression that {@code auto} stands for on that backbone. */
    @Internal
    public String title(Backbone backbone) {
        return compresses() ? Setting.word(settings.get(Compression.METHOD).on(backbone)) : title();
    }

    /** Every value, defaults included, in the form that {@link #of} reads back. */
    public SortedMap<String, String> asMap() {
        return settings.asMap();
    }

    OptimizerConfig optimizer() {
        return new OptimizerConfig(
                settings.get(BATCH_SIZE),
                settings.get(EPOCHS),
                settings.get(LEARNING_RATE),
                settings.get(SCHEDULE),
                settings.get(WARM_UP),
                settings.get(WEIGHT_DECAY));
    }

    Settings settings() {
        return settings;
    }

    @Override
    public boolean equals(Object other) {
        return other instanceof Recipe that && settings.equals(that.settings);
    }

    @Override
    public int hashCode() {
        return settings.hashCode();
    }

    @Override
    public String toString() {
        return settings.toString();
    }
}
