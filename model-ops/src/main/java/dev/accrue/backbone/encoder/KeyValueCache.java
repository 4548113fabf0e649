package dev.accrue.backbone.encoder;

import ai.djl.ndarray.NDArray;
import dev.accrue.backbone.Architecture;
import dev.accrue.tensor.CachedAttention;
import dev.accrue.tensor.Retained;
import dev.accrue.tensor.Scope;

/** The keys and values of the tokens that a decoder has read of one sequence. For one thread at a time. */
public final class KeyValueCache implements AutoCloseable {
    private final Retained owner = new Retained();
    private final NDArray array;
    private int length;

    /** The tokens that follow those in a cache; at least one. */
    public record Next(KeyValueCache cache, int[] tokens) {}

    /** With room for {@code capacity} tokens. */
    public KeyValueCache(Architecture architecture, int capacity) {
        array = Scope.get(() -> owner.keep(CachedAttention.emptyCache(
                architecture.layers(),
                architecture.keyValueHeads(),
                capacity,
                architecture.width() / architecture.heads())));
    }

    /** How many tokens it holds. */
    public int length() {
        return length;
    }

    NDArray array() {
        return array;
    }

    void grow(int tokens) {
        length += tokens;
    }

    @Override
    public void close() {
        owner.close();
    }
}
