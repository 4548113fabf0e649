package dev.accrue.backbone.encoder;

import ai.djl.ndarray.NDArray;
import dev.accrue.backbone.Activation;
import org.jspecify.annotations.Nullable;

/**
 * A linear layer on the pooled tokens.
 *
 * @param weight the name of its tensor [out, in], as {@code bias} is of any bias
 */
public record DenseLayer(
        String weight, @Nullable String bias, @Nullable Activation activation) {
    NDArray apply(Layers layers, NDArray x) {
        NDArray product = x.matMul(layers.tensor(weight).transpose());
        NDArray sum = bias == null ? product : product.add(layers.tensor(bias));
        return activation == null ? sum : activation.apply(sum);
    }
}
