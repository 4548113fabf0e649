package dev.accrue.backbone.family;

import com.fasterxml.jackson.databind.JsonNode;
import dev.accrue.backbone.Pooling;
import dev.accrue.formats.Json;
import dev.accrue.settings.InvalidInputException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;

/** What a sentence-transformers model does after its transformer, which lies at {@code transformerPath}. */
public record SentenceModules(String transformerPath, Pooling pooling) {
    /** Of a plain transformers folder. */
    public static final SentenceModules NONE = new SentenceModules("", Pooling.MEAN);

    private static final String POOLING_FLAG = "pooling_mode_";
    private static final Map<String, Pooling> POOLINGS = Map.of(
            "mean_tokens", Pooling.MEAN,
            "mean_sqrt_len_tokens", Pooling.MEAN,
            "cls_token", Pooling.FIRST_TOKEN,
            "lasttoken", Pooling.LAST_TOKEN,
            "weightedmean_tokens", Pooling.WEIGHTED_MEAN);

    static SentenceModules read(Path folder) {
        if (!Files.exists(folder.resolve("modules.json"))) {
            return NONE;
        }
        String transformer = NONE.transformerPath;
        Pooling pooling = NONE.pooling;
        for (JsonNode stage : Json.read(folder.resolve("modules.json"))) {
            String type = stage.path("type").asText();
            String path = stage.path("path").asText();
            switch (type.substring(type.lastIndexOf('.') + 1)) {
                case "Transformer", "CLIPModel" -> transformer = path;
                case "Pooling" ->
                    pooling = pooling(Json.read(folder.resolve(path).resolve(ModelFiles.CONFIG)));
                case "Normalize" -> {} // Features are always normalised.
                default ->
                    throw new InvalidInputException(
                            "The stage '%s' is not supported. Remove it from modules.json to use the encoder alone."
                                    .formatted(type));
            }
        }
        return new SentenceModules(transformer, pooling);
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
}
