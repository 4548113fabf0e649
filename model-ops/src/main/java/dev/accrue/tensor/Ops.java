package dev.accrue.tensor;

import ai.djl.ndarray.NDArray;
import ai.djl.ndarray.NDArrays;
import ai.djl.ndarray.NDList;
import java.util.Arrays;
import java.util.List;
import java.util.stream.Stream;

/** The libtorch operations that {@link NDArray} lacks. Results belong to the current {@link Scope}. */
public final class Ops {
    static final Script SCRIPT = new Script(Ops.class, "ops.torchscript");

    /** Eigenvalues [n] in rising order, and their vectors as the columns of [n, n]. */
    public record Eigen(NDArray values, NDArray vectors) {}

    /** The gradients of y += (x·downᵀ)·upᵀ; those of the factors are fp32. */
    public record LowRankGradients(NDArray x, NDArray down, NDArray up) {}

    /** The way back through one {@link #addLowRank}. */
    public interface LowRankPass {
        LowRankGradients gradients(NDArray dy);
    }

    /** x = left·diag(values)·right, thin, with the values falling. */
    public record Svd(NDArray left, NDArray values, NDArray right) {}

    /**
     * The second factors [out, ranks] of one site's experts; {@code place} is its slot, and its first narrow column.
     */
    public record Wide(NDArray up, NDArray place) {}

    private Ops() {}

    /** Word plus position embeddings; {@code indices} is [2, tokens], word ids above positions. */
    public static NDArray embed(NDArray indices, NDArray words, NDArray positions) {
        return SCRIPT.call("embed", indices, words, positions);
    }

    /**
     * The class token and the projected {@code patches} [images, patches, values] of each image, plus positions, as
     * {@code rows} rows.
     */
    public static NDArray embedPatches(
            NDArray patches, NDArray weight, NDArray bias, NDArray token, NDArray positions, int rows) {
        return SCRIPT.call("embed_patches", patches, weight, bias, token, positions, Transfer.scalar((float) rows));
    }

    /** x·weightᵀ + bias, in the weight's number format. */
    public static NDArray linear(NDArray x, NDArray weight, NDArray bias) {
        return SCRIPT.call("linear", x, weight, bias);
    }

    public static NDArray toFp32(NDArray x) {
        return SCRIPT.call("to_fp32", x);
    }

    /** Overwrites {@code target}, and so any array that it is a view of. */
    public static void assign(NDArray target, NDArray values) {
        SCRIPT.call("assign", target, values);
    }

    /** LayerNorm over the columns of x. */
    public static NDArray norm(NDArray x, NDArray gain, NDArray bias, NDArray epsilon) {
        return SCRIPT.call("norm", x, gain, bias, epsilon);
    }

    /** A frozen LayerNorm over the columns of x + y. Its gradient is by hand, which spares autograd's bookkeeping. */
    public static NDArray addNorm(Tape tape, NDArray x, NDArray y, NDArray gain, NDArray bias, NDArray epsilon) {
        NDList kept = SCRIPT.callForAll("add_norm", x, y, gain, bias, epsilon);
        if (tape.tracks(x) || tape.tracks(y)) {
            tape.record(kept.get(0), dnormed -> {
                NDList found = SCRIPT.callForAll(
                        "add_norm_gradients", dnormed, y, gain, bias, kept.get(1), kept.get(2), kept.get(3));
                if (tape.tracks(x)) {
                    tape.accumulate(x, found.get(0));
                }
                if (tape.tracks(y)) {
                    tape.accumulate(y, found.get(1));
                }
            });
        }
        return kept.get(0);
    }

    /** x + y ∘ scale, with a {@code scale} for each column. */
    public static NDArray addScaled(NDArray x, NDArray y, NDArray scale) {
        return SCRIPT.call("add_scaled", x, y, scale);
    }

    /** [1, heads, length, length]: the row of {@code table} [buckets, heads] that each of {@code buckets} names. */
    public static NDArray biasByBucket(NDArray table, NDArray buckets) {
        return SCRIPT.call("bias_by_bucket", table, buckets);
    }

    /** [sequences, width]: the largest value of each column within each of the sequences, which lie end to end. */
    public static NDArray maxBySequence(NDArray rows, NDArray lengths) {
        return SCRIPT.call("max_by_sequence", rows, lengths);
    }

    /** GELU in its erf form. */
    public static NDArray gelu(NDArray x) {
        return SCRIPT.call("gelu", x);
    }

