package dev.accrue.tensor;

import ai.djl.ndarray.NDArray;
import ai.djl.ndarray.NDList;
import org.jspecify.annotations.Nullable;

/** Self-attention within each of several sequences laid end to end, with no padding. qkv is [tokens, 3 × width]. */
public final class Attention {
    private Attention() {}

    /**
     * Where the sequences lie.
     *
     * @param runs the number of heads, then (sequences, length, keys) for each run of equally long sequences; each may
     *     read {@code keys} rows from its start, and masks those beyond its length
     * @param bias [1, heads, longest, longest], added to the scaled scores; a scalar stands for none, and a vector for
     *     the causal mask
     * @param padded takes the place of both, except beside a prompt
     */
    public record Layout(
            NDArray runs, NDArray bias, @Nullable PaddedAttention padded) {
        public Layout(NDArray runs, NDArray bias) {
            this(runs, bias, null);
        }

        public Layout(NDArray runs) {
            this(runs, Transfer.scalar(0));
        }

        /** Each token sees only itself and those before it. */
        public static Layout causal(NDArray runs) {
            return new Layout(runs, Transfer.vector(0));
        }
    }

    public static NDArray full(Tape tape, NDArray qkv, Layout layout) {
        if (layout.padded != null) {
            return layout.padded.apply(tape, qkv);
        }
        NDList found = Ops.SCRIPT.callForAll("attention", qkv, layout.runs, layout.bias);
        if (tape.tracks(qkv)) {
            // By hand, because autograd spends more on the views of the many small runs than on their arithmetic.
            tape.record(
                    found.get(0),
                    dy -> tape.accumulate(
                            qkv,
                            Ops.SCRIPT.call(
                                    "attention_gradient",
                                    dy,
                                    layout.runs,
                                    layout.bias,
                                    found.get(0),
                                    found.get(1),
                                    found.get(2))));
        }
        return found.get(0);
    }

    /** Every sequence also attends to the keys and values in {@code prompt} [prompts, 3 × width]. */
    public static NDArray prompted(Tape tape, NDArray qkv, NDArray prompt, Layout layout) {
        NDList found = Ops.SCRIPT.callForAll("prompted_attention", qkv, prompt, layout.runs, layout.bias);
        if (tape.tracks(qkv) || tape.tracks(prompt)) {
            tape.record(found.get(0), dy -> {
                NDList gradients = Ops.SCRIPT.callForAll(
                        "prompted_attention_gradient",
                        dy,
                        prompt,
                        layout.runs,
                        layout.bias,
                        found.get(0),
                        found.get(1),
                        found.get(2));
                if (tape.tracks(qkv)) {
                    tape.accumulate(qkv, gradients.get(0));
                }
                if (tape.tracks(prompt)) {
                    tape.accumulate(prompt, gradients.get(1));
                }
            });
        }
        return found.get(0);
    }
}
