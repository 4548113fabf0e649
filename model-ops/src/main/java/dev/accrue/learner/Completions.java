package dev.accrue.learner;

import ai.djl.ndarray.NDArray;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.InputOptions;
import dev.accrue.backbone.Tokens;
import dev.accrue.backbone.encoder.Moments;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.backbone.encoder.TokenMatrix;
import dev.accrue.backbone.input.Prompts;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.head.FeatureShift;
import dev.accrue.merge.Expert;
import dev.accrue.tensor.Start;
import dev.accrue.training.CompletionLoss;
import dev.accrue.training.Loss;
import java.util.List;
import java.util.Optional;
import java.util.function.Function;
import java.util.stream.IntStream;

/**
 * A language model writes each input's completion. The backbone's own output layer stays frozen, so there is no head to
 * train or to fit.
 */
final class Completions implements ProblemType {
    /** Enough to estimate a layer's input moments, which is all that the pass after training is for. */
    private static final int OBSERVED_TOKENS = 20_000;
    /** In nats: a model that only knows which words are common does worse. */
    private static final double GUESSING_LOSS = 6;

    private final Backbone backbone;

    Completions(Backbone backbone) {
        this.backbone = backbone;
    }

    @Override
    public List<String> labelsOf(Sample sample) {
        return List.of();
    }

    @Override
    public List<Sample> firstOfEachLabel(List<Sample> samples, int count) {
        return List.of();
    }

    @Override
    public boolean hasGradient(List<String> labels) {
        return true;
    }

    @Override
    public Loss<Sample> loss(RoundContext context, List<String> labels) {
        InputOptions inputOptions = context.inputOptions();
        return new CompletionLoss<>(sample -> join(sample, inputOptions));
    }

    @Override
    public double chanceLoss(List<String> labels) {
        return GUESSING_LOSS;
    }

    @Override
    public List<Tokens> sequences(RoundContext context, List<Sample> samples) {
        return samples.stream()
                .map(sample -> join(sample, context.inputOptions()).inputs())
                .toList();
    }

    @Override
    public List<Sample> readAfterTraining(Plan plan) {
        if (plan instanceof Plan.Merge || plan.training().method().observed().isEmpty()) {
            return List.of();
        }
        List<Sample> samples = plan.context().data().training();
        int count = 0;
        for (int tokens = 0; count < samples.size() && tokens < OBSERVED_TOKENS; count++) {
            tokens += join(samples.get(count), plan.context().inputOptions())
                    .inputs()
                    .length();
        }
        return samples.subList(0, count);
    }

    /**
     * The rows that answer count as much as all of the prompt's. A one-word answer is decided in a few rows, whose
     * directions would otherwise be too weak to be protected.
     */
    @Override
    public Pass observe(Moments moments, TokenMatrix matrix, List<Sample> samples, InputOptions inputOptions) {
        IntStream.Builder rows = IntStream.builder();
        for (int index = 0; index < matrix.members().size(); index++) {
            Prompts.Example example = join(samples.get(matrix.members().get(index)), inputOptions);
            int first = matrix.firstRow(index);
            int asking = example.firstAnswering();
            int answering = example.answer().length;
            IntStream.range(first, first + asking).forEach(rows);
            IntStream.range(0, answering * Math.max(1, asking / answering))
                    .forEach(turn -> rows.add(first + asking + turn % answering));
        }
        return moments.pass(rows.build().toArray());
    }

    private Prompts.Example join(Sample sample, InputOptions inputOptions) {
        return new Prompts(backbone, inputOptions)
                .join(sample.input(), sample.target().text());
    }

    @Override
    public Tensors noStatistics(List<String> labels) {
        return Tensors.NONE;
    }

    @Override
    public Tensors statistics(List<String> labels, List<Sample> samples, HostTensor features) {
        return Tensors.NONE;
    }

    @Override
    public Start startHead(List<String> labels, Tensors statistics) {
        return Start.NONE;
    }

    @Override
    public Tensors trainedHead(Function<String, NDArray> tensors) {
        return Expert.NO_HEAD.toTensors();
    }

    @Override
    public boolean keepsTrainedHead() {
        return false;
    }

    @Override
    public boolean followsFeatureShift() {
        return false;
    }

    @Override
    public Heads fitHeads(Plan plan, ModelUpdate update, Tensors statistics, Optional<FeatureShift> shift) {
        return new Heads(Tensors.NONE, Tensors.NONE);
    }

    @Override
    public Scorer scorer(RoundContext context, Tensors heads) {
        return new CompletionScorer(new Prompts(backbone, context.inputOptions()));
    }
}
