package dev.accrue.bench;

import dev.accrue.formats.HostTensor;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Script;
import dev.accrue.tensor.Transfer;
import dev.accrue.tensor.Workers;
import java.util.Collections;
import java.util.Map;
import java.util.Random;
import java.util.stream.DoubleStream;

/** The most that this machine gets out of a 512×384×1536 product, with every thread running its own. */
final class MatmulPeak {
    private static final double FLOP = 2.0 * 512 * 384 * 1536;
    private static final int PRODUCTS = 100;
    private static final Script SCRIPT = new Script(MatmulPeak.class, "limit.torchscript");
    /** libtorch's codes for the types. */
    private static final Map<Precision, Integer> KINDS =
            Map.of(Precision.FP32, 6, Precision.BF16, 15, Precision.INT8, 1);

    private MatmulPeak() {}

    static double gigaflops(Precision precision) {
        HostTensor x = Draws.uniform(new Random(0), 1, 512, 384);
        HostTensor weight = Draws.uniform(new Random(1), 1, 1536, 384);
        Runnable products = () -> Workers.SERVING.map(
                Collections.nCopies(Workers.threads(), precision == Precision.INT8 ? "integers" : "floats"),
                method -> SCRIPT.call(
                                method,
                                Transfer.upload(x),
                                Transfer.upload(weight),
                                Transfer.scalar(KINDS.get(precision)),
                                Transfer.scalar(PRODUCTS))
                        .size());
        double least = DoubleStream.generate(() -> InterleavedTimer.seconds(products))
                .limit(4)
                .min()
                .orElseThrow();
        return FLOP * PRODUCTS * Workers.threads() / least / 1e9;
    }
}
