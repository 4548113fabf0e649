package dev.accrue.tensor;

/** The number format of the backbone's matrix products. Attention, the residual sums and trained values stay fp32. */
public enum Precision {
    /** The fastest that this CPU has instructions for. */
    AUTO,
    FP32,
    BF16,
    /** The frozen weights, and the rows that they multiply, in 8-bit integers. */
    INT8,
    /** For serving only: a compressed layer's integer codes as they are, and any other layer in fp32. */
    PACKED,
    /** For writing only: weights in 16 bits, and all else in fp32. */
    FP16;

    /** The floating-point format for training. */
    public Precision forTraining() {
        if (this != AUTO) {
            return this;
        }
        return Kernel.BF16.isAvailable() ? BF16 : FP32;
    }

    /** As {@link #forTraining}, but int8 where the CPU has no bf16 and multiplies integers faster than floats. */
    public Precision forClassifierTraining() {
        return this == AUTO && forTraining() == FP32 ? forServing() : forTraining();
    }

    /** The format of the small products beside the backbone's, whose inputs are not worth quantising. */
    public Precision forSideProducts() {
        return this == FP32 ? FP32 : AUTO.forTraining();
    }

    /** The format that predictions use. */
    public Precision forServing() {
        if (this == FP16) {
            return FP32;
        }
        return this == AUTO && (Kernel.INT8.isAvailable() || (Cpu.hasAvx2() && Kernel.INT8_PAIRS.isAvailable()))
                ? INT8
                : forTraining();
    }
}
