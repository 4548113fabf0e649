package dev.accrue.jobs.learn;

import dev.accrue.formats.StoredFormat;
import dev.accrue.jobs.Store;
import dev.accrue.jobs.kafka.Incoming;
import java.time.Duration;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * A new model's samples that the default backbone cannot read. Kafka does not order records across topics, so they
 * wait here for a moment, in case the open that chooses another backbone is just behind them.
 */
final class EarlySamples {
    private static final String KEY = "early";
    private static final StoredFormat<Count> COUNT = new StoredFormat<>("early samples", 1, Count.class);
    private static final StoredFormat<Incoming> RECORD = new StoredFormat<>("early sample", 1, Incoming.class);

    private final Store store;
    private final Duration wait;
    private int count;
    /** Not checkpointed: the time that the job was down must not count. */
    private @Nullable Long since;

    private record Count(int samples) {}

    EarlySamples(Store store, Duration wait) {
        this.store = store;
        this.wait = wait;
        count = store.read(KEY, COUNT).map(Count::samples).orElse(0);
    }

    void add(Incoming record) {
        store.write(name(count++), RECORD, record);
        store.write(KEY, COUNT, new Count(count));
    }

    int size() {
        return count;
    }

    /** Whether the first has waited long enough, counted from the first call that saw it. */
    boolean isOverdue(long now) {
        if (count == 0) {
            return false;
        }
        since = since == null ? now : since;
        return now - since >= wait.toMillis();
    }

    /** Removes all, in the order of their arrival. */
    void drain(Consumer<Incoming> taker) {
        for (int index = 0; index < count; index++) {
            taker.accept(store.read(name(index), RECORD).orElseThrow());
            store.remove(name(index));
        }
        store.remove(KEY);
        count = 0;
        since = null;
    }

    private static String name(int index) {
        return KEY + "/" + index;
    }
}
