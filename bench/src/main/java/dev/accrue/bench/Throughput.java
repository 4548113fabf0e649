package dev.accrue.bench;

import dev.accrue.settings.Setting;
import dev.accrue.tensor.Precision;
import java.util.EnumMap;
import java.util.Map;

/**
 * The speed of one implementation.
 *
 * @param shareOfLimit the backbone's products on real tokens, as a share of {@code limitGigaflops}
 */
record Throughput(String precision, double textsPerSecond, double limitGigaflops, double shareOfLimit) {
    private static final Map<Precision, Double> LIMITS = new EnumMap<>(Precision.class);

    double over(Throughput other) {
        return textsPerSecond / other.textsPerSecond;
    }

    /** {@code passes} is 1 for serving, and 2 for training, which also carries gradients back through each product. */
    static Throughput of(Precision precision, Subject subject, double seconds, int passes) {
        double limit = LIMITS.computeIfAbsent(precision, MatmulPeak::gigaflops);
        double pace = subject.samples().size() / seconds;
        double gigaflops = pace * subject.flopPerSample() * passes / 1e9;
        return new Throughput(Setting.word(precision), pace, limit, gigaflops / limit);
    }
}
