package dev.accrue.learner;

import com.google.common.collect.Lists;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Input;
import dev.accrue.merge.Merger;
import dev.accrue.method.merging.MergingMethods;
import dev.accrue.quant.Compression;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Settings;
import dev.accrue.tensor.Precision;
import java.util.List;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/**
 * What kind of round this is, and all that stays the same throughout it. It follows from the round's arguments alone,
 * so a snapshot need not store it.
 */
sealed interface Plan {
    RoundContext context();

    TrainingPlan training();

    /** Trains the model on the samples. With none, it only scores the model, or fits its heads to an edit. */
    record Learn(RoundContext context, TrainingPlan training) implements Plan {}

    /**
     * Merges an expert into the model.
     *
     * @param training of the expert; it has no samples unless the {@code source} is {@link ExpertSource.Trained}
     * @param adaptationInputs unlabelled inputs of the expert's task
     */
    record Merge(
            RoundContext context,
            TrainingPlan training,
            Merger merger,
            ExpertSource source,
            List<Input> adaptationInputs)
            implements Plan {}

    /**
     * Quantizes the model, after which the round is {@link #afterCompression planned anew}.
     *
     * @param rest the remainder as it would be on the uncompressed model, from which its work is estimated
     */
    record Compress(Compression compression, List<Sample> calibration, Learn rest) implements Plan {
        @Override
        public RoundContext context() {
            return rest.context();
        }

        @Override
        public TrainingPlan training() {
            return rest.training();
        }
    }

    /** Plans a round from its start. */
    static Plan of(Backbone backbone, LearnerState previous, Recipe recipe, RoundInput input, Precision precision) {
        if (input.edit() != null) {
            RoundContext edited = RoundContext.of(backbone, previous, recipe, input, precision);
            return new Learn(edited, TrainingPlan.ofModel(edited));
        } else if (recipe.compresses()) {
            if (previous.weights().isEmpty()) {
                throw new InvalidInputException(
                        "The model has learned nothing yet, so there is nothing to compress. Learn a file first.");
            }
            return compress(
                    recipe.settings().get(Compression.METHOD),
                    Round.counted(input.samples()),
                    afterCompression(backbone, previous, recipe, input, precision));
        } else if (input.samples().isEmpty() && input.offer() == null) {
            throw new InvalidInputException("The round has no samples. Send some before closing the task.");
        }
        RoundContext context = RoundContext.of(backbone, previous, recipe, input, precision);
        if (input.offer() != null || (recipe.method().merger() != null && context.changesModel())) {
            return merge(context, input.offer());
        } else if (context.data().catalog().tasks().isEmpty()
                && previous.weights().isEmpty()) {
            throw new InvalidInputException(
                    "The round has only test samples, and the model has learned nothing yet. Send training samples.");
        }
        Learn learn = new Learn(context, TrainingPlan.ofModel(context));
        // A method that trains packed weights first packs them, unless an earlier round has.
        return Compression.under(recipe.method().name())
                .filter(needed ->
                        learn.training().trains() && needed.precedesRound(context.adapters(), context.settings()))
                .<Plan>map(needed -> compress(needed, context.data().training(), learn))
                .orElse(learn);
    }

    /** Plans what is left of a round once its compression has given the state {@code compressed}. */
    static Learn afterCompression(
            Backbone backbone, LearnerState compressed, Recipe recipe, RoundInput input, Precision precision) {
        // A round that only compresses has used its samples up: it neither learns nor keeps them.
        RoundInput left = recipe.compresses() ? RoundInput.of(List.of()) : input;
        RoundContext context = RoundContext.of(backbone, compressed, recipe, left, precision);
        return new Learn(context, TrainingPlan.ofModel(context));
    }

    private static Compress compress(Compression compression, List<Sample> samples, Learn rest) {
        List<Sample> calibration = samples.stream()
                .filter(sample -> sample.split() == Split.TRAIN)
                .limit(rest.context().recipe().calibrationSize())
                .toList();
        return new Compress(compression, calibration, rest);
    }

    private static Merge merge(RoundContext context, @Nullable Offer offer) {
        Function<Settings, Merger> factory = context.recipe().method().merger();
        if (factory == null) {
            throw ExpertSource.needsMergingMethod();
        }
        Merger merger = factory.apply(context.settings());
        ExpertSource source = offer == null ? new ExpertSource.Trained() : ExpertSource.of(offer, merger, context);
        // They serve the routers and the head, and a model that writes has neither.
        List<Input> inputs =
                context.writes() ? List.of() : adaptationInputs(context, offer == null ? List.of() : offer.seeds());
        return new Merge(context, TrainingPlan.ofExpert(context, source), merger, source, inputs);
    }

    /** Those that were offered, or else training samples without their labels; either way drawn evenly, by hash. */
    private static List<Input> adaptationInputs(RoundContext context, List<Input> offered) {
        List<Sample> from = offered.isEmpty()
                ? context.data().training()
                : Round.counted(Lists.transform(offered, input -> new Sample(null, "", "", input, Split.TRAIN)));
        if (from.isEmpty()) {
            throw new InvalidInputException("The expert has no seeds. Give a few unlabelled inputs of its task.");
        }
        return from.stream()
                .limit(context.settings().get(MergingMethods.ADAPTATION_INPUTS))
                .map(Sample::input)
                .toList();
    }
}
