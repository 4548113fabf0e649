package dev.accrue.exchange;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.google.common.collect.Streams;
import com.google.common.math.Stats;
import com.google.common.primitives.Doubles;
import com.google.common.primitives.Floats;
import com.google.common.primitives.Ints;
import dev.accrue.formats.Pixels;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.DoubleUnaryOperator;
import java.util.function.ToDoubleFunction;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/**
 * BERT, ViT, CLIP and LoRA in plain loops, from the formats' descriptions, on tensors under their Hugging Face names.
 * It shares no
 * code with the product, and reads safetensors by itself.
 */
final class Reference {
    private final Map<String, double[][]> tensors;
    private final JsonNode config;

    Reference(Path folder) throws IOException {
        tensors = read(folder.resolve("model.safetensors"));
        config = new ObjectMapper().readTree(folder.resolve("config.json").toFile());
    }

    /** Adds B·A at each module of a PEFT folder, with that module's scale. */
    Reference withLora(Path folder, ToDoubleFunction<String> scale) throws IOException {
        Map<String, double[][]> lora = read(folder.resolve("adapter_model.safetensors"));
        lora.forEach((key, a) -> {
            // An export repeats a ViT's factors under the names of transformers 5.
            if (key.endsWith(".lora_A.weight") && key.contains("encoder.")) {
                String module = key.substring(
                        key.indexOf(key.contains("vision_model") ? "vision_model" : "encoder."),
                        key.indexOf(".lora_A"));
                double[][] b = lora.get(key.replace("lora_A", "lora_B"));
                double[][] weight = tensors.get(module + ".weight");
                for (int out = 0; out < b.length; out++) {
                    for (int r = 0; r < a.length; r++) {
                        for (int in = 0; in < a[r].length; in++) {
                            weight[out][in] += scale.applyAsDouble(module) * b[out][r] * a[r][in];
                        }
                    }
                }
            } else if (key.contains("classifier")) {
                tensors.put(key.substring(key.indexOf("classifier")), a);
            }
        });
        return this;
    }

    private static Map<String, double[][]> read(Path file) throws IOException {
        ByteBuffer bytes = ByteBuffer.wrap(Files.readAllBytes(file)).order(ByteOrder.LITTLE_ENDIAN);
        int start = 8 + (int) bytes.getLong(0);
        Map<String, double[][]> all = new HashMap<>();
        new ObjectMapper().readTree(bytes.array(), 8, start - 8).forEachEntry((name, entry) -> {
            JsonNode shape = entry.path("shape");
            if (!shape.isEmpty()) {
                // A convolution has a row for each output, and any other tensor is as wide as its last axis.
                int size = (entry.at("/data_offsets/1").asInt()
                                - entry.at("/data_offsets/0").asInt())
                        / Float.BYTES;
                int columns = shape.size() == 4
                        ? size / shape.get(0).asInt()
                        : shape.get(shape.size() - 1).asInt();
                double[][] rows = new double[size / columns][columns];
                bytes.position(start + entry.at("/data_offsets/0").asInt());
                Arrays.stream(rows).forEach(row -> Arrays.setAll(row, i -> bytes.getFloat()));
                all.put(name.replaceFirst("^(bert|vit)\\.", ""), rows);
            }
        });
        return all;
    }

    /** Mean-pooled and of unit length. */
    float[] features(int[] ids) {
        double[][] x = lastLayer(ids);
        return unit(Arrays.stream(x).reduce(Reference::add).orElseThrow());
    }

    /** The image must have the model's size. */
    float[] vitFeatures(Pixels image, double[] mean, double[] spread) {
        return unit(vitClassToken(image, mean, spread));
    }

    /** Those of ViTForImageClassification. */
    float[] vitLogits(Pixels image, double[] mean, double[] spread) {
        return floats(linear("classifier", vitClassToken(image, mean, spread)));
    }

