package dev.accrue.training;

import ai.djl.ndarray.NDArray;
import com.google.common.base.Functions;
import com.google.common.collect.Lists;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.SiteTerm;
import dev.accrue.backbone.Tokens;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.backbone.encoder.TokenMatrix;
import dev.accrue.head.TrainingHead;
import dev.accrue.method.Constraint;
import dev.accrue.method.Method;
import dev.accrue.settings.Setting;
import dev.accrue.tensor.Retained;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Function;

/**
 * The loss of a method's model, and the method's penalties.
 *
 * @param headRate the head's step size, as a multiple of the method's
 * @param matrixTokens the value of {@link #MATRIX_TOKENS}
 * @param padsAttention as in {@link Pass}
 */
public record RoundObjective<E>(
        Encoder encoder, Method method, Loss<E> loss, double headRate, int matrixTokens, boolean padsAttention)
        implements Objective<E> {
    public static final Setting<Integer> MATRIX_TOKENS = Setting.integer(
            "matrix-tokens",
            TokenMatrix.MOST_TOKENS,
            16,
            100_000,
            "A training step is cut into parts of at most about this many tokens, and each part runs on one core. "
                    + "A lower value uses more cores, each a little less well.");

    @Override
    public float differentiate(List<E> batch, int step, Map<String, NDArray> tensors, Tape tape, Retained gradients) {
        Function<String, NDArray> named = Functions.forMap(tensors);
        Map<Site, ? extends SiteTerm> terms = method.terms(named, tape);
        Map<Integer, NDArray> prompts = new HashMap<>();
        method.prompts(named).forEach((layer, rows) -> prompts.put(layer, encoder.promptKeys(layer, rows, tape)));
        Loss.Current<E> current = loss.current(named, tape);
        List<Tokens> sequences = batch.stream().map(loss::tokens).toList();
        // An even number of token matrices, which most core counts divide; it may not depend on the count itself.
        float total = tape.sum(
                gradients,
                TokenMatrix.partition(sequences, 2, matrixTokens),
                1f / batch.size(),
                (matrix, fork) -> current.sum(
                        Lists.transform(matrix.members(), batch::get),
                        matrix,
                        encoder,
                        Pass.adapted(fork, terms, prompts).lean(method.isLean()).paddingAttention(padsAttention),
                        fork));
        for (NDArray penalty : method.penalties(named, tape)) {
            tape.accumulate(penalty, Transfer.scalar(1));
            total += penalty.getFloat();
        }
        return total;
    }

    @Override
    public Map<String, Constraint> constraints(Map<String, NDArray> tensors) {
        Map<String, Constraint> all = new HashMap<>(method.constraints(Functions.forMap(tensors)));
        if (headRate != 1) {
            tensors.keySet().stream()
                    .filter(name -> name.startsWith(TrainingHead.GROUP + "."))
                    .forEach(name -> all.put(name, Constraint.pace((float) headRate)));
        }
        return all;
    }
}
