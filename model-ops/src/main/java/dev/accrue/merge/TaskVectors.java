package dev.accrue.merge;

import ai.djl.ndarray.NDArray;
import com.google.common.primitives.Floats;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Architecture;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import dev.accrue.tensor.Workers;
import java.util.Arrays;
import java.util.List;
import java.util.function.BiFunction;
import java.util.function.DoubleBinaryOperator;

/**
 * The merges that end in one set of weights. With u what the model adds to the backbone and v what the expert does,
 * each gives the next u. They read no adaptation inputs.
 */
public final class TaskVectors {
    private static final String COUNT = "merge.count";
    private static final String OPCM = "merge.opcm";
    private static final double TIES_SHARE = 0.2;
    private static final double OPCM_SHARE = 0.5;

    /** The entries of which TIES keeps a fifth. */
    public enum Trimming {
        /** Those of the tensors that the experts change. For fully fine-tuned experts, both are the same. */
        CHANGED,
        /** The backbone's, so that an expert which changes few layers is hardly trimmed. */
        ALL
    }

    private TaskVectors() {}

    /** ((t − 1)·u + v) / t. */
    public static Merger average() {
        return counting((in, count) -> in.model()
                .times((count - 1f) / count)
                .plus(in.expert().adapters().times(1f / count), architecture(in)));
    }

    /** u + λ·v (Ilharco et al., 2023). */
    public static Merger arithmetic(float scale) {
        return counting((in, count) -> in.model().plus(in.expert().adapters().times(scale), architecture(in)));
    }

    /** λ·τ, where each entry of τ is the largest in magnitude so far (Marczak et al., 2024). */
    public static Merger magMax(float scale) {
        return counting((in, count) -> replaced(
                in,
                entrywise(
                        in.model().dense(architecture(in)),
                        in.expert().adapters().times(scale).dense(architecture(in)),
                        (u, v) -> Math.abs(u) > Math.abs(v) ? u : v)));
    }

    /** u + λ·τ, where τ sums the large entries of u and v that have the sign of their sum (Yadav et al., 2023). */
    public static Merger ties(float scale, Trimming trimming) {
        return counting((in, count) -> {
            Tensors u = in.model().dense(architecture(in));
            Tensors v = in.expert().adapters().dense(architecture(in));
            long kept = (long) (TIES_SHARE
                    * (trimming == Trimming.ALL
                            ? in.backbone().parameters()
                            : u.with(v).size()));
            return replaced(in, u.plus(count == 1 ? v : elect(trim(u, kept), trim(v, kept)), scale));
        });
    }

    /** Adds the part of v that is orthogonal to u, and rescales to the experts' mean length (Tang et al., 2025). */
    public static Merger opcm() {
        return (in, saved) -> () -> {
            Tensors u = in.model().dense(architecture(in));
            Tensors v = in.expert().adapters().dense(architecture(in));
            int count = count(in);
            // λ, and the summed lengths of the experts. What another method left counts as one expert.
            float[] state =
                    in.memory().has(OPCM) ? in.memory().get(OPCM).values() : new float[] {1, length(u) * (count - 1)};
            List<String> linear = architecture(in).sites().stream()
                    .map(site -> site.name() + ".weight")
                    .filter(name -> u.has(name) && v.has(name))
                    .toList();
            Tensors projected = Workers.LEARNING
                    .map(linear, name -> Tensors.NONE.with(name, orthogonal(v.get(name), u.get(name))))
                    .stream()
                    .reduce(v, Tensors::with);
            Tensors sum = projected.plus(u, state[0]);
            float lengths = state[1] + length(v);
            float lambda = length(sum) == 0 ? 1 : length(sum) / (lengths / count);
            return new Merger.Merged(
                    replaced(in, Tensors.NONE.plus(sum, 1 / lambda)),
                    counted(in).with(OPCM, HostTensor.vector(lambda, lengths)));
        };
    }

