package dev.accrue.tensor;

import ai.djl.ndarray.NDArray;
import ai.djl.pytorch.engine.PtNDArray;
import ai.djl.pytorch.jni.IValue;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Causal attention for the next tokens of several sequences, whose keys and values it adds to their caches. It serves
 * every layer of one step, and carries no gradient.
 */
public final class CachedAttention implements AutoCloseable {
    private final IValue caches;
    private final IValue spans;
    private final IValue rotation;

    /**
     * @param caches from {@link #emptyCache}
     * @param spans for each sequence, how many tokens its cache holds and how many rows it has in this step
     */
    public CachedAttention(List<NDArray> caches, long[] spans, CanvasOps.@Nullable Rotation rotation) {
        this.caches = list(caches);
        this.spans = IValue.listFrom(spans);
        this.rotation = list(rotation == null ? List.of() : List.of(rotation.cos(), rotation.sin()));
    }

    /** Room for the keys and values of one sequence. */
    public static NDArray emptyCache(int layers, int keyValueHeads, int tokens, int headWidth) {
        return DecoderOps.SCRIPT.call(
                "empty", Transfer.vector((float) layers, 2f * keyValueHeads, (float) tokens, (float) headWidth));
    }

    private static IValue list(List<NDArray> arrays) {
        return IValue.listFrom(arrays.toArray(PtNDArray[]::new));
    }

    /**
     * [rows, width]. It overwrites {@code qkv}.
     *
     * @param prompt further keys and values [prompts, 3 × width] that every token sees
     */
    public NDArray apply(int layer, NDArray qkv, @Nullable NDArray prompt) {
        try (IValue input = IValue.from((PtNDArray) qkv);
                IValue number = IValue.from((long) layer);
                IValue prompts = list(prompt == null ? List.of() : List.of(prompt));
                IValue mixed =
                        DecoderOps.SCRIPT.run("cached_attention", input, number, spans, caches, rotation, prompts)) {
            return mixed.toTensor(Torch.manager());
        }
    }

    @Override
    public void close() {
        List.of(caches, spans, rotation).forEach(IValue::close);
    }
}
