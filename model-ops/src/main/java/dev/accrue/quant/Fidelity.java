package dev.accrue.quant;

import ai.djl.ndarray.NDArray;
import com.google.common.primitives.Floats;
import com.google.common.primitives.Ints;
import dev.accrue.backbone.Internal;
import dev.accrue.backbone.Tokens;
import dev.accrue.backbone.Weights;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.backbone.encoder.TokenMatrix;
import dev.accrue.backbone.input.Prompts;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Transfer;
import dev.accrue.tensor.Workers;
import dev.accrue.training.CompletionLoss;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.function.ToDoubleBiFunction;

/** How near a compressed model is to its original. */
@Internal
public final class Fidelity {
    private Fidelity() {}

    /** ‖Ŵ − W‖ / ‖W‖ over the blocks' linear layers, in the Frobenius norm. */
    public static double weightError(Weights original, Weights compressed) {
        List<double[]> squares = Workers.LEARNING.map(original.architecture().sites(), site -> {
            NDArray exact = original.current(site);
            return new double[] {
                compressed
                        .behindNormOf(original, site)
                        .sub(exact)
                        .square()
                        .sum()
                        .getFloat(),
                exact.square().sum().getFloat()
            };
        });
        return Math.sqrt(squares.stream().mapToDouble(site -> site[0]).sum()
                / squares.stream().mapToDouble(site -> site[1]).sum());
    }

    /** The root of the mean squared distance between the two models' features, which have length 1. */
    public static double featureError(Encoder original, Encoder compressed, List<Tokens> inputs) {
        return Math.sqrt(Workers.LEARNING
                        .map(
                                TokenMatrix.partition(inputs, 1),
                                matrix -> original.features(matrix, Pass.plain())
                                        .sub(compressed.features(matrix, Pass.plain()))
                                        .square()
                                        .sum()
                                        .getFloat())
                        .stream()
                        .mapToDouble(Float::doubleValue)
                        .sum()
                / inputs.size());
    }

    /** Of every token but the first of each text, given those before it; NaN if there is none. */
    public static double perplexity(Encoder model, List<Tokens> texts) {
        double loss = Workers.LEARNING
                .map(
                        TokenMatrix.partition(texts, 1),
                        matrix -> nextTokenLoss(model, matrix, Pass.plain()).getFloat())
                .stream()
                .mapToDouble(Float::doubleValue)
                .sum();
        return Math.exp(
                loss / texts.stream().mapToInt(text -> text.length() - 1).sum());
    }

    /** Of the completions' tokens alone. */
    public static double completionPerplexity(Encoder model, List<Prompts.Example> examples) {
        return Math.exp(overAnswers(
                        model,
                        examples,
                        (own, logits) -> Ops.crossEntropySum(logits, CompletionLoss.targets(own))
                                .getFloat())
                / examples.stream().mapToInt(example -> example.answer().length).sum());
    }

    /** The share of the completions that greedy decoding would write token for token. */
    public static double exactShare(Encoder model, List<Prompts.Example> examples) {
        return overAnswers(model, examples, (own, logits) -> {
                    int[] likeliest = Arrays.stream(logits.argMax(1).toLongArray())
                            .mapToInt(Math::toIntExact)
                            .toArray();
                    int right = 0;
                    int first = 0;
                    for (Prompts.Example example : own) {
                        int length = example.answer().length;
                        right += Arrays.equals(likeliest, first, first + length, example.answer(), 0, length) ? 1 : 0;
                        first += length;
                    }
                    return right;
                })
                / examples.size();
    }

    /** The sum of a {@code figure} of each token matrix's examples, and of the logits that predict their answers. */
    private static double overAnswers(
            Encoder model, List<Prompts.Example> examples, ToDoubleBiFunction<List<Prompts.Example>, NDArray> figure) {
        return Workers.LEARNING
                .map(
                        TokenMatrix.partition(
                                examples.stream().map(Prompts.Example::inputs).toList(), 1),
                        matrix -> {
                            List<Prompts.Example> own =
                                    matrix.members().stream().map(examples::get).toList();
                            return figure.applyAsDouble(
                                    own, model.logits(matrix, CompletionLoss.answeringRows(own, matrix), Pass.plain()));
                        })
                .stream()
                .mapToDouble(Double::doubleValue)
                .sum();
    }

    /** The summed loss of every token but the first of each text. Needs an open scope. */
    static NDArray nextTokenLoss(Encoder model, TokenMatrix matrix, Pass pass) {
        List<Integer> rows = new ArrayList<>();
        List<Integer> next = new ArrayList<>();
        int row = 0;
        for (Tokens text : matrix.sequences()) {
            int[] ids = ((Tokens.Words) text).ids();
            for (int position = 1; position < ids.length; position++) {
                rows.add(row + position - 1);
                next.add(ids[position]);
            }
            row += ids.length;
        }
        if (rows.isEmpty()) {
            return Transfer.scalar(0);
        }
        NDArray wanted = Transfer.vector(Floats.toArray(next));
        return pass.tape()
                .apply(model.logits(matrix, Ints.toArray(rows), pass), logits -> Ops.crossEntropySum(logits, wanted));
    }
}
