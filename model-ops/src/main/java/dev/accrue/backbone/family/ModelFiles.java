package dev.accrue.backbone.family;

import com.fasterxml.jackson.databind.JsonNode;
import dev.accrue.formats.Json;
import dev.accrue.formats.Safetensors;
import dev.accrue.formats.Tensors;
import dev.accrue.settings.InvalidInputException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;

/**
 * The files of a Hugging Face or sentence-transformers model.
 *
 * @param folder that of the transformer, which sentence-transformers may keep below the model's
 * @param otherProcessor image processor's settings to use in place of the folder's
 */
public record ModelFiles(
        Path folder,
        JsonNode config,
        SentenceModules sentenceModules,
        @Nullable JsonNode otherProcessor) {
    public static final String CONFIG = "config.json";
    public static final String WEIGHTS = "model.safetensors";
    public static final String PROCESSOR = "preprocessor_config.json";

    public static ModelFiles in(Path folder) {
        SentenceModules modules = SentenceModules.read(folder);
        Path transformer = folder.resolve(modules.transformerPath());
        if (!Files.exists(transformer.resolve(CONFIG))) {
            throw new InvalidInputException("There is no config.json. Name a folder that save_pretrained wrote.");
        }
        return new ModelFiles(transformer, Json.read(transformer.resolve(CONFIG)), modules, null);
    }

    public ModelFiles withProcessor(JsonNode settings) {
        return new ModelFiles(folder, config, sentenceModules, settings);
    }

    /** The image processor's settings. */
    public JsonNode processor() {
        if (otherProcessor != null) {
            return otherProcessor;
        }
        // transformers 5 writes a joint processor's settings there, and prefers them when it reads.
        Path joint = folder.resolve("processor_config.json");
        if (Files.exists(joint) && Json.read(joint).has("image_processor")) {
            return Json.read(joint).path("image_processor");
        }
        if (!Files.exists(folder.resolve(PROCESSOR))) {
            throw new InvalidInputException(
                    "There is no %s, which says how to scale the images. Save the image processor into the folder."
                            .formatted(PROCESSOR));
        }
        return Json.read(folder.resolve(PROCESSOR));
    }

    public Tensors weights() {
        return weightsIn(folder);
    }

    static Tensors weightsIn(Path folder) {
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
