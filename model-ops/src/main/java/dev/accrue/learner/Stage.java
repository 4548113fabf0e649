package dev.accrue.learner;

import dev.accrue.formats.Tensors;
import java.util.function.BooleanSupplier;
import java.util.function.IntSupplier;

/** One {@link Phase} of a round under way. Each is built from tensors: its predecessor's, or its own {@link #save}. */
sealed interface Stage extends AutoCloseable
        permits Checking, Compressing, Preparing, TrialRun, Training, Merging, Consolidating, Scoring {
    Phase phase();

    /** Does one unit of work, and more while {@code more} allows; returns how many samples it read. */
    int advance(BooleanSupplier more);

    /** An {@link #advance} in steps, each of which returns how many samples it read. */
    default int repeat(IntSupplier step, BooleanSupplier more) {
        int samples = 0;
        do {
            samples += step.getAsInt();
        } while (fraction() < 1 && more.getAsBoolean());
        return samples;
    }

    /** The share of this stage that is done; exactly 1 at its end. */
    double fraction();

    Tensors save();

    @Override
    default void close() {}
}
