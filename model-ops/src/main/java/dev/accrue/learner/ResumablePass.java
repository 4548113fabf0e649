package dev.accrue.learner;

import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.tensor.Workers;
import java.util.List;
import java.util.function.BooleanSupplier;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.function.ToIntFunction;

/** A pass over chunks of samples. Results arrive in order, so where it pauses cannot change their sum. */
final class ResumablePass<C> {
    /** Samples that one thread reads at a time. Sums are taken chunk by chunk, so this number shapes the result. */
    static final int CHUNK_SIZE = 32;

    private static final String DONE = "pieces-done";

    private final List<C> chunks;
    private final ToIntFunction<C> samples;
    private int done;

    ResumablePass(List<C> chunks, ToIntFunction<C> samples, Tensors saved) {
        this.chunks = chunks;
        this.samples = samples;
        done = saved.count(DONE);
    }

    /** Returns how many samples it read. */
    <R> int advance(Function<C, R> work, Consumer<R> consumer, BooleanSupplier more) {
        int from = done;
        done += Workers.LEARNING.stream(chunks.subList(from, chunks.size()), work, consumer, more);
        return chunks.subList(from, done).stream().mapToInt(samples).sum();
    }

    /** How many samples the whole pass reads. */
    int samples() {
        return chunks.stream().mapToInt(samples).sum();
    }

    double fraction() {
        return done == chunks.size() ? 1 : (double) done / chunks.size();
    }

    Tensors save() {
        return Tensors.NONE.with(DONE, HostTensor.vector((float) done));
    }
}