    /** With its gradient by hand, as in {@link #addNorm}. */
    public static NDArray gelu(Tape tape, NDArray x) {
        NDArray y = gelu(x);
        if (tape.tracks(x)) {
            tape.record(y, dy -> tape.accumulate(x, SCRIPT.call("gelu_gradient", dy, x)));
        }
        return y;
    }

    public static NDArray geluTanh(NDArray x) {
        return SCRIPT.call("gelu_tanh", x);
    }

    public static NDArray quickGelu(NDArray x) {
        return SCRIPT.call("quick_gelu", x);
    }

    public static NDArray relu(NDArray x) {
        return SCRIPT.call("relu", x);
    }

    /** Each row scaled to length 1; a zero row stays zero. */
    public static NDArray unitRows(NDArray x) {
        return SCRIPT.call("unit_rows", x);
    }

    /** The cross-entropy of each row; {@code targets} holds a column index for each. */
    public static NDArray crossEntropies(NDArray logits, NDArray targets) {
        return SCRIPT.call("cross_entropies", logits, targets);
    }

    /** The sum over rows of the cross-entropy; {@code targets} holds a column index for each row. */
    public static NDArray crossEntropySum(NDArray logits, NDArray targets) {
        return SCRIPT.call("cross_entropy_sum", logits, targets);
    }

    /** The sum of log(1 + exp(−sign·logit)) over the elements whose sign is not 0. */
    public static NDArray logisticLossSum(NDArray logits, NDArray signs) {
        return SCRIPT.call("logistic_loss_sum", logits, signs);
    }

    /** Adds (x·downᵀ)·upᵀ in place to the {@code slot}-th block of columns of y, in y's number format. */
    public static LowRankPass addLowRank(NDArray y, NDArray x, NDArray down, NDArray up, NDArray slot) {
        NDList kept = SCRIPT.callForAll("add_low_rank", y, x, down, up, slot);
        return dy -> {
            NDList found = SCRIPT.callForAll(
                    "low_rank_gradients", dy, slot, kept.get(0), kept.get(1), kept.get(2), kept.get(3));
            return new LowRankGradients(found.get(0), found.get(1), found.get(2));
        };
    }

    /** Adds x·updateᵀ in place to the {@code slot}-th block of columns of y, in y's number format. */
    public static void addDense(Tape tape, NDArray y, NDArray x, NDArray update, NDArray slot) {
        NDList kept = SCRIPT.callForAll("add_dense", y, x, update, slot);
        if (tape.isRecording()) {
            tape.record(y, dy -> {
                NDList found = SCRIPT.callForAll("dense_gradients", dy, slot, kept.get(0), kept.get(1));
                tape.accumulate(update, found.get(1));
                if (tape.tracks(x)) {
                    tape.accumulate(x, found.get(0));
                }
            });
        }
    }

    /**
     * The rotation (I + Q)(I − Q)⁻¹ [size, size], Q being skew-symmetric with {@code upper} above its diagonal, row by
     * row.
     */
    public static NDArray cayley(NDArray upper, int size) {
        return SCRIPT.call("cayley", upper, Transfer.identity(size));
    }

    /** xᵀ·x. */
    public static NDArray gram(NDArray x) {
        return SCRIPT.call("gram", x);
    }

    /** Decomposes a symmetric matrix, in fp64 inside because the smallest eigenvalues are the ones wanted. */
    public static Eigen eigh(NDArray symmetric) {
        NDList found = SCRIPT.callForAll("eigh", symmetric);
        return new Eigen(found.get(0), found.get(1));
    }

    public static Svd svd(NDArray x) {
        NDList found = SCRIPT.callForAll("svd", x);
        return new Svd(found.get(0), found.get(1), found.get(2));
    }

    /** The {@code rows} less their parts along the orthonormal rows of {@code basis}, of which there may be none. */
    public static NDArray without(NDArray rows, NDArray basis) {
        return SCRIPT.call("without", rows, basis);
    }

    /** By QR, so the first n rows of the result span the first n of x. */
    public static NDArray orthonormalRows(NDArray x) {
        return SCRIPT.call("orthonormal_rows", x);
    }

    /** The leading eigenvectors of a symmetric matrix as rows, by subspace iteration from as many random rows. */
    public static NDArray leadingDirections(NDArray symmetric, NDArray start) {
        return SCRIPT.call("leading_directions", symmetric, start);
    }

