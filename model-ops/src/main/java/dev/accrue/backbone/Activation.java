package dev.accrue.backbone;

import ai.djl.ndarray.NDArray;
import dev.accrue.tensor.DecoderOps;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Tape;

/** The function between the two products of a block's MLP, or after a dense layer. */
public enum Activation {
    GELU,
    GELU_TANH,
    QUICK_GELU,
    RELU,
    TANH,
    /** Gated: it takes twice as many columns as it gives, the gates first. */
    SWIGLU;

    @Internal
    public NDArray apply(NDArray x) {
        return switch (this) {
            case GELU -> Ops.gelu(x);
            case GELU_TANH -> Ops.geluTanh(x);
            case QUICK_GELU -> Ops.quickGelu(x);
            case RELU -> Ops.relu(x);
            case TANH -> x.tanh();
            case SWIGLU -> DecoderOps.swiglu(x);
        };
    }

    /** GELU's gradient is taken by hand, which is quicker than autograd's. */
    @Internal
    public NDArray apply(Tape tape, NDArray x) {
        return this == GELU ? Ops.gelu(tape, x) : tape.apply(x, this::apply);
    }
}