    /** Without its leading block, and without its diagonal, in the singular bases of {@code merged}. */
    static HostTensor orthogonal(HostTensor update, HostTensor merged) {
        Ops.Svd svd = Ops.svd(Transfer.upload(merged));
        float[] values = svd.values().toFloatArray();
        double total =
                Floats.asList(values).stream().mapToDouble(Float::doubleValue).sum();
        int leading = 0;
        for (double sum = values[0]; leading < values.length - 1 && sum <= OPCM_SHARE * total; sum += values[leading]) {
            leading++;
        }
        float[] removed = new float[values.length * values.length];
        for (int row = 0; row < values.length; row++) {
            Arrays.fill(
                    removed,
                    row * values.length + (row < leading ? 0 : row),
                    row * values.length + Math.max(leading, row + 1),
                    1);
        }
        NDArray delta = Transfer.upload(update);
        NDArray coordinates =
                svd.left().transpose().matMul(delta).matMul(svd.right().transpose());
        NDArray mask = Transfer.upload(HostTensor.of(removed, values.length, values.length));
        return Transfer.download(
                delta.sub(svd.left().matMul(coordinates.mul(mask)).matMul(svd.right())));
    }

    /** Keeps the {@code count} largest magnitudes of all tensors together. */
    static Tensors trim(Tensors vector, long count) {
        float[] sizes = Floats.concat(
                vector.byName().values().stream().map(HostTensor::values).toArray(float[][]::new));
        if (count >= sizes.length) {
            return vector;
        }
        for (int i = 0; i < sizes.length; i++) {
            sizes[i] = Math.abs(sizes[i]);
        }
        float least = Scope.get(() -> Ops.smallest(Transfer.vector(sizes), (int) (sizes.length - count + 1)));
        return entrywise(vector, Tensors.NONE, (value, none) -> Math.abs(value) >= least ? value : 0);
    }

    static Tensors elect(Tensors u, Tensors v) {
        double balance = 0;
        for (HostTensor sums : u.plus(v, 1).byName().values()) {
            for (float sum : sums.values()) {
                balance += Math.signum(sum);
            }
        }
        double majority = Math.signum(balance);
        return entrywise(u, v, (a, b) -> {
            double sign = a + b == 0 ? majority : Math.signum(a + b);
            return (a * sign > 0 ? a : 0) + (b * sign > 0 ? b : 0);
        });
    }

    /** A tensor that one side lacks counts as zero there. */
    private static Tensors entrywise(Tensors u, Tensors v, DoubleBinaryOperator rule) {
        return u.with(v).map((name, either) -> {
            float[] result = new float[either.values().length];
            float[] first = u.has(name) ? u.get(name).values() : result;
            float[] second = v.has(name) ? v.get(name).values() : result;
            for (int i = 0; i < result.length; i++) {
                result[i] = (float) rule.applyAsDouble(first[i], second[i]);
            }
            return new HostTensor(either.shape(), result);
        });
    }

    static float length(Tensors vector) {
        return (float) Math.sqrt(vector.byName().values().stream()
                .mapToDouble(HostTensor::squaredLength)
                .sum());
    }

    private static Merger counting(BiFunction<Merger.Inputs, Integer, Adapters> rule) {
        return (in, saved) -> () -> new Merger.Merged(rule.apply(in, count(in)), counted(in));
    }

    /** The experts so far, this one included. */
    private static int count(Merger.Inputs in) {
        return 1
                + (in.memory().has(COUNT)
                        ? (int) in.memory().get(COUNT).values()[0]
                        : in.model().tensors().isEmpty() ? 0 : 1);
    }

    private static Tensors counted(Merger.Inputs in) {
        return in.memory().with(COUNT, HostTensor.vector((float) count(in)));
    }

    private static Adapters replaced(Merger.Inputs in, Tensors dense) {
        return in.model().fixed().plus(Adapters.ofDense(dense, architecture(in)), architecture(in));
    }

    private static Architecture architecture(Merger.Inputs in) {
        return in.backbone().architecture();
    }
}
