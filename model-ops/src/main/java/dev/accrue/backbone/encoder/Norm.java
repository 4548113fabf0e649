package dev.accrue.backbone.encoder;

import ai.djl.ndarray.NDArray;
import dev.accrue.tensor.DecoderOps;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Tape;
import java.util.List;

/** A LayerNorm or an RMSNorm, frozen unless a tape tracks its gain and bias. */
public record Norm(NDArray gain, NDArray bias, NDArray epsilon, boolean isRms) {
    public NDArray of(Tape tape, NDArray x) {
        return tape.applyToAll(
                List.of(x, gain, bias),
                in -> isRms
                        ? DecoderOps.rmsNorm(in.get(0), in.get(1), in.get(2), epsilon)
                        : Ops.norm(in.get(0), in.get(1), in.get(2), epsilon));
    }

    /** Only for a frozen LayerNorm. */
    NDArray ofSum(Tape tape, NDArray x, NDArray y) {
        return Ops.addNorm(tape, x, y, gain, bias, epsilon);
    }
}
