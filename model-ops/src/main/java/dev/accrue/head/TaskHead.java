package dev.accrue.head;

import ai.djl.ndarray.NDArray;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import java.util.Arrays;
import org.jspecify.annotations.Nullable;

/**
 * The head that an expert brings for its task. It reads the first columns of the readings or, as BERT's own classifier
 * does, the first token through a pooler: a linear layer and then the {@code activation}.
 */
public record TaskHead(LinearHead output, @Nullable LinearHead pooler, PoolerActivation activation) {
    /** What follows a pooler. Each has its own name for the pooler's stored tensors. */
    public enum PoolerActivation {
        TANH("pooler"),
        RELU("relu_pooler");

        private final String group;

        PoolerActivation(String group) {
            this.group = group;
        }
    }

    /** With tanh after any pooler. */
    public TaskHead(LinearHead output, @Nullable LinearHead pooler) {
        this(output, pooler, PoolerActivation.TANH);
    }

    public static TaskHead from(Tensors stored) {
        for (PoolerActivation activation : PoolerActivation.values()) {
            Tensors pooler = stored.group(activation.group);
            if (!pooler.isEmpty()) {
                return new TaskHead(LinearHead.from(stored), LinearHead.from(pooler), activation);
            }
        }
        return new TaskHead(LinearHead.from(stored), null);
    }

    /**
     * A head that reads the first token directly, as ViT's classifier does. In the readings it follows that many {@code
     * features}.
     */
    public static TaskHead onFirstToken(LinearHead classifier, int features) {
        HostTensor weight = Scope.get(() -> Transfer.download(
                Transfer.zeros(classifier.weight().rows(), features).concat(Transfer.upload(classifier.weight()), 1)));
        return new TaskHead(new LinearHead(weight, classifier.bias()), null);
    }

    public Tensors toTensors() {
        return output.toTensors().withGroup(activation.group, pooler == null ? Tensors.NONE : pooler.toTensors());
    }

    /** The head for the labels at {@code rows}, in that order. */
    public TaskHead select(int[] rows) {
        return new TaskHead(output.select(rows), pooler, activation);
    }

    /** The logits of one row of {@link dev.accrue.backbone.Encoder#readings}. */
    public Logits logits(HostTensor readings, int row) {
        if (pooler == null) {
            return output.logits(readings, row);
        }
        int width = pooler.weight().columns();
        float[] first = Arrays.copyOfRange(
                readings.values(), (row + 1) * readings.columns() - width, (row + 1) * readings.columns());
        float[] pooled = pooler.logits(HostTensor.of(first, 1, width), 0).values();
        for (int i = 0; i < pooled.length; i++) {
            pooled[i] =
                    activation == PoolerActivation.TANH ? (float) StrictMath.tanh(pooled[i]) : Math.max(0, pooled[i]);
        }
        return output.logits(HostTensor.of(pooled, 1, pooled.length), 0);
    }

    /** The same for all rows at once, [rows, labels], in a form that has a gradient. Needs an open scope. */
    public NDArray logits(NDArray readings) {
        if (pooler == null) {
            return linear(output, readings.get(":, :{}", output.weight().columns()));
        }
        NDArray pooled = linear(pooler, readings.get(":, {}:", -pooler.weight().columns()));
        return linear(output, activation == PoolerActivation.TANH ? pooled.tanh() : Ops.relu(pooled));
    }

    private static NDArray linear(LinearHead layer, NDArray x) {
        return x.matMul(Transfer.upload(layer.weight()).transpose()).add(Transfer.upload(layer.bias()));
    }
}
