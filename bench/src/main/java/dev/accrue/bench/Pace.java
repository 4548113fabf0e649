package dev.accrue.bench;

import dev.accrue.learner.Sample;
import dev.accrue.settings.Setting;
import dev.accrue.tensor.Precision;
import java.util.List;

/**
 * One contestant's speed.
 *
 * @param shareOfLimit the backbone's products on real tokens, as a share of {@code limitGigaflops}
 */
record Pace(String precision, double textsPerSecond, double limitGigaflops, double shareOfLimit) {
    /** {@code passes} is 1 for serving, and 2 for training, which also carries gradients back through each product. */
    static Pace of(Precision precision, List<Sample> texts, double seconds, int passes) {
        double limit = ProductLimit.gigaflops(precision);
        double pace = texts.size() / seconds;
        double gigaflops = pace * Workload.tokensPerText(texts) * ProductLimit.FLOP_PER_TOKEN * passes / 1e9;
        return new Pace(Setting.word(precision), pace, limit, gigaflops / limit);
    }
}
