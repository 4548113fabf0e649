package dev.accrue.cli;

import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Input;
import dev.accrue.backbone.InputOptions;
import dev.accrue.backbone.Tokens;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.input.Prompts;
import dev.accrue.learner.Round;
import dev.accrue.learner.Sample;
import dev.accrue.learner.Target;
import dev.accrue.quant.Fidelity;
import dev.accrue.serving.Completer;
import dev.accrue.serving.ModelWeights;
import dev.accrue.tensor.Precision;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Scores a model before and after its compression, as it would be served.
 *
 * @param rows test samples
 * @param passages plain text that the compression has not seen
 * @param mostTokens how many tokens a language model is scored on
 */
record CompressionScores(Backbone backbone, Precision asked, List<Sample> rows, List<String> passages, int mostTokens) {
    /** Enough to know the features' mean distance to a few percent. */
    private static final int FEATURE_INPUTS = 512;

    /** In percent; for a model that writes, of completions that are exactly right. */
    @Nullable
    Double accuracy(ModelWeights weights) {
        if (writes(weights)) {
            List<Sample> some = completions(weights);
            return some.isEmpty() ? null : exactMatch(weights, some);
        }
        return rows.isEmpty() || rows.get(0).target() instanceof Target.Completion
                ? null
                : Round.accuracy(backbone, weights, asked, rows);
    }

    /** Of the passages, or with none of the rows' completions. */
    @Nullable
    Double perplexity(ModelWeights weights) {
        List<Sample> some = writes(weights) ? completions(weights) : List.of();
        if (!writes(weights) || (passages.isEmpty() && some.isEmpty())) {
            return null;
        }
        try (Encoder encoder =
                Encoder.forWriting(backbone, weights.adapters(), Completer.resolved(asked, backbone, weights))) {
            double perplexity = passages.isEmpty()
                    ? Fidelity.completionPerplexity(
                            encoder,
                            some.stream().map(row -> join(weights, row)).toList())
                    : Fidelity.perplexity(encoder, PlainText.tokens(backbone, passages, mostTokens));
            return Double.isFinite(perplexity) ? perplexity : null;
        }
    }

    /** Only for a classifier, whose head reads the features. */
    @Nullable
    Double featureError(ModelWeights before, ModelWeights after) {
        List<Tokens> inputs = Stream.concat(
                        rows.stream().map(Sample::input), passages.stream().map(Input.Text::new))
                .limit(writes(after) ? 0 : FEATURE_INPUTS)
                .map(input -> backbone.tokenize(input, after.header().inputOptions()))
                .toList();
        if (inputs.isEmpty()) {
            return null;
        }
        try (Encoder original = new Encoder(backbone, before.adapters(), Precision.FP32);
                Encoder compressed = new Encoder(backbone, after.adapters(), Precision.FP32)) {
            return Fidelity.featureError(original, compressed, inputs);
        }
    }

    private static boolean writes(ModelWeights weights) {
        return weights.labels().isEmpty();
    }

    private List<Sample> completions(ModelWeights weights) {
        List<Sample> some = new ArrayList<>();
        int tokens = 0;
        for (Sample row : Round.counted(rows)) {
            if (row.target() instanceof Target.Completion && tokens < mostTokens) {
                some.add(row);
                tokens += join(weights, row).inputs().length();
            }
        }
        return some;
    }

    private Prompts prompts(ModelWeights weights) {
        return new Prompts(
                backbone,
                weights.tasks().isEmpty()
                        ? new InputOptions(backbone.architecture().positions())
                        : weights.header().inputOptions());
    }

    private Prompts.Example join(ModelWeights weights, Sample row) {
        return prompts(weights).join(row.input(), row.target().text());
    }

    private double exactMatch(ModelWeights weights, List<Sample> some) {
        try (Encoder encoder =
                Encoder.forWriting(backbone, weights.adapters(), Completer.resolved(asked, backbone, weights))) {
            Map<String, List<Sample>> byTask =
                    some.stream().collect(Collectors.groupingBy(Sample::task, TreeMap::new, Collectors.toList()));
            return byTask.values().stream()
                    .mapToDouble(task -> 100
                            * Fidelity.exactShare(
                                    encoder,
                                    task.stream().map(row -> join(weights, row)).toList()))
                    .average()
                    .orElseThrow();
        }
    }
}
