package dev.accrue.learner;

import com.google.common.base.Splitter;
import com.google.common.math.IntMath;
import dev.accrue.backbone.Backbone;
import dev.accrue.merge.Merger;
import dev.accrue.merge.Mingle;
import dev.accrue.method.MethodType;
import dev.accrue.serving.ModelWeights;
import dev.accrue.serving.TargetKind;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Setting;
import dev.accrue.settings.Settings;
import java.math.RoundingMode;
import java.util.Collections;
import java.util.EnumSet;
import java.util.HashMap;
import java.util.Map;
import java.util.Set;
import java.util.function.Function;

/** The settings that depend on what a model answers with, and the defaults of a model that writes. */
final class TargetSettings {
    static final Setting<Targets> TARGETS = Setting.choice(
            "targets",
            Targets.AUTO,
            "What the model answers with: one label, several or a completion; auto is what its samples have. "
                    + "Completions have defaults of their own. " + "A model keeps that of its first round.");
    static final Setting<Integer> LEAST_STEPS = Setting.integer(
            "least-steps",
            0,
            0,
            100_000,
            "A round with few samples takes more epochs, up to 10, to make this many steps. "
                    + "It is 0 if epochs is given.");
    static final Setting<Double> GATE_MARGIN_LOSS = Setting.decimal(
            "gate-margin-loss",
            0.1,
            0,
            100,
            "For completions, the largest allowed rise in the loss on an earlier task, in nats for each token beyond "
                    + "two standard errors.");

    private static final int MOST_ADDED_EPOCHS = 10;
    /** A token costs a language model far more than it does an encoder, so it takes one pass in smaller steps. */
    private static final String WRITING = "max-tokens=512 epochs=1 batch-size=8";

    private static final String WRITING_STEPS = "60";
    private static final String LORA = "learning-rate=0.002 rank=16 sites=query,key,value,attention-out,mlp-in";
    private static final Map<String, String> WRITING_BY_METHOD = Map.of(
            "nullspace",
            LORA + " free-energy=0.03",
            "lora",
            LORA,
            "joint",
            LORA,
            "osft",
            "learning-rate=0.0004",
            "lori",
            "learning-rate=0.005");

    enum Targets {
        AUTO(TargetKind.LABEL),
        ONE(TargetKind.LABEL),
        SEVERAL(TargetKind.SEVERAL),
        COMPLETION(TargetKind.COMPLETION);

        /** For auto, until the samples say otherwise. */
        final TargetKind kind;

        Targets(TargetKind kind) {
            this.kind = kind;
        }
    }

    private TargetSettings() {}

    /** What goes on top of a method's tuned defaults, given the settings that were {@code chosen}. */
    static Map<String, String> defaults(MethodType method, Map<String, String> chosen, boolean paper) {
        if (TARGETS.parse(chosen.getOrDefault(TARGETS.name(), TARGETS.defaultText())) != Targets.COMPLETION) {
            return Map.of();
        }
        Map<String, String> values = new HashMap<>(Splitter.on(' ')
                .omitEmptyStrings()
                .withKeyValueSeparator('=')
                .split(WRITING + " " + WRITING_BY_METHOD.getOrDefault(method.name(), "")));
        if (!paper && !chosen.containsKey(RecipeSettings.EPOCHS.name())) {
            values.put(LEAST_STEPS.name(), WRITING_STEPS);
        }
        return Collections.unmodifiableMap(values);
    }

    /** The epochs of a round that trains on that many samples. */
    static int epochs(Settings settings, int samples) {
        int steps = Math.max(1, IntMath.divide(samples, settings.get(RecipeSettings.BATCH_SIZE), RoundingMode.CEILING));
        int needed = IntMath.divide(settings.get(LEAST_STEPS), steps, RoundingMode.CEILING);
        return Math.max(settings.get(RecipeSettings.EPOCHS), Math.min(MOST_ADDED_EPOCHS, needed));
    }

    /**
     * The recipe for what the round's input and the model have.
     *
     * @throws InvalidInputException if they differ, or the backbone or the method cannot learn that
     */
    static Recipe resolve(Recipe recipe, Backbone backbone, ModelWeights model, RoundInput input) {
        Set<TargetKind> given = EnumSet.noneOf(TargetKind.class);
        // A compression reads only the inputs of its samples.
        if (!recipe.compresses()) {
            input.samples().forEach(sample -> given.add(sample.target().kind()));
        }
        Offer offer = input.offer();
        if (offer != null && offer.expert() != null) {
            given.add(offer.expert().writes() ? TargetKind.COMPLETION : TargetKind.LABEL);
        }
        if (given.contains(TargetKind.LABEL)
                && (given.contains(TargetKind.SEVERAL)
                        || recipe.targets() == TargetKind.SEVERAL
                        || model.targets() == TargetKind.SEVERAL)) {
            // One label is a list of one.
            given.remove(TargetKind.LABEL);
            given.add(TargetKind.SEVERAL);
        }
        if (given.size() > 1) {
            throw new InvalidInputException(
                    "The round has both labels and completions, but a model learns one kind. Give each kind a model "
                            + "of its own.");
        }
        TargetKind kind = given.stream().findFirst().orElse(model.isEmpty() ? recipe.targets() : model.targets());
        if (!model.isEmpty()) {
            model.targets().requireSame(kind);
        }
        Targets chosen = recipe.settings().get(TARGETS);
        if (chosen != Targets.AUTO && recipe.targets() != kind) {
            throw new InvalidInputException("The setting targets is '%s', but the round has %s. Leave it out."
                    .formatted(Setting.word(chosen), kind.plural()));
        }
        kind.requireLearnableOn(backbone.name(), backbone.writes());
        if (kind == TargetKind.SEVERAL && !recipe.compresses()) {
            SeveralLabels.requireLearnable(model, input.samples());
        }
        Recipe resolved = recipe.forTargets(kind);
        requireFitMethod(resolved);
        return resolved;
    }

    static void requireFitMethod(Recipe recipe) {
        Function<Settings, Merger> merger = recipe.method().merger();
        if (recipe.targets() == TargetKind.SEVERAL && !recipe.compresses() && merger != null) {
            throw new InvalidInputException(
                    ("The method '%s' merges experts, each of which picks one label, so it cannot learn lists "
                                    + "of labels. Choose a method that does not merge, such as the default.")
                            .formatted(recipe.method().name()));
        } else if (recipe.targets() == TargetKind.COMPLETION
                && !recipe.compresses()
                && merger != null
                && merger.apply(recipe.settings()) instanceof Mingle) {
            throw new InvalidInputException(
                    "The method 'mingle' cannot learn completions: its routers read a whole text, which does not exist "
                            + "until it is written. Choose another merging method, such as opcm or task-arithmetic.");
        }
    }
}
