package dev.accrue.exchange;

import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import dev.accrue.backbone.Activation;
import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.InputOptions;
import dev.accrue.backbone.Pooling;
import dev.accrue.backbone.Weights;
import dev.accrue.backbone.encoder.DenseLayer;
import dev.accrue.backbone.family.ModelFiles;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Json;
import dev.accrue.formats.Safetensors;
import dev.accrue.formats.Tensors;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** The files with which sentence-transformers computes a text model's features, in their older form. */
final class SentenceFiles {
    private static final String PROMPT = "default";

    private record Module(int idx, String name, String path, String type) {}

    private final Path folder;
    private final List<Module> modules = new ArrayList<>();

    private SentenceFiles(Path folder) {
        this.folder = folder;
    }

    static void write(Path folder, Weights weights, InputOptions options) throws IOException {
        Architecture architecture = weights.architecture();
        SentenceFiles files = new SentenceFiles(folder);
        files.add("Transformer");
        files.addPooling(architecture);
        for (DenseLayer layer : weights.backbone().definition().network().afterPooling()) {
            files.addDense(layer, weights);
        }
        files.add("Normalize");
        Json.write(folder.resolve("modules.json"), files.modules);
        Json.write(
                folder.resolve("sentence_bert_config.json"),
                Map.of("max_seq_length", Math.min(options.maxTokens(), architecture.positions())));
        if (!options.textPrefix().isEmpty()) {
            Json.write(
                    folder.resolve("config_sentence_transformers.json"),
                    Map.of("prompts", Map.of(PROMPT, options.textPrefix()), "default_prompt_name", PROMPT));
        }
    }

    /** Returns the module's folder, which it does not create. */
    private Path add(String type) {
        int index = modules.size();
        String path = index == 0 ? "" : index + "_" + type;
        modules.add(new Module(index, String.valueOf(index), path, "sentence_transformers.models." + type));
        return folder.resolve(path);
    }

    private void addPooling(Architecture architecture) throws IOException {
        ObjectNode config = JsonNodeFactory.instance
                .objectNode()
                .put("word_embedding_dimension", architecture.width())
                .put("pooling_mode_mean_tokens", false)
                .put("pooling_mode_" + mode(architecture.pooling()), true);
        Json.write(Files.createDirectories(add("Pooling")).resolve(ModelFiles.CONFIG), config);
    }

    private void addDense(DenseLayer layer, Weights weights) throws IOException {
        HostTensor weight = Scope.get(() -> Transfer.download(weights.tensor(layer.weight())));
        Tensors tensors = Tensors.NONE.with("linear.weight", weight);
        String bias = layer.bias();
        if (bias != null) {
            tensors = tensors.with("linear.bias", Scope.get(() -> Transfer.download(weights.tensor(bias))));
        }
        Path module = Files.createDirectories(add("Dense"));
        Files.write(module.resolve(ModelFiles.WEIGHTS), new Safetensors(tensors, Map.of("format", "pt")).toBytes());
        Json.write(
                module.resolve(ModelFiles.CONFIG),
                JsonNodeFactory.instance
                        .objectNode()
                        .put("in_features", weight.columns())
                        .put("out_features", weight.rows())
                        .put("bias", bias != null)
                        .put("activation_function", "torch.nn.modules." + torchClass(layer.activation())));
    }

    private static String mode(Pooling pooling) {
        return switch (pooling) {
            case MEAN -> "mean_tokens";
            case FIRST_TOKEN -> "cls_token";
            case LAST_TOKEN -> "lasttoken";
            case WEIGHTED_MEAN -> "weightedmean_tokens";
            case MAX -> "max_tokens";
            case PATCH_MEAN -> throw new IllegalStateException("A text has no patches");
        };
    }

    private static String torchClass(@Nullable Activation activation) {
        if (activation == null) {
            return "linear.Identity";
        }
        return switch (activation) {
            case TANH -> "activation.Tanh";
            case RELU -> "activation.ReLU";
            case GELU -> "activation.GELU";
            case GELU_TANH, QUICK_GELU, SWIGLU -> throw new IllegalStateException("No Dense module has " + activation);
        };
    }
}
