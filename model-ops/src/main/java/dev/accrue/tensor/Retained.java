package dev.accrue.tensor;

import ai.djl.ndarray.NDArray;
import ai.djl.ndarray.NDScope;
import dev.accrue.formats.HostTensor;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;

/** Owns arrays that outlive the {@link Scope} they were made in, until it is closed. */
public final class Retained implements AutoCloseable {
    private final Queue<NDArray> arrays = new ConcurrentLinkedQueue<>();

    private final Queue<Runnable> closing = new ConcurrentLinkedQueue<>();

    /** Takes {@code array} over from the innermost scope, in which it must have been created. */
    public NDArray keep(NDArray array) {
        NDScope.unregister(array);
        arrays.add(array);
        return array;
    }

    public NDArray upload(HostTensor tensor) {
        return keep(Transfer.upload(tensor));
    }

    /** Runs {@code action} once, when this closes. */
    public void onClose(Runnable action) {
        closing.add(action);
    }

    @Override
    public void close() {
        for (NDArray array = arrays.poll(); array != null; array = arrays.poll()) {
            array.close();
        }
        for (Runnable action = closing.poll(); action != null; action = closing.poll()) {
            action.run();
        }
    }
}
