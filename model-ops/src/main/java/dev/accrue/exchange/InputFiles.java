package dev.accrue.exchange;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.MissingNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.InputOptions;
import dev.accrue.backbone.Modality;
import dev.accrue.backbone.Weights;
import dev.accrue.backbone.family.DecoderModel;
import dev.accrue.backbone.family.ImageProcessor;
import dev.accrue.backbone.family.ModelFiles;
import dev.accrue.backbone.family.TransformersFormat;
import dev.accrue.backbone.input.TokenizerFiles;
import dev.accrue.formats.Json;
import dev.accrue.serving.ModelWeights;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.stream.Collectors;

/** The files of an export that say how it reads its inputs: those of an image processor, or of a tokenizer. */
final class InputFiles {
    /** By role, what BERT's and RoBERTa's vocabularies call it. */
    private static final Map<String, List<String>> SPECIAL_TOKENS = Map.of(
            "pad_token", List.of("[PAD]", "<pad>"),
            "unk_token", List.of("[UNK]", "<unk>"),
            "cls_token", List.of("[CLS]", "<s>"),
            "sep_token", List.of("[SEP]", "</s>"),
            "mask_token", List.of("[MASK]", "<mask>"));

    private InputFiles() {}

    static void write(Path folder, Backbone backbone, ModelWeights weights) throws IOException {
        InputOptions options = weights.header().inputOptions();
        TransformersFormat format = backbone.definition().requireFormat();
        for (String name : List.of(TokenizerFiles.DEFINITION, DecoderModel.GENERATION_CONFIG)) {
            if (format.files().containsKey(name)) {
                Json.write(folder.resolve(name), format.file(name));
            }
        }
        if (backbone.architecture().modality() == Modality.TEXT) {
            Json.write(folder.resolve("tokenizer_config.json"), tokenizerConfig(format, backbone.architecture()));
            if (!weights.writes()) {
                SentenceFiles.write(folder, new Weights(backbone, weights.adapters()), options);
            }
        } else {
            Json.write(folder.resolve(ModelFiles.PROCESSOR), processor(backbone, options.imageSize()));
        }
    }

    /** The backbone's image processor, set to that image size. */
    static JsonNode processor(Backbone backbone, int imageSize) {
        JsonNode own = backbone.definition().requireFormat().file(ModelFiles.PROCESSOR);
        return imageSize == 0
                ? own
                : ImageProcessor.withSizes(own, backbone.preprocessing().atSize(imageSize));
    }

    /** The general class takes {@code tokenizer.json} as it is, where a family's own would rebuild parts of it. */
    private static JsonNode tokenizerConfig(TransformersFormat format, Architecture architecture) {
        ObjectNode config = JsonNodeFactory.instance
                .objectNode()
                .put("tokenizer_class", "PreTrainedTokenizerFast")
                .put("model_max_length", architecture.positions());
        config.putArray("model_input_names").add("input_ids").add("attention_mask");
        JsonNode tokenizer = format.file(TokenizerFiles.DEFINITION);
        Set<String> added = tokenizer
                .path("added_tokens")
                .valueStream()
                .map(token -> token.path("content").asText())
                .collect(Collectors.toSet());
        // Naming a token that is not yet an added one would change how a text that spells it is split.
        new TreeMap<>(SPECIAL_TOKENS)
                .forEach((role, names) ->
                        names.stream().filter(added::contains).findFirst().ifPresent(name -> config.put(role, name)));
        format.files()
                .getOrDefault(TokenizerFiles.CONFIG, MissingNode.getInstance())
                .forEachEntry(config::set);
        if (!config.has("pad_token")) {
            JsonNode model = format.file(ModelFiles.CONFIG);
            int id = model.path("pad_token_id").asInt(model.path("eos_token_id").asInt(0));
            config.put("pad_token", token(tokenizer.at("/model/vocab"), id));
        }
        return config;
    }

    private static String token(JsonNode vocabulary, int id) {
        return vocabulary
                .propertyStream()
                .filter(entry -> entry.getValue().asInt() == id)
                .map(Map.Entry::getKey)
                .findFirst()
                .orElse(vocabulary.path(id).path(0).asText("[PAD]"));
    }
}
