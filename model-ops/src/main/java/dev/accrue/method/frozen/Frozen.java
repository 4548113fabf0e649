package dev.accrue.method.frozen;

import ai.djl.ndarray.NDArray;
import dev.accrue.formats.Tensors;
import dev.accrue.method.Method;
import dev.accrue.method.MethodType;
import dev.accrue.tensor.Start;
import java.util.List;
import java.util.function.Function;

/** Leaves the backbone as it is, so that only the head learns (Hayes and Kanan, 2020). */
public final class Frozen implements Method {
    public static final MethodType TYPE = new MethodType(
                    "frozen",
                    "Updates the head only. The fastest, and the baseline to beat.",
                    List.of(),
                    (weights, settings) -> new Frozen())
            .presets("", "head=linear");

    private Frozen() {}

    @Override
    public Start begin(RoundStart round) {
        return Start.NONE;
    }

    @Override
    public Tensors updates(Function<String, NDArray> tensors) {
        return Tensors.NONE;
    }
}
