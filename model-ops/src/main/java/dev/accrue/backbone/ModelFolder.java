package dev.accrue.backbone;

import com.fasterxml.jackson.databind.JsonNode;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Json;
import dev.accrue.formats.Safetensors;
import dev.accrue.formats.Tensors;
import dev.accrue.settings.InvalidInputException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.Collectors;

/** Reads a Hugging Face or sentence-transformers model folder. */
final class ModelFolder {
    static final String CONFIG = "config.json";
    static final String WEIGHTS = "model.safetensors";
    static final String PROCESSOR = "preprocessor_config.json";
    static final String TOKENIZER = "tokenizer.json";
    private static final String POOLING_FLAG = "pooling_mode_";
    private static final Map<String, Pooling> POOLINGS = Map.of(
            "mean_tokens", Pooling.MEAN,
            "mean_sqrt_len_tokens", Pooling.MEAN,
            "cls_token", Pooling.FIRST_TOKEN,
            "lasttoken", Pooling.LAST_TOKEN,
            "weightedmean_tokens", Pooling.WEIGHTED_MEAN);

    private ModelFolder() {}

    static Checkpoint read(Path folder) {
        Path transformer = folder;
        Pooling pooling = Pooling.MEAN;
        if (Files.exists(folder.resolve("modules.json"))) {
            for (JsonNode stage : Json.read(folder.resolve("modules.json"))) {
                String type = stage.path("type").asText();
                Path path = folder.resolve(stage.path("path").asText());
                switch (type.substring(type.lastIndexOf('.') + 1)) {
                    case "Transformer", "CLIPModel" -> transformer = path;
                    case "Pooling" -> pooling = pooling(Json.read(path.resolve("config.json")));
                    case "Normalize" -> {} // Features are always normalised.
                    default ->
                        throw new InvalidInputException(
                                "The stage '%s' is not supported. Remove it from modules.json to use the encoder alone."
                                        .formatted(type));
                }
            }
        }
        if (!Files.exists(transformer.resolve(CONFIG))) {
            throw new InvalidInputException("There is no config.json. Name a folder that save_pretrained wrote.");
        }
        JsonNode config = Json.read(transformer.resolve(CONFIG));
        if (CanVitConfig.describesOne(config)) {
            return CanVitFolder.read(transformer, config, weights(transformer));
        }
        Family family = Configs.family(config);
        if (family.readsImages()) {
            return imageModel(transformer, family, config);
        }
        Architecture architecture =
                Configs.architecture(family, config, Configs.size(config, "max_position_embeddings", 512), pooling);
        return Checkpoint.ofText(weights(transformer), architecture, TokenizerFiles.read(transformer));
    }

    private static Checkpoint imageModel(Path folder, Family family, JsonNode config) {
        if (!Files.exists(folder.resolve(PROCESSOR))) {
            throw new InvalidInputException(
                    "There is no %s, which says how to scale the images. Save the image processor into the folder."
                            .formatted(PROCESSOR));
        }
        JsonNode processor = Json.read(folder.resolve(PROCESSOR));
        Preprocessing preprocessing = Preprocessing.of(family, Configs.tower(family, config), processor);
        Architecture architecture =
                Configs.architecture(family, config, preprocessing.positions(), Pooling.FIRST_TOKEN);
        Tensors file = weights(folder);
        WeightNames.Sorted sorted = new WeightNames(architecture, preprocessing)
                .sort(config.path("qkv_bias").asBoolean(true) ? file : withZeroBiases(file, architecture));
        Map<String, JsonNode> files = new TreeMap<>(Map.of(CONFIG, config, PROCESSOR, processor));
        if (family == Family.CLIP) {
            TokenizerFiles.readClip(folder).ifPresent(tokenizer -> files.put(TOKENIZER, tokenizer));
        }
        return new Checkpoint(architecture, sorted.weights(), sorted.unused(), new PatchReader(preprocessing), files);
    }

    private static Tensors withZeroBiases(Tensors file, Architecture architecture) {
        // One tensor for all, because the sizes have not yet been checked against the file.
        HostTensor zeros = HostTensor.zeros(architecture.width());
        return file.with(Tensors.of(architecture.sites(SiteKind.of(Projection.QKV)).stream()
                .collect(Collectors.toMap(site -> architecture.family().module(site) + ".bias", site -> zeros))));
    }

    private static Pooling pooling(JsonNode config) {
        List<String> modes = config.propertyStream()
                .filter(field -> field.getKey().startsWith(POOLING_FLAG)
                        && field.getValue().asBoolean())
                .map(field -> field.getKey().substring(POOLING_FLAG.length()))
                .toList();
        Pooling pooling = modes.size() == 1 ? POOLINGS.get(modes.get(0)) : null;
        if (pooling == null) {
            throw new InvalidInputException("The pooling %s is not supported. Set exactly one pooling_mode_ flag of %s."
                    .formatted(modes, POOLINGS.keySet().stream().sorted().toList()));
        }
        return pooling;
    }

    private static Tensors weights(Path folder) {
        Path single = folder.resolve(WEIGHTS);
        Path index = folder.resolve("model.safetensors.index.json");
        if (Files.exists(single)) {
            return Safetensors.read(single).tensors();
        }
        if (Files.exists(index)) {
            return Json.read(index)
                    .path("weight_map")
                    .valueStream()
                    .map(JsonNode::asText)
                    .distinct()
                    .map(name -> Safetensors.read(folder.resolve(name)).tensors())
                    .reduce(Tensors.NONE, Tensors::with);
        }
        throw new InvalidInputException(
                Files.exists(folder.resolve("pytorch_model.bin"))
                        ? "pytorch_model.bin is a pickle, which can run code. Save the model as model.safetensors."
                        : "There is no model.safetensors. Download the model's weights into the folder.");
    }
}
