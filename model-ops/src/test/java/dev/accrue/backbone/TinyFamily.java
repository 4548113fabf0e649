package dev.accrue.backbone;

import com.google.common.base.Suppliers;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Safetensors;
import dev.accrue.formats.Tensors;
import dev.accrue.tensor.Draws;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.function.Supplier;

/** A two-layer model with random weights of each further family, for the samples of TinyBert or TinyVision. */
public enum TinyFamily {
    DISTILBERT(TinyFamily::distilBert),
    ROBERTA(folder -> roberta(folder, "roberta")),
    /** With the dense layer of a sentence-transformers model. */
    XLM_ROBERTA(folder -> withDense(roberta(folder, "xlm-roberta"))),
    MPNET(TinyFamily::mpNet),
    DINOV2(TinyFamily::dinoV2),
    CLIP(TinyVision::writeClip);

    private static final int WIDTH = TinyBert.WIDTH;
    private static final String TYPES = "embeddings.token_type_embeddings.weight";

    private final TinyBert.FolderWriter writer;
    private final Supplier<Backbone> shared;

    TinyFamily(TinyBert.FolderWriter writer) {
        this.writer = writer;
        shared = Suppliers.memoize(() -> TinyBert.loaded(writer));
    }

    public Backbone backbone() {
        return shared.get();
    }

    public Path write(Path folder) throws IOException {
        return writer.write(folder);
    }

    private static Path distilBert(Path folder) throws IOException {
        Tensors weights = renamed(
                TinyBert.weights(1).named(name -> !name.equals(TYPES)),
                "^encoder",
                "transformer",
                "self\\.([qkv])[a-z]+",
                "$1_lin",
                "attention.output.dense",
                "attention.out_lin",
                "attention.output.LayerNorm",
                "sa_layer_norm",
                "intermediate.dense",
                "ffn.lin1",
                "output.dense",
                "ffn.lin2",
                "output.LayerNorm",
                "output_layer_norm",
                "^",
                "distilbert.");
        return withConfig(TinyBert.write(folder, weights), """
                {"model_type": "distilbert", "dim": 32, "n_layers": 2, "n_heads": 4, "hidden_dim": 64,
                 "max_position_embeddings": 40}""");
    }

    private static Path roberta(Path folder, String type) throws IOException {
        Tensors weights = TinyBert.weights(1);
        TinyBert.write(folder, renamed(weights.with(TYPES, weights.get(TYPES).select(0)), "^", "roberta."));
        return withConfig(folder, TinyBert.CONFIG.replace("bert", type));
    }

    private static Path withDense(Path folder) throws IOException {
        Files.writeString(folder.resolve("modules.json"), """
                [{"path": "", "type": "sentence_transformers.models.Transformer"},
                 {"path": "2_Dense", "type": "sentence_transformers.models.Dense"}]""");
        Map<String, HostTensor> dense = new HashMap<>();
        TinyBert.linear(dense, "linear", 40, WIDTH, new Random(4));
        Path module = Files.createDirectories(folder.resolve("2_Dense"));
        Files.write(module.resolve("model.safetensors"), new Safetensors(Tensors.of(dense), Map.of()).toBytes());
        withConfig(module, "{\"activation_function\": \"torch.nn.modules.activation.Tanh\"}");
        return folder;
    }

    private static Path mpNet(Path folder) throws IOException {
        Tensors weights = renamed(
                        TinyBert.weights(1).named(name -> !name.equals(TYPES)),
                        "self\\.([qkv])[a-z]+",
                        "attn.$1",
                        "attention.output.dense",
                        "attention.attn.o",
                        "attention.output.LayerNorm",
                        "attention.LayerNorm")
                .with("encoder.relative_attention_bias.weight", Draws.uniform(new Random(5), 1, 32, 4));
        return withConfig(TinyBert.write(folder, weights), TinyBert.CONFIG.replace("bert", "mpnet"));
    }

    /** Trained on 5 × 5 patches, and used on 3 × 3. */
    private static Path dinoV2(Path folder) throws IOException {
        Random random = new Random(6);
        Tensors weights = renamed(
                        TinyVision.vitWeights(),
                        "layernorm_before",
                        "norm1",
                        "layernorm_after",
                        "norm2",
                        "intermediate.dense",
                        "mlp.fc1",
                        "(\\d)\\.output.dense",
                        "$1.mlp.fc2")
                .with("embeddings.position_embeddings", Draws.uniform(random, 0.2, 1, 26, WIDTH))
                .with("embeddings.mask_token", HostTensor.zeros(1, WIDTH));
        for (String scale : List.of("0.layer_scale1", "0.layer_scale2", "1.layer_scale1", "1.layer_scale2")) {
            weights = weights.with(
                    "encoder.layer." + scale + ".lambda1",
                    HostTensor.filled(1, WIDTH).plus(Draws.uniform(random, 0.5, WIDTH), 1));
        }
        Files.writeString(TinyVision.writeVit(folder, weights).resolve("preprocessor_config.json"), """
                {"size": {"shortest_edge": 12}, "crop_size": 12, "image_mean": 0.5, "image_std": 0.5}""");
        return withConfig(folder, """
                {"model_type": "dinov2", "image_size": 20, "patch_size": 4, "hidden_size": 32, "mlp_ratio": 2,
                 "num_hidden_layers": 2, "num_attention_heads": 4}""");
    }

    /** {@code rules} are patterns, each followed by its replacement. */
    private static Tensors renamed(Tensors tensors, String... rules) {
        Map<String, HostTensor> all = new HashMap<>();
        tensors.byName().forEach((key, tensor) -> {
            String name = key;
            for (int rule = 0; rule < rules.length; rule += 2) {
                name = name.replaceFirst(rules[rule], rules[rule + 1]);
            }
            all.put(name, tensor);
        });
        return Tensors.of(all);
    }

    private static Path withConfig(Path folder, String config) throws IOException {
        Files.writeString(folder.resolve("config.json"), config);
        return folder;
    }
}
