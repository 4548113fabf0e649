package dev.accrue.backbone.family;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.MissingNode;
import dev.accrue.backbone.Activation;
import dev.accrue.backbone.Pooling;
import dev.accrue.backbone.TensorNames;
import dev.accrue.backbone.encoder.DenseLayer;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Json;
import dev.accrue.formats.Tensors;
import dev.accrue.settings.InvalidInputException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;

/**
 * What a sentence-transformers model does around its transformer, which lies at {@code transformerPath}.
 *
 * @param denseWeights those of the {@code dense} layers
 * @param prompt what it puts before each text by default
 */
public record SentenceModules(
        String transformerPath, Pooling pooling, List<DenseLayer> dense, Tensors denseWeights, String prompt) {
    /** Of a plain transformers folder. */
    public static final SentenceModules NONE = new SentenceModules("", Pooling.MEAN, List.of(), Tensors.NONE, "");

    private static final Map<String, Activation> ACTIVATIONS =
            Map.of("Tanh", Activation.TANH, "ReLU", Activation.RELU, "GELU", Activation.GELU);

    static SentenceModules read(Path folder) {
        if (!Files.exists(folder.resolve("modules.json"))) {
            return NONE;
        }
        String transformer = NONE.transformerPath;
        String prompt = defaultPrompt(folder.resolve("config_sentence_transformers.json"));
        SentencePooling pooling = SentencePooling.MEAN;
        boolean normalised = false;
        List<DenseLayer> dense = new ArrayList<>();
        Tensors weights = Tensors.NONE;
        for (JsonNode module : Json.read(folder.resolve("modules.json"))) {
            String type = module.path("type").asText();
            String path = module.path("path").asText();
            switch (lastPart(type)) {
                case "Transformer", "CLIPModel" -> transformer = path;
                case "Pooling" -> pooling = SentencePooling.read(config(folder.resolve(path)), prompt);
                case "Normalize" -> normalised = true; // The features always are, in the end.
                case "Dropout" -> {} // It acts only in training.
                case "Dense" -> {
                    if (normalised || !pooling.keepsLength()) {
                        throw unsupported("A Dense module after Normalize, or after a pooling by weights or roots,");
                    }
                    String name = TensorNames.dense(dense.size());
                    Tensors own = ModelFiles.weightsIn(folder.resolve(path)).group("linear");
                    dense.add(denseLayer(name, config(folder.resolve(path)), own.has("bias")));
                    weights = weights.withGroup(name, own);
                }
                default -> throw unsupported("The module '%s'".formatted(type));
            }
        }
        return new SentenceModules(transformer, pooling.pooling(), List.copyOf(dense), weights, prompt);
    }

    /** How many features a transformer of that width ends with. Fails if a dense layer does not fit. */
    int features(int width) {
        int features = width;
        for (DenseLayer layer : dense) {
            HostTensor weight = denseWeights.get(layer.weight());
            int outputs = Math.max(1, weight.values().length / features);
            TensorLayout.requireFit(layer.weight(), weight, outputs, features);
            if (layer.bias() != null) {
                TensorLayout.requireFit(layer.bias(), denseWeights.get(layer.bias()), outputs);
            }
            features = outputs;
        }
        return features;
    }

    private static DenseLayer denseLayer(String name, JsonNode config, boolean hasBias) {
        String function = lastPart(config.path("activation_function").asText("Tanh"));
        if (!function.equals("Identity") && !ACTIVATIONS.containsKey(function)) {
            throw unsupported("A Dense module with the activation '%s'".formatted(function));
        }
        if (config.path("use_residual").asBoolean()
                || !config.path("module_input_name")
                        .asText("sentence_embedding")
                        .equals("sentence_embedding")) {
            throw unsupported("A Dense module with a residual, or on the tokens,");
        }
        return new DenseLayer(name + ".weight", hasBias ? name + ".bias" : null, ACTIVATIONS.get(function));
    }

    private static String defaultPrompt(Path file) {
        JsonNode config = Files.exists(file) ? Json.read(file) : MissingNode.getInstance();
        return config.path("prompts")
                .path(config.path("default_prompt_name").asText(""))
                .asText("");
    }

    private static JsonNode config(Path module) {
        return Json.read(module.resolve(ModelFiles.CONFIG));
    }

    private static String lastPart(String pythonName) {
        return pythonName.substring(pythonName.lastIndexOf('.') + 1);
    }

    private static InvalidInputException unsupported(String what) {
        return new InvalidInputException(
                what + " is not supported. Remove it from modules.json to use the encoder alone.");
    }
}
