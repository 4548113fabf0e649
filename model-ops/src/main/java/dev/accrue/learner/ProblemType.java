package dev.accrue.learner;

import ai.djl.ndarray.NDArray;
import com.google.common.collect.Lists;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.InputOptions;
import dev.accrue.backbone.Tokens;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Moments;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.backbone.encoder.TokenMatrix;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.head.FeatureShift;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.tensor.Start;
import dev.accrue.training.Loss;
import java.util.List;
import java.util.Optional;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/**
 * What a model predicts: its targets, loss, head and score. The stages of a round ask this and assume nothing else of
 * it, so a further kind of prediction is a further implementation.
 *
 * <p>A head's <i>statistics</i> sum up samples. The stages only {@link #add} and store them.
 */
sealed interface ProblemType permits SingleLabel, SeveralLabels, Completions {
    static ProblemType of(Backbone backbone, Recipe recipe) {
        return switch (recipe.targets()) {
            case LABEL -> new SingleLabel(backbone, recipe.settings());
            case SEVERAL -> new SeveralLabels(backbone, recipe.settings());
            case COMPLETION -> new Completions(backbone);
        };
    }

    // Targets

    /** The labels that a training sample adds to the model's catalog. */
    List<String> labelsOf(Sample sample);

    /** Whether a probe takes the same share of each new label. */
    default boolean drawsProbeByLabel() {
        return true;
    }

    /** The first {@code count} samples of each label, in their order. */
    List<Sample> firstOfEachLabel(List<Sample> samples, int count);

    // Loss

    /** Whether samples with these labels give training anything to learn. */
    boolean hasGradient(List<String> labels);

    /** The loss of a round with these labels. */
    Loss<Sample> loss(RoundContext context, List<String> labels);

    /** The mean loss of a model that guesses. */
    double chanceLoss(List<String> labels);

    // The pass after training

    /** Those of the training samples that it reads. */
    default List<Sample> readAfterTraining(Plan plan) {
        return plan.context().data().training();
    }

    /** What the model reads of those samples. */
    default List<Tokens> sequences(RoundContext context, List<Sample> samples) {
        return context.tokenize(Lists.transform(samples, Sample::input));
    }

    /** A pass that adds a matrix of the {@link #sequences} of {@code samples} to {@code moments}. */
    default Pass observe(Moments moments, TokenMatrix matrix, List<Sample> samples, InputOptions inputOptions) {
        return moments.pass(matrix);
    }

    // Head

    /** The statistics of no sample. */
    Tensors noStatistics(List<String> labels);

    /** The statistics of {@code samples}, whose features are [samples, width]. */
    Tensors statistics(List<String> labels, List<Sample> samples, HostTensor features);

    /** The statistics of the samples of both. */
    default Tensors add(Tensors statistics, Tensors more) {
        return statistics.plus(more, 1);
    }

    /** A model's statistics with each label's samples counting that many times, from 0 to 1. */
    default Tensors weighted(Tensors statistics, float[] weights) {
        return statistics;
    }

    /** The model's statistics after the edit, and those of its heads that {@link #fitHeads} takes over. */
    default Heads edited(LearnerState model, LabelEdit edit) {
        throw new InvalidInputException("The labels of this kind of model cannot be renamed or dropped.");
    }

    /** The features that {@link #fitHeads} wants the statistics of, in the order given. */
    default HostTensor features(
            RoundContext context, Encoder encoder, List<Tokens> sequences, Function<TokenMatrix, Pass> passes) {
        return encoder.features(sequences, passes);
    }

    /** The first tensors of the head that a round trains through. */
    Start startHead(List<String> labels, Tensors statistics);

    /** That head in the form that is kept, from the trainer's tensors. Needs an open scope. */
    Tensors trainedHead(Function<String, NDArray> tensors);

    /** Whether the trained head predicts, so that training pays even on a frozen backbone. */
    boolean keepsTrainedHead();

    /** Whether {@link #fitHeads} can use a measure of how the round has moved the features. */
    boolean followsFeatureShift();

    /**
     * Fits the heads that predict.
     *
     * @param statistics of the round's samples on the updated model, over all of the model's labels
     * @param shift how the round moved the features, if that was measured
     */
    Heads fitHeads(Plan plan, ModelUpdate update, Tensors statistics, Optional<FeatureShift> shift);

    /**
     * The fitted heads.
     *
     * @param tensors for {@link ModelWeights#heads}
     * @param statistics what the next round fits its own heads from
     */
    record Heads(Tensors tensors, Tensors statistics) {}

    // Score

    Scorer scorer(RoundContext context, Tensors heads);

    /** Scores held-out rows under one set of heads. Several threads call it at once. */
    interface Scorer {
        /** The {@link Scores#evidence} of no row. */
        HostTensor noEvidence();

        /** Scores {@code rows}, which belong to {@code set}. */
        Scores score(Encoder encoder, HeldOut set, List<HeldOut.Row> rows);

        /** The heads to serve, with their confidences fitted to the summed evidence. */
        Tensors servedHeads(HostTensor evidence);
    }

    /**
     * The scores of some rows.
     *
     * @param evidence what probe rows say about the heads' confidence, as sums; test rows must add nothing
     */
    record Scores(List<RowScore> rows, HostTensor evidence) {}

    /** Whether a row is right among all labels, among those of its task, and among those known before the round. */
    record RowScore(
            boolean right,
            boolean rightInTask,
            boolean rightAmongEarlier,
            WrittenScores.@Nullable Row written,
            Answers.@Nullable Answer answer) {}
}
