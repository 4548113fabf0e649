package dev.accrue.tensor;

import ai.djl.ndarray.NDArray;
import ai.djl.ndarray.NDScope;
import ai.djl.pytorch.jni.JniUtils;
import java.util.ArrayList;
import java.util.Collections;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Set;
import java.util.function.BiFunction;
import java.util.function.BinaryOperator;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/**
 * Records a forward pass and runs it backwards. It exists because the fast products (prepacked, bf16) have no
 * derivative in libtorch: the tape chains their hand-written ones with libtorch's autograd for everything else.
 * A tape lives on one thread and inside one {@link Scope}.
 */
public final class Tape {
    private final @Nullable Tape parent;
    private final Set<NDArray> tracked = Collections.newSetFromMap(new IdentityHashMap<>());
    private final IdentityHashMap<NDArray, NDArray> gradients = new IdentityHashMap<>();
    private final List<Node> nodes = new ArrayList<>();

    /** {@code first} marks the node that created the output, after which its gradient is of no more use. */
    private record Node(NDArray output, Consumer<NDArray> backward, boolean first) {}

    private Tape(@Nullable Tape parent) {
        this.parent = parent;
    }

    /** A tape that will find the gradients of {@code parameters}; with none it records nothing. */
    public static Tape of(Iterable<NDArray> parameters) {
        Tape tape = new Tape(null);
        parameters.forEach(tape.tracked::add);
        return tape;
    }

    public static Tape none() {
        return new Tape(null);
    }

    /** Whether {@code array} depends on a parameter. */
    public boolean tracks(NDArray array) {
        return tracked.contains(array) || (parent != null && parent.tracks(array));
    }

    /** Whether anything can be recorded, in which case intermediate arrays must stay open until the way back. */
    public boolean isRecording() {
        return parent != null || !tracked.isEmpty();
    }

    /**
     * Any differentiable function of x. Whatever else it reads counts as constant. It must take numbers as {@link
     * Transfer#scalar}s: DJL wraps a plain one in a buffer that the garbage collector may free while autograd still
     * holds its address.
     */
    public NDArray apply(NDArray x, UnaryOperator<NDArray> function) {
        return applyToAll(List.of(x), inputs -> function.apply(inputs.get(0)));
    }

    /** Any differentiable function of x and y. */
    public NDArray apply(NDArray x, NDArray y, BinaryOperator<NDArray> function) {
        return applyToAll(List.of(x, y), inputs -> function.apply(inputs.get(0), inputs.get(1)));
    }

    /** Any differentiable function of several arrays. */
    @SuppressWarnings("ReferenceEquality") // A function may hand back an argument itself, which needs no node.
    public NDArray applyToAll(List<NDArray> inputs, Function<List<NDArray>, NDArray> function) {
        List<NDArray> sources = inputs.stream().filter(this::tracks).toList();
        if (sources.isEmpty()) {
            return function.apply(inputs);
        }
        JniUtils.setGradMode(true);
        List<NDArray> leaves = new ArrayList<>();
        List<NDArray> arguments = new ArrayList<>();
        for (NDArray input : inputs) {
            arguments.add(tracks(input) ? Ops.leaf(input) : input);
            if (tracks(input)) {
                leaves.add(arguments.get(arguments.size() - 1));
            }
        }
        NDArray attached = function.apply(arguments);
        for (int i = 0; i < inputs.size(); i++) {
            if (attached == arguments.get(i)) {
                return inputs.get(i);
            }
        }
        NDArray output = attached.stopGradient();
        record(output, dy -> {
            List<NDArray> found = Ops.gradients(attached, dy, leaves);
            for (int i = 0; i < sources.size(); i++) {
                accumulate(sources.get(i), found.get(i));
            }
        });
        return output;
    }

    /**
     * Records an operation with a hand-written derivative. {@code backward} gets the gradient at {@code output} and
     * calls {@link #accumulate}. Several operations that add into one output in place may each record it.
     */
    public void record(NDArray output, Consumer<NDArray> backward) {
        nodes.add(new Node(output, backward, tracked.add(output)));
    }

    /** A function of x that keeps nothing but x for the way back, where it runs a second time on a tape of its own. */
    public NDArray recomputed(NDArray x, BiFunction<NDArray, Tape, NDArray> function) {
        NDArray output = Scope.array(() -> function.apply(x, none()));
        if (isRecording()) {
            record(
                    output,
                    dy -> Scope.get(() -> {
                                Tape fork = new Tape(this);
                                fork.accumulate(function.apply(x, fork), dy.duplicate());
                                fork.backward();
                                fork.gradients.values().forEach(NDScope::unregister);
                                return fork.gradients;
                            })
                            .forEach((array, gradient) -> accumulate(array, Scope.adopt(gradient))));
        }
        return output;
    }

    /** Adds to the gradient at {@code array}. The tape may close {@code gradient}. */
    public void accumulate(NDArray array, NDArray gradient) {
        gradients.merge(array, gradient, (earlier, later) -> {
            // Not in place: autograd may hand one buffer to two inputs.
            try (earlier;
                    later) {
                return earlier.add(later);
            }
        });
    }

    /** Carries the accumulated gradients back to the parameters. */
    public void backward() {
        for (int i = nodes.size() - 1; i >= 0; i--) {
            Node node = nodes.get(i);
            NDArray dy = gradients.get(node.output());
            if (dy != null) {
                node.backward().accept(dy);
                if (node.first()) {
                    // Freed at once, so that the next gradient reuses memory that is still in cache.
                    gradients.remove(node.output());
                    dy.close();
                }
            }
        }
        nodes.clear();
    }

    /** The gradient at a parameter after {@link #backward}; zero where the result does not depend on it. */
    public NDArray gradient(NDArray parameter) {
        NDArray gradient = gradients.get(parameter);
        return gradient == null ? parameter.zerosLike() : gradient;
    }

    /**
     * Differentiates {@code weight} times the sum of a loss over pieces, each on a thread and a tape of its own, and
     * returns that value. The gradients are added in the order of the pieces, which keeps them the same bit for bit.
     *
     * @param gradients keeps the pieces' gradients, so close it only after they have been used
     */
    public <P> float sum(Retained gradients, List<P> pieces, float weight, BiFunction<P, Tape, NDArray> loss) {
        record Share(Tape tape, float loss) {}
        float total = 0;
        for (Share share : Workers.LEARNING.map(pieces, piece -> {
            Tape fork = new Tape(this);
            NDArray value = loss.apply(piece, fork);
            fork.accumulate(value, Transfer.scalar(weight));
            fork.backward();
            fork.gradients.values().forEach(gradients::keep);
            return new Share(fork, value.getFloat() * weight);
        })) {
            share.tape().gradients.forEach(this::accumulate);
            total += share.loss();
        }
        return total;
    }
}