    private double[] vitClassToken(Pixels image, double[] mean, double[] spread) {
        double[][] x = placed(
                Stream.concat(
                        Stream.of(tensors.get("embeddings.cls_token")),
                        patches(image, mean, spread)
                                .map(patch -> linear("embeddings.patch_embeddings.projection", patch))),
                "embeddings.position_embeddings");
        for (int layer = 0; layer < config.get("num_hidden_layers").asInt(); layer++) {
            x = normedFirst(
                    x,
                    false,
                    Stream.of(
                                    "layernorm_before",
                                    "attention.attention.query",
                                    "attention.attention.key",
                                    "attention.attention.value",
                                    "attention.output.dense",
                                    "layernorm_after",
                                    "intermediate.dense",
                                    "output.dense")
                            .map(("encoder.layer." + layer + ".")::concat)
                            .toList(),
                    Reference::gelu);
        }
        return norm("layernorm", x[0]);
    }

    float[] clipImageFeatures(Pixels image, double[] mean, double[] spread) {
        double[][] x = placed(
                Stream.concat(
                        Stream.of(tensors.get("vision_model.embeddings.class_embedding")),
                        patches(image, mean, spread)
                                .map(patch -> linear("vision_model.embeddings.patch_embedding", patch))),
                "vision_model.embeddings.position_embedding.weight");
        x = clipTower(
                "vision",
                Arrays.stream(x)
                        .map(token -> norm("vision_model.pre_layrnorm", token))
                        .toArray(double[][]::new));
        return unit(linear("visual_projection", norm("vision_model.post_layernorm", x[0])));
    }

    float[] clipTextFeatures(int[] ids) {
        double[][] x = clipTower(
                "text",
                placed(
                        Arrays.stream(ids)
                                .mapToObj(id -> tensors.get("text_model.embeddings.token_embedding.weight")[id]),
                        "text_model.embeddings.position_embedding.weight"));
        return unit(linear(
                "text_projection", norm("text_model.final_layer_norm", x[Ints.indexOf(ids, Ints.max(ids))])));
    }

    private double[][] clipTower(String tower, double[][] embedded) {
        double[][] x = embedded;
        for (int layer = 0;
                layer < config.get(tower + "_config").get("num_hidden_layers").asInt();
                layer++) {
            x = normedFirst(
                    x,
                    tower.equals("text"),
                    Stream.of(
                                    "layer_norm1",
                                    "self_attn.q_proj",
                                    "self_attn.k_proj",
                                    "self_attn.v_proj",
                                    "self_attn.out_proj",
                                    "layer_norm2",
                                    "mlp.fc1",
                                    "mlp.fc2")
                            .map((tower + "_model.encoder.layers." + layer + ".")::concat)
                            .toList(),
                    value -> value / (1 + Math.exp(-1.702 * value)));
        }
        return x;
    }

    /** {@code modules} are those of one block, in the order of their use. */
    private double[][] normedFirst(double[][] x, boolean causal, List<String> modules, DoubleUnaryOperator activation) {
        double[][] normed =
                Arrays.stream(x).map(token -> norm(modules.get(0), token)).toArray(double[][]::new);
        return IntStream.range(0, x.length)
                .mapToObj(i -> add(
                        x[i],
                        linear(
                                modules.get(4),
                                attend(
                                        modules.subList(1, 4),
                                        normed[i],
                                        Arrays.copyOf(normed, causal ? i + 1 : x.length)))))
                .map(token -> add(
                        token,
                        linear(
                                modules.get(7),
                                Arrays.stream(linear(modules.get(6), norm(modules.get(5), token)))
                                        .map(activation)
                                        .toArray())))
                .toArray(double[][]::new);
    }

    private Stream<double[]> patches(Pixels image, double[] mean, double[] spread) {
        int side = config.findValue("patch_size").asInt();
        List<double[]> all = new ArrayList<>();
        for (int top = 0; top < image.height(); top += side) {
            for (int left = 0; left < image.width(); left += side) {
                double[] patch = new double[3 * side * side];
                for (int i = 0; i < patch.length; i++) {
                    int channel = i / (side * side);
                    patch[i] = (image.at(left + i % side, top + i / side % side, channel) / 255.0 - mean[channel])
                            / spread[channel];
                }
                all.add(patch);
            }
        }
        return all.stream();
    }

    private double[][] placed(Stream<double[]> tokens, String positions) {
        return Streams.mapWithIndex(tokens, (token, i) -> add(token, tensors.get(positions)[(int) i]))
                .toArray(double[][]::new);
    }

