package dev.accrue.backbone.encoder;

import ai.djl.ndarray.NDArray;
import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.SiteInput;
import dev.accrue.formats.HostTensor;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import java.util.Objects;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/**
 * Pools the rows that enter the block halfway up. The last layer has dropped much of an input's wording and style,
 * which tell unlike tasks apart. Each row gets length 1 first, so that no token with huge activations outweighs the
 * others.
 */
public final class MiddleLayer implements Pass.Observer {
    private final int layer;
    private final UnaryOperator<NDArray> mean;
    private final Pass.Observer other;
    private @Nullable HostTensor features;

    /** {@code mean} takes [rows, width] to the mean of each sequence. */
    public MiddleLayer(Architecture architecture, UnaryOperator<NDArray> mean, Pass.Observer other) {
        layer = architecture.layers() / 2;
        this.mean = mean;
        this.other = other;
    }

    @Override
    public void see(SiteInput input, NDArray x, NDArray y) {
        other.see(input, x, y);
    }

    /** Of a network that runs its blocks several times, the last time counts. */
    @Override
    public void enter(int entered, NDArray x) {
        if (entered == layer) {
            features = Scope.get(() -> Transfer.download(Ops.unitRows(mean.apply(Ops.unitRows(Ops.toFp32(x))))));
        }
    }

    /** [sequences, width], of unit length, once the pass has run. */
    public HostTensor features() {
        return Objects.requireNonNull(features);
    }
}
