package dev.accrue.jobs.learn;

import com.google.common.math.LongMath;
import com.google.common.primitives.Ints;
import com.sun.management.OperatingSystemMXBean;
import dev.accrue.jobs.settings.LoadLimits;
import dev.accrue.learner.Recipe;
import dev.accrue.learner.RoundCost;
import java.lang.management.ManagementFactory;
import java.math.BigDecimal;
import java.math.RoundingMode;
import java.time.Duration;

/** The memory that the rounds of this JVM share, and the time that one of them may take. */
record RoundBudget(long heapBytes, long nativeBytes, Duration time) {
    /** For Flink, Kafka's clients, serving and, in a command's own stack, the broker. */
    private static final long OTHER_HEAP = 256L << 20;

    /** What is to be done with a round. */
    sealed interface Verdict {}

    /** It takes that share of the heap or of the native memory, whichever is larger. */
    record Run(double memoryShare) implements Verdict {}

    /** Its samples fit only in that many rounds. */
    record Split(int rounds) implements Verdict {}

    record Refuse(String reason) implements Verdict {}

    static RoundBudget of(LoadLimits limits) {
        long heap = Runtime.getRuntime().maxMemory();
        // In a container, this is its limit.
        long machine =
                ManagementFactory.getPlatformMXBean(OperatingSystemMXBean.class).getTotalMemorySize();
        return new RoundBudget(
                limits.roundHeapBytes() > 0 ? limits.roundHeapBytes() : Math.max(heap / 4, (heap - OTHER_HEAP) / 4 * 3),
                limits.roundNativeBytes() > 0
                        ? limits.roundNativeBytes()
                        : Math.max(machine / 4, (machine - heap) / 4 * 3),
                limits.roundTime());
    }

    Verdict judge(RoundCost cost, Recipe recipe) {
        long heap = cost.heapBytes() + cost.sampleBytes();
        long room = heapBytes - cost.heapBytes();
        // With little room for samples, the parts would be too small to learn from.
        boolean splits = room >= heapBytes / 8 && !recipe.compresses();
        if (heap > heapBytes && !splits) {
            return new Refuse(
                    ("It needs about %d MB of heap, and rounds have %d. Give the JVM more, or lower rank, sites, "
                                    + "image-size or the number of labels.")
                            .formatted(heap >> 20, heapBytes >> 20));
        } else if (cost.nativeBytes() > nativeBytes) {
            return new Refuse(
                    ("It needs about %d MB of native memory, and rounds have %d. Lower batch-size, max-tokens or rank, "
                                    + "or raise round-native-megabytes.")
                            .formatted(cost.nativeBytes() >> 20, nativeBytes >> 20));
        } else if (cost.leastTime().compareTo(time) > 0) {
            return new Refuse(
                    "It would take %d s or more. %s".formatted(cost.leastTime().toSeconds(), remedyForTime()));
        }
        return heap > heapBytes
                ? new Split(Ints.saturatedCast(LongMath.divide(cost.sampleBytes(), room, RoundingMode.CEILING)))
                : new Run(Math.max((double) heap / heapBytes, (double) cost.nativeBytes() / nativeBytes));
    }

    String remedyForTime() {
        return "Lower epochs, or raise max-round-seconds from %s."
                .formatted(BigDecimal.valueOf(time.toMillis(), 3)
                        .stripTrailingZeros()
                        .toPlainString());
    }
}
