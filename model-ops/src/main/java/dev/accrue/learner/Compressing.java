package dev.accrue.learner;

import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Weights;
import dev.accrue.formats.Tensors;
import dev.accrue.quant.CompressionContext;
import dev.accrue.quant.Compressor;
import java.util.function.BooleanSupplier;

/** See {@link Phase#COMPRESSING}. */
final class Compressing implements Stage {
    private final Compressor compressor;

    Compressing(Plan.Compress plan, Tensors saved) {
        RoundContext context = plan.context();
        CompressionContext input = new CompressionContext(
                new Weights(context.backbone(), context.adapters()),
                context.tokenize(plan.calibration()),
                context.settings(),
                context.precision(),
                context.draws());
        compressor = new Compressor(plan.compression(), input, saved);
    }

    @Override
    public Phase phase() {
        return Phase.COMPRESSING;
    }

    @Override
    public int advance(BooleanSupplier more) {
        return repeat(
                () -> {
                    compressor.step();
                    return 0;
                },
                more);
    }

    @Override
    public double fraction() {
        return compressor.fraction();
    }

    @Override
    public Tensors save() {
        return compressor.save();
    }

    Adapters result() {
        return compressor.result();
    }

    @Override
    public void close() {
        compressor.close();
    }
}
