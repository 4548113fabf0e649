package dev.accrue.learner;

import com.google.common.collect.Sets;
import dev.accrue.head.HeadKind;
import dev.accrue.method.MethodType;
import dev.accrue.method.Methods;
import dev.accrue.method.frozen.Frozen;
import dev.accrue.method.merging.MergingMethods;
import dev.accrue.quant.Compression;
import dev.accrue.serving.TargetKind;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Setting;
import dev.accrue.settings.Settings;
import dev.accrue.training.RoundObjective;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeSet;
import java.util.function.Predicate;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * Refuses settings that would have no effect. Call it where settings come in. {@link Recipe#of} accepts them, because a
 * stored recipe lists every setting, used or not.
 */
public final class IgnoredSettings {
    private static final Set<String> OF_TRAINING = names(
            RecipeSettings.EPOCHS,
            RecipeSettings.BATCH_SIZE,
            RecipeSettings.LEARNING_RATE,
            RecipeSettings.SCHEDULE,
            RecipeSettings.WARM_UP,
            RecipeSettings.WEIGHT_DECAY,
            TargetSettings.LEAST_STEPS,
            RoundObjective.MATRIX_TOKENS,
            RecipeSettings.HEAD_RATE);
    private static final Set<String> OF_FEATURE_SHIFT = names(RecipeSettings.SHIFT_SAMPLES, RecipeSettings.SHIFT_RIDGE);
    /** What a round that only compresses reads, beside the compression's own settings. */
    private static final Set<String> OF_EVERY_ROUND = names(
            RecipeSettings.METHOD,
            RecipeSettings.PURPOSE,
            RecipeSettings.DEFAULTS,
            RecipeSettings.SEED,
            TrainingPrecision.SETTING,
            RecipeSettings.GATE,
            RecipeSettings.GATE_MARGIN,
            RecipeSettings.GATE_MARGIN_NEW,
            TargetSettings.GATE_MARGIN_LOSS,
            Answers.DETAIL,
            TargetSettings.TARGETS);

    private static final Set<String> OF_LABELS = Sets.union(
            OF_FEATURE_SHIFT,
            names(
                    RecipeSettings.HEAD,
                    RecipeSettings.HEAD_RATE,
                    RecipeSettings.TEMPERATURE,
                    RecipeSettings.SHRINKAGE,
                    TaskLabels.SETTING,
                    Drift.HALF_LIFE,
                    Drift.CONFIRM_ROUNDS,
                    RecipeSettings.GATE_MARGIN,
                    RecipeSettings.GATE_MARGIN_NEW,
                    SeveralLabels.RIDGE,
                    Answers.DETAIL,
                    MergingMethods.ADAPTATION_INPUTS));

    private static final Set<String> OF_ONE_LABEL = names(
            RecipeSettings.HEAD,
            RecipeSettings.TEMPERATURE,
            RecipeSettings.SHRINKAGE,
            RecipeSettings.LABEL_COVARIANCE,
            Drift.HALF_LIFE,
            Drift.CONFIRM_ROUNDS,
            ConfidenceFit.UNKNOWN_SHARE,
            ConfidenceFit.TEMPERATURE_PRIOR);

    private IgnoredSettings() {}

    /** @param choice the setting whose value makes the other one useless */
    private record Reason(Setting<?> choice, String cause, String alternative) {
        String message(String name) {
            return "The setting '%s' would have no effect: %s. Leave it out, or %s."
                    .formatted(name, cause, alternative);
        }
    }

    /** {@link Recipe#layered}, and fails if the round would ignore one of the {@code given} settings. */
    public static Map<String, String> refuse(Map<String, String> inherited, Map<String, String> given) {
        return refuse(inherited, given, reason -> true);
    }

    /**
     * The same for defaults. A later round may choose another method, head or compression, so a setting fails only if
     * {@code given} itself makes the choice that ignores it.
     */
    public static Map<String, String> refuseInDefaults(Map<String, String> inherited, Map<String, String> given) {
        return refuse(
                inherited, given, reason -> given.containsKey(reason.choice().name()));
    }

    /** If a round with this recipe ignores the setting, says why, and what to do. */
    public static Optional<String> explain(Recipe recipe, String name) {
        return reason(recipe, name).map(reason -> reason.message(name));
    }

    private static Map<String, String> refuse(
            Map<String, String> inherited, Map<String, String> given, Predicate<Reason> applies) {
        Map<String, String> all = Recipe.layered(inherited, given);
        if (!Recipe.isWhole(given)) {
            Recipe recipe = Recipe.of(all);
            TargetSettings.requireFitMethod(recipe);
            for (String name : new TreeSet<>(given.keySet())) {
                Optional<Reason> reason = reason(recipe, name).filter(applies);
                if (reason.isPresent()) {
                    throw new InvalidInputException(reason.get().message(name));
                }
            }
        }
        return all;
    }

    private static Optional<Reason> reason(Recipe recipe, String name) {
        if (recipe.targets() == TargetKind.COMPLETION && OF_LABELS.contains(name)) {
            return Optional.of(new Reason(
                    TargetSettings.TARGETS,
                    "the model learns completions, not labels",
                    name.startsWith(RecipeSettings.GATE.name())
                            ? "set " + TargetSettings.GATE_MARGIN_LOSS.name()
                            : "give it to a model that classifies"));
        } else if (recipe.targets() == TargetKind.SEVERAL && OF_ONE_LABEL.contains(name)) {
            return Optional.of(new Reason(
                    TargetSettings.TARGETS,
                    "the model learns several labels, with a head of their own",
                    "give it to a model of one label"));
        } else if (recipe.targets() == TargetKind.LABEL && name.equals(SeveralLabels.RIDGE.name())) {
            return Optional.of(new Reason(TargetSettings.TARGETS, "it is for several labels", "set targets=several"));
        } else if (Compression.SETTINGS.stream()
                .anyMatch(setting -> setting.name().equals(name))) {
            return byCompression(recipe, name);
        } else if (recipe.compresses() && name.equals(RecipeSettings.PRESET.name())) {
            return byCompressionsPaper(recipe.settings());
        } else if (recipe.compresses()) {
            return OF_EVERY_ROUND.contains(name) ? Optional.empty() : Optional.of(onlyCompresses());
        }
        return byMethod(recipe, name).or(() -> byHead(recipe.settings().get(RecipeSettings.HEAD), name));
    }

    private static Optional<Reason> byMethod(Recipe recipe, String name) {
        MethodType method = recipe.method();
        boolean frozen = method.equals(Frozen.TYPE);
        if (name.equals(RecipeSettings.PRESET.name())
                && recipe.settings().get(RecipeSettings.PRESET) == RecipeSettings.Preset.PAPER
                && method.paper().isEmpty()) {
            return because(
                    method,
                    "has no values from a paper",
                    among(other -> !other.paper().isEmpty()));
        } else if (name.equals(RecipeSettings.LEAST_FREE.name()) && !method.relaxes()) {
            return because(method, "has no protection to relax", among(MethodType::relaxes));
        } else if (OF_TRAINING.contains(name)
                && frozen
                && recipe.settings().get(RecipeSettings.HEAD) != HeadKind.LINEAR) {
            return because(method, "trains nothing", "set head=linear, or choose another method");
        } else if (OF_FEATURE_SHIFT.contains(name) && (frozen || method.merger() != null)) {
            return because(
                    method,
                    "does not train the model's features further",
                    "choose a method that does, such as nullspace");
        }
        return Optional.empty();
    }

    private static Optional<Reason> because(MethodType method, String cause, String alternative) {
        return Optional.of(
                new Reason(RecipeSettings.METHOD, "the method '%s' %s".formatted(method.name(), cause), alternative));
    }

    private static String among(Predicate<MethodType> fits) {
        return Methods.all().stream()
                .filter(fits)
                .map(MethodType::name)
                .collect(Collectors.joining(", ", "choose one of ", ""));
    }

    private static Optional<Reason> byHead(HeadKind head, String name) {
        HeadKind wanted = head;
        if (name.equals(RecipeSettings.TEMPERATURE.name())
                || (name.equals(RecipeSettings.HEAD_RATE.name()) && head == HeadKind.ZERO_SHOT)) {
            wanted = HeadKind.LINEAR;
        } else if (name.equals(RecipeSettings.SHRINKAGE.name()) || OF_FEATURE_SHIFT.contains(name)) {
            wanted = head.isDiscriminant() ? head : HeadKind.DISCRIMINANT;
        } else if (name.equals(RecipeSettings.LABEL_COVARIANCE.name())) {
            wanted = HeadKind.QUADRATIC;
        }
        return wanted == head
                ? Optional.empty()
                : Optional.of(new Reason(
                        RecipeSettings.HEAD,
                        "the head is '%s'".formatted(Setting.word(head)),
                        "set head=" + Setting.word(wanted)));
    }

    private static Optional<Reason> byCompression(Recipe recipe, String name) {
        Settings settings = recipe.settings();
        if (name.equals(Compression.EVERY.name())) {
            return recipe.compresses() ? Optional.of(onlyCompresses()) : Optional.empty();
        }
        boolean asked = recipe.compresses() || settings.get(Compression.EVERY) > 0;
        List<Compression> run = new ArrayList<>(asked ? List.of(settings.get(Compression.METHOD)) : List.of());
        Compression.under(recipe.method().name())
                .filter(own -> !recipe.compresses())
                .ifPresent(run::add);
        if (name.equals(Compression.METHOD.name()) ? asked : run.stream().anyMatch(one -> one.reads(name, settings))) {
            return Optional.empty();
        } else if (run.isEmpty() || name.equals(Compression.METHOD.name())) {
            return Optional.of(new Reason(
                    Compression.EVERY,
                    "no compression follows this round",
                    "set compress-every, or use 'accrue compress'"));
        }
        return Optional.of(new Reason(
                Compression.METHOD,
                "the compression '%s' does not read it".formatted(Setting.word(run.get(0))),
                Stream.of(Compression.values())
                        .filter(other -> other != Compression.AUTO && other.reads(name, settings))
                        .map(Setting::word)
                        .collect(Collectors.joining(", ", "choose one of ", ""))));
    }

    private static Optional<Reason> byCompressionsPaper(Settings settings) {
        Compression compression = settings.get(Compression.METHOD);
        return settings.get(RecipeSettings.PRESET) == RecipeSettings.Preset.PAPER
                        && !compression.paper(settings.get(Compression.BITS)).isEmpty()
                ? Optional.empty()
                : Optional.of(new Reason(
                        Compression.METHOD,
                        "the compression '%s' has no other values under it".formatted(Setting.word(compression)),
                        "set preset=paper for a method that has, such as lqer"));
    }

    private static Reason onlyCompresses() {
        return new Reason(RecipeSettings.PURPOSE, "a compression learns nothing", "give it to a round that learns");
    }

    private static Set<String> names(Setting<?>... settings) {
        return Stream.of(settings).map(Setting::name).collect(Collectors.toUnmodifiableSet());
    }
}
