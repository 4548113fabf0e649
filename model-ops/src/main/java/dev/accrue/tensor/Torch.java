package dev.accrue.tensor;

import ai.djl.Device;
import ai.djl.engine.Engine;
import ai.djl.pytorch.engine.PtNDManager;
import ai.djl.pytorch.jni.JniUtils;
import java.util.Locale;

/** Starts libtorch: offline, and with single-threaded kernels, because {@link Workers} spreads the work. */
public final class Torch {
    private static final ThreadLocal<Boolean> THREAD_READY = ThreadLocal.withInitial(() -> false);

    static {
        // Without this DJL calls the cloud metadata address and sends telemetry.
        System.setProperty("ai.djl.offline", "true");
    }

    /** Loads the native library on first use. */
    private static final class Loaded {
        static final PtNDManager MANAGER =
                (PtNDManager) Engine.getEngine("PyTorch").newBaseManager(Device.cpu());
    }

    private Torch() {}

    /** What {@link Precision#AUTO} comes to on this CPU, for a start-up line. Loads libtorch. */
    public static String describe() {
        return "%s: classifiers train in %s and are served in %s"
                .formatted(
                        Cpu.instructions(),
                        Precision.AUTO.forClassifierTraining().name().toLowerCase(Locale.ROOT),
                        Precision.AUTO.forServing().name().toLowerCase(Locale.ROOT));
    }

    /** Call before any DJL class loads; running it is what initialises this class. */
    static void stayOffline() {}

    /** The owner of every array. Lifetimes are decided by {@link Scope} and {@link Retained}, not by managers. */
    static PtNDManager manager() {
        PtNDManager manager = Loaded.MANAGER;
        if (!THREAD_READY.get()) {
            // libtorch applies its default thread count lazily, once per thread: let it, then overrule it.
            JniUtils.getNumThreads();
            JniUtils.setNumThreads(1);
            // The profiling executor swaps kernels after a few calls, which would make results depend on history.
            JniUtils.setGraphExecutorOptimize(false);
            THREAD_READY.set(true);
        }
        return manager;
    }

    /** Lets each kernel that this thread calls use that many threads. */
    static void useThreads(int threads) {
        manager();
        if (JniUtils.getNumThreads() != threads) {
            JniUtils.setNumThreads(threads);
        }
    }

    /** How many arrays are open in this JVM; a number that keeps growing is a leak. */
    public static int openArrays() {
        return manager().getManagedArrays().size();
    }
}
