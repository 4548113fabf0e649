package dev.accrue.bench;

import dev.accrue.learner.Sample;
import dev.accrue.settings.Setting;
import dev.accrue.tensor.Precision;
import java.util.List;

/**
 * The speed of one implementation.
 *
 * @param shareOfLimit the backbone's products on real tokens, as a share of {@code limitGigaflops}
 */
record Throughput(String precision, double textsPerSecond, double limitGigaflops, double shareOfLimit) {
    /** {@code passes} is 1 for serving, and 2 for training, which also carries gradients back through each product. */
    static Throughput of(Precision precision, List<Sample> texts, double seconds, int passes) {
        double limit = MatmulPeak.gigaflops(precision);
        double pace = texts.size() / seconds;
        double gigaflops = pace * Workload.tokensPerText(texts) * MatmulPeak.FLOP_PER_TOKEN * passes / 1e9;
        return new Throughput(Setting.word(precision), pace, limit, gigaflops / limit);
    }
}