    private static float[] unit(double[] x) {
        return floats(Arrays.stream(x)
                .map(value -> value / Math.sqrt(dot(x, x, 0, x.length)))
                .toArray());
    }

    /** Those of BertForSequenceClassification. */
    float[] logits(int[] ids) {
        return floats(linear(
                "classifier",
                Arrays.stream(linear("pooler.dense", lastLayer(ids)[0]))
                        .map(Math::tanh)
                        .toArray()));
    }

    private double[][] lastLayer(int[] ids) {
        double[][] x = IntStream.range(0, ids.length)
                .mapToObj(i -> norm(
                        "embeddings.LayerNorm",
                        add(
                                add(
                                        tensors.get("embeddings.word_embeddings.weight")[ids[i]],
                                        tensors.get("embeddings.position_embeddings.weight")[i]),
                                tensors.get("embeddings.token_type_embeddings.weight")[0])))
                .toArray(double[][]::new);
        for (int layer = 0; layer < config.get("num_hidden_layers").asInt(); layer++) {
            String block = "encoder.layer." + layer + ".";
            double[][] all = x;
            x = Arrays.stream(all)
                    .map(token -> norm(
                            block + "attention.output.LayerNorm",
                            add(
                                    token,
                                    linear(
                                            block + "attention.output.dense",
                                            attend(
                                                    Stream.of("query", "key", "value")
                                                            .map((block + "attention.self.")::concat)
                                                            .toList(),
                                                    token,
                                                    all)))))
                    .map(token -> norm(
                            block + "output.LayerNorm",
                            add(
                                    token,
                                    linear(
                                            block + "output.dense",
                                            Arrays.stream(linear(block + "intermediate.dense", token))
                                                    .map(Reference::gelu)
                                                    .toArray()))))
                    .toArray(double[][]::new);
        }
        return x;
    }

    private double[] attend(List<String> modules, double[] token, double[][] all) {
        double[] query = linear(modules.get(0), token);
        int size = query.length / config.findValue("num_attention_heads").asInt();
        double[] mixed = new double[query.length];
        double[] totals = new double[query.length];
        for (double[] other : all) {
            double[] key = linear(modules.get(1), other);
            double[] value = linear(modules.get(2), other);
            for (int i = 0; i < mixed.length; i++) {
                double weight = Math.exp(dot(query, key, i / size * size, size) / Math.sqrt(size));
                mixed[i] += weight * value[i];
                totals[i] += weight;
            }
        }
        return IntStream.range(0, mixed.length)
                .mapToDouble(i -> mixed[i] / totals[i])
                .toArray();
    }

    private double[] linear(String module, double[] x) {
        return add(
                Arrays.stream(tensors.get(module + ".weight"))
                        .mapToDouble(row -> dot(row, x, 0, x.length))
                        .toArray(),
                tensors.getOrDefault(module + ".bias", new double[1][tensors.get(module + ".weight").length])[0]);
    }

    private double[] norm(String module, double[] x) {
        Stats stats = Stats.of(x);
        double spread = Math.sqrt(stats.populationVariance()
                + config.path("layer_norm_eps").asDouble(config.has("vision_config") ? 1e-5 : 1e-12));
        return add(
                IntStream.range(0, x.length)
                        .mapToDouble(i -> (x[i] - stats.mean()) / spread * tensors.get(module + ".weight")[0][i])
                        .toArray(),
                tensors.get(module + ".bias")[0]);
    }

    /** x·Φ(x), with Φ by the midpoint rule. */
    private static double gelu(double x) {
        double area = IntStream.range(0, 400)
                        .mapToDouble(i -> Math.exp(-Math.pow(x * (i + 0.5) / 400, 2) / 2))
                        .sum()
                * x
                / 400;
        return x * (0.5 + area / Math.sqrt(2 * Math.PI));
    }

    private static double[] add(double[] a, double[] b) {
        return IntStream.range(0, a.length).mapToDouble(i -> a[i] + b[i]).toArray();
    }

    private static double dot(double[] a, double[] b, int from, int count) {
        return IntStream.range(from, from + count).mapToDouble(i -> a[i] * b[i]).sum();
    }

    private static float[] floats(double[] values) {
        return Floats.toArray(Doubles.asList(values));
    }
}
