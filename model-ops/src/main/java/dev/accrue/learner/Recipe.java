package dev.accrue.learner;

import com.google.common.collect.Streams;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Internal;
import dev.accrue.method.MethodType;
import dev.accrue.method.Methods;
import dev.accrue.quant.Compression;
import dev.accrue.serving.TargetKind;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Setting;
import dev.accrue.settings.Settings;
import dev.accrue.settings.Switch;
import dev.accrue.training.OptimizerConfig;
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
    public static final Setting<Switch> GATE = RecipeSettings.GATE;

    /** Only a whole recipe, as {@link #asMap} gives it, has all of these. Every release has had them. */
    private static final Set<String> OF_WHOLE_RECIPES = Stream.of(
                    RecipeSettings.METHOD,
                    RecipeSettings.PURPOSE,
                    RecipeSettings.PRESET,
                    RecipeSettings.SEED,
                    RecipeSettings.EPOCHS,
                    RecipeSettings.BATCH_SIZE,
                    RecipeSettings.LEARNING_RATE,
                    RecipeSettings.SCHEDULE,
                    RecipeSettings.WARM_UP,
                    RecipeSettings.WEIGHT_DECAY,
                    RecipeSettings.HEAD_RATE,
                    GATE,
                    RecipeSettings.GATE_MARGIN,
                    RecipeSettings.GATE_MARGIN_NEW,
                    RecipeSettings.LEAST_FREE,
                    RecipeSettings.TEST_SIZE,
                    TrainingPrecision.SETTING)
            .map(Setting::name)
            .collect(Collectors.toUnmodifiableSet());

    private final Map<String, String> given;
    private final Settings settings;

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
        List<Setting<?>> known = Stream.of(RecipeSettings.COMMON, Compression.SETTINGS, method.settings())
                .flatMap(List::stream)
                .toList();
        Map<String, String> chosen = namingDefaults(given);
        boolean paper = RecipeSettings.PRESET.parse(
                        given.getOrDefault(RecipeSettings.PRESET.name(), RecipeSettings.PRESET.defaultText()))
                == RecipeSettings.Preset.PAPER;
        Map<String, String> all = new HashMap<>(method.tuned());
        all.putAll(TargetSettings.defaults(method, chosen, paper));
        if (paper) {
            all.putAll(compressionPaper(given, method));
            all.putAll(method.paper());
        }
        if (RecipeSettings.DEFAULTS.parse(
                        chosen.getOrDefault(RecipeSettings.DEFAULTS.name(), RecipeSettings.DEFAULTS.defaultText()))
                == 1) {
            all.putAll(FirstDefaults.of(known, method.name(), paper));
        }
        all.putAll(PaperProtocol.values(chosen, known));
        all.putAll(chosen);
        return new Recipe(chosen, Settings.of(known, all));
    }

    /** The paper's values for the compression that such a round runs, or that follows it. */
    private static Map<String, String> compressionPaper(Map<String, String> given, MethodType method) {
        Compression named = valueIn(given, Compression.METHOD);
        return (valueIn(given, RecipeSettings.PURPOSE) == RecipeSettings.Purpose.COMPRESS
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
            all.putIfAbsent(RecipeSettings.DEFAULTS.name(), "1");
        }
        return all;
    }

    /** The settings that give a model's later rounds the same set of defaults, targets and label names as this one. */
    @Internal
    public Map<String, String> sameDefaults() {
        Map<String, String> kept = new TreeMap<>(
                Map.of(RecipeSettings.DEFAULTS.name(), String.valueOf(settings.get(RecipeSettings.DEFAULTS))));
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
        return model.rounds() == 0
                        || given.containsKey(RecipeSettings.DEFAULTS.name())
                        || model.defaults() == settings.get(RecipeSettings.DEFAULTS)
                ? this
                : of(layered(Map.of(RecipeSettings.DEFAULTS.name(), String.valueOf(model.defaults())), given));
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
                        RecipeSettings.COMMON.stream(),
                        Compression.SETTINGS.stream(),
                        Methods.all().stream().flatMap(type -> type.settings().stream()))
                .map(Setting::name)
                .collect(Collectors.toUnmodifiableSet());
    }

    private static MethodType methodIn(Map<String, String> given) {
        return RecipeSettings.METHOD.parse(
                given.getOrDefault(RecipeSettings.METHOD.name(), RecipeSettings.METHOD.defaultText()));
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
        return RecipeSettings.COMMON;
    }

    public MethodType method() {
        return settings.get(RecipeSettings.METHOD);
    }

    /** Those settings for a round that compresses. */
    public static Map<String, String> compressing(Map<String, String> given) {
        Map<String, String> all = new TreeMap<>(given);
        all.put(RecipeSettings.PURPOSE.name(), Setting.word(RecipeSettings.Purpose.COMPRESS));
        return all;
    }

    /** Those settings for a round that does not. */
    @Internal
    public static Map<String, String> learning(Map<String, String> given) {
        Map<String, String> all = new TreeMap<>(given);
        all.put(RecipeSettings.PURPOSE.name(), Setting.word(RecipeSettings.Purpose.LEARN));
        return all;
    }

    public boolean compresses() {
        return settings.get(RecipeSettings.PURPOSE) == RecipeSettings.Purpose.COMPRESS;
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
                settings.get(RecipeSettings.BATCH_SIZE),
                settings.get(RecipeSettings.EPOCHS),
                settings.get(RecipeSettings.LEARNING_RATE),
                settings.get(RecipeSettings.SCHEDULE),
                settings.get(RecipeSettings.WARM_UP),
                settings.get(RecipeSettings.WEIGHT_DECAY));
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