    /** The value of a vector that has the rank {@code rank}, from 1, in rising order. */
    public static float smallest(NDArray vector, int rank) {
        // In two parts, because fp32 is exact only up to 2^24.
        return SCRIPT.call("smallest", vector, Transfer.vector((float) (rank >> 12), (float) (rank & 4095)))
                .getFloat();
    }

    /** The sum over rows of the cross-entropy from softmax(teacher) to softmax(logits). */
    public static NDArray softCrossEntropySum(NDArray logits, NDArray teacher) {
        return SCRIPT.call("soft_cross_entropy_sum", logits, teacher);
    }

    /** A factor of the small products beside the backbone's, in their format. */
    public static NDArray forSideProducts(NDArray factor, Precision precision) {
        return precision.forSideProducts() == Precision.BF16 ? SCRIPT.call("to_bf16", factor) : factor;
    }

    /**
     * x·downᵀ, each column times its expert's gate for the row's sequence. See {@code RoutedProduct} for the shapes.
     */
    public static NDArray routedNarrow(
            NDArray x, NDArray down, NDArray routers, NDArray spread, NDArray means, NDArray owners) {
        return SCRIPT.call("routed_narrow", x, down, routers, spread, means, owners);
    }

    /** As {@link #routedNarrow}, by site, from a product z whose last columns are x·downᵀ and then x·w + c. */
    public static List<NDArray> routedColumns(NDArray z, NDArray spread, NDArray means, NDArray owners, NDArray ranks) {
        return SCRIPT.callForAll("routed_columns", z, spread, means, owners, ranks);
    }

    /** The terms side by side, plus the first columns of z. The terms are used up. */
    public static NDArray plusColumns(NDArray z, List<NDArray> terms) {
        return SCRIPT.call("plus_columns", withList(terms, z));
    }

    /** Adds to y, in place, each site's columns of {@code narrow} times its factors. */
    public static void addWide(Tape tape, NDArray y, NDArray narrow, List<Wide> sites) {
        sites.forEach(site -> SCRIPT.call("add_wide", y, narrow, site.up(), site.place()));
        if (tape.tracks(narrow)) {
            tape.record(
                    y,
                    dy -> tape.accumulate(
                            narrow,
                            NDArrays.concat(
                                    new NDList(sites.stream()
                                            .map(site -> SCRIPT.call("wide_gradient", dy, site.up(), site.place()))
                                            .toList()),
                                    1)));
        }
    }

    /** For each U: (S + UᵀU)⁻¹ = S⁻¹ − rowsᵀ·rows, and log det(S + UᵀU) − log det S. */
    public record Woodbury(NDArray rows, NDArray logDeterminants) {}

    /** For a positive definite S [width, width] and several U [count, rank, width]. */
    public static Woodbury woodbury(NDArray matrix, NDArray updates) {
        NDList found = SCRIPT.callForAll("woodbury", matrix, updates);
        return new Woodbury(found.get(0), found.get(1));
    }

    /** rows·matrix⁻¹ for a positive definite matrix. */
    public static NDArray solve(NDArray matrix, NDArray rows) {
        return SCRIPT.call("solve", matrix, rows);
    }

    /** Step number {@code step} (from 1) of Adam with β = (0.9, 0.999), in place on value, mean and square. */
    public static void adam(NDArray value, NDArray gradient, NDArray mean, NDArray square, double rate, int step) {
        NDArray rates = Transfer.vector(
                (float) (rate / (1 - StrictMath.pow(0.9, step))), (float) (1 - StrictMath.pow(0.999, step)));
        SCRIPT.call("adam", value, gradient, mean, square, rates);
    }

    /** The same values as a new start for autograd. */
    static NDArray leaf(NDArray x) {
        return SCRIPT.call("leaf", x);
    }

    /** Autograd's gradients at {@code leaves}, returned and not accumulated, so that threads do not interfere. */
    static List<NDArray> gradients(NDArray y, NDArray dy, List<NDArray> leaves) {
        return SCRIPT.callForAll("gradients", withList(leaves, y, dy));
    }

    /** The arguments of a method whose last one is a list: DJL passes the arrays that share such a name as one. */
    static NDArray[] withList(List<NDArray> last, NDArray... first) {
        last.forEach(array -> array.setName("list[]"));
        return Stream.concat(Arrays.stream(first), last.stream()).toArray(NDArray[]::new);
    }
}
