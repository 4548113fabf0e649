package dev.accrue.bench;

import ai.djl.ndarray.NDArray;
import ai.djl.pytorch.engine.PtNDArray;
import ai.djl.pytorch.jni.JniUtils;
import com.google.common.io.Resources;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.OnnxWeights;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Retained;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Script;
import dev.accrue.tensor.Transfer;
import java.io.IOException;
import java.io.InputStream;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;

/**
 * The loop that a PEFT user runs, on the same libtorch: fp32, eager, autograd, each batch padded to its longest text,
 * rank 16 on query, value and the first MLP layer, and libtorch's own threads. It is spared what such a user also pays
 * for: Python, dropout and tokenizing. All calls must come from one thread, which nothing else uses.
 */
final class PlainTraining implements AutoCloseable {
    private static final int LAYERS = 6;
    private static final int RANK = 16;
    private static final List<String> ADAPTED =
            List.of("attention.self.query", "attention.self.value", "intermediate.dense");

    private final Script script = new Script(PlainTraining.class, "plain.torchscript");
    private final Retained arrays = new Retained();
    private final Map<String, NDArray> weights = new HashMap<>();
    private final Map<String, Trained> trained = new HashMap<>();
    private int steps;

    private record Trained(NDArray value, NDArray mean, NDArray square) {}

    PlainTraining(int labels, int threads) throws IOException {
        try (InputStream model = Resources.getResource("all-minilm-l6-v2.onnx").openStream()) {
            OnnxWeights.read(model).byName().forEach((name, tensor) -> weights.put(name, arrays.upload(tensor)));
        }
        Random random = new Random(0);
        for (int layer = 0; layer < LAYERS; layer++) {
            for (String module : ADAPTED) {
                String name = "encoder.layer." + layer + "." + module;
                train(name + ".down", Draws.uniform(random, 0.05, RANK, 384));
                train(name + ".up", HostTensor.zeros(weights.get(name + ".bias").size(), RANK));
            }
        }
        train("classifier.weight", Draws.uniform(random, 0.05, labels, 384));
        train("classifier.bias", HostTensor.zeros(labels));
        JniUtils.setNumThreads(threads);
    }

    private void train(String name, HostTensor start) {
        HostTensor zeros = HostTensor.zeros(start.shape());
        NDArray value = arrays.upload(start);
        value.setRequiresGradient(true);
        weights.put(name, value);
        trained.put(name, new Trained(value, arrays.upload(zeros), arrays.upload(zeros)));
    }

    /** Returns the batch's mean loss. */
    float step(List<int[]> sequences, float[] targets) {
        return Scope.get(() -> {
            JniUtils.setGradMode(true);
            NDArray logits = linear("classifier", pooled(sequences));
            NDArray loss = Ops.crossEntropySum(logits, Transfer.vector(targets)).div(targets.length);
            JniUtils.backward((PtNDArray) loss, (PtNDArray) Transfer.scalar(1), false, false);
            JniUtils.setGradMode(false);
            steps++;
            for (Trained tensor : trained.values()) {
                Ops.adam(tensor.value(), tensor.value().getGradient(), tensor.mean(), tensor.square(), 2e-3, steps);
                JniUtils.zeroGrad((PtNDArray) tensor.value());
            }
            return loss.getFloat();
        });
    }

    /** The mean-pooled last layer, [sequences, 384]. Needs an open scope. */
    NDArray pooled(List<int[]> sequences) {
        int longest = sequences.stream().mapToInt(ids -> ids.length).max().orElseThrow();
        float[] padded = new float[sequences.size() * longest];
        float[] real = new float[padded.length];
        for (int row = 0; row < sequences.size(); row++) {
            for (int position = 0; position < sequences.get(row).length; position++) {
                padded[row * longest + position] = sequences.get(row)[position];
                real[row * longest + position] = 1;
            }
        }
        NDArray mask = Transfer.upload(HostTensor.of(real, sequences.size(), longest));
        NDArray x = norm(
                "embeddings.LayerNorm",
                script.call(
                        "embed",
                        Transfer.upload(HostTensor.of(padded, sequences.size(), longest)),
                        weights.get("embeddings.word_embeddings.weight"),
                        weights.get("embeddings.position_embeddings.weight"),
                        weights.get("embeddings.token_type_embeddings.weight")));
        for (int layer = 0; layer < LAYERS; layer++) {
            String name = "encoder.layer." + layer + ".";
            NDArray input = x;
            // Python drops these references as it goes; autograd keeps what it needs.
            x = Scope.array(() -> block(name, input, mask));
        }
        return script.call("pool", x, mask);
    }

    private NDArray block(String name, NDArray x, NDArray mask) {
        NDArray mixed = script.call(
                "attention",
                linear(name + "attention.self.query", x),
                linear(name + "attention.self.key", x),
                linear(name + "attention.self.value", x),
                mask);
        NDArray attended = norm(
                name + "attention.output.LayerNorm",
                linear(name + "attention.output.dense", mixed).add(x));
        NDArray hidden = Ops.gelu(linear(name + "intermediate.dense", attended));
        return norm(
                name + "output.LayerNorm", linear(name + "output.dense", hidden).add(attended));
    }

    private NDArray linear(String name, NDArray x) {
        NDArray weight = weights.get(name + ".weight");
        NDArray bias = weights.get(name + ".bias");
        return weights.containsKey(name + ".up")
                ? script.call("lora", x, weight, bias, weights.get(name + ".down"), weights.get(name + ".up"))
                : script.call("linear", x, weight, bias);
    }

    private NDArray norm(String name, NDArray x) {
        return script.call("norm", x, weights.get(name + ".weight"), weights.get(name + ".bias"));
    }

    @Override
    public void close() {
        arrays.close();
    }
}
