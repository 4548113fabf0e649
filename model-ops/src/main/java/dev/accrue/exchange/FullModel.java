package dev.accrue.exchange;

import com.fasterxml.jackson.databind.JsonNode;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Modality;
import dev.accrue.backbone.Weights;
import dev.accrue.backbone.family.Checkpoint;
import dev.accrue.backbone.family.Definition;
import dev.accrue.backbone.family.ModelFiles;
import dev.accrue.backbone.family.TransformersFormat;
import dev.accrue.backbone.loading.ModelFamilies;
import dev.accrue.formats.Json;
import dev.accrue.formats.Safetensors;
import dev.accrue.formats.Tensors;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.ToDoubleFunction;

/** A backbone with adapters as a whole Hugging Face model, and back. */
final class FullModel {
    /** Fine-tuning moves the linear weights by a few percent of their length, and another model differs by over 100. */
    private static final double FARTHEST = 0.7;

    /**
     * What an imported folder adds to the backbone, and its tensors beside the encoder, without any prefix such as
     * "bert.".
     */
    record Imported(Adapters adapters, Tensors rest) {}

    private FullModel() {}

    /**
     * Writes a folder that transformers loads, and for texts sentence-transformers too. The adapters may have nothing
     * {@link Adapters#unfoldable}.
     */
    static void write(Path folder, Backbone backbone, Adapters adapters, int maxTokens) throws IOException {
        Architecture architecture = backbone.architecture();
        TransformersFormat format = backbone.definition().requireFormat();
        Tensors all = format.layout()
                .underTheirOwnNames(new Weights(backbone, adapters).all())
                .with(format.companions())
                // Not a head of the pretraining, which no longer fits the features.
                .with(format.heads().named(name -> name.startsWith("pooler.")));
        Files.write(folder.resolve(ModelFiles.WEIGHTS), new Safetensors(all, Map.of("format", "pt")).toBytes());
        for (Map.Entry<String, JsonNode> file : format.files().entrySet()) {
            Json.write(folder.resolve(file.getKey()), file.getValue());
        }
        if (architecture.modality() == Modality.TEXT) {
            writeSentenceFiles(folder, architecture, maxTokens);
        }
    }

    private static void writeSentenceFiles(Path folder, Architecture architecture, int maxTokens) throws IOException {
        Json.write(
                folder.resolve("tokenizer_config.json"),
                Map.of(
                        "tokenizer_class",
                        "PreTrainedTokenizerFast",
                        "pad_token",
                        "[PAD]",
                        "model_max_length",
                        architecture.positions()));
        Json.write(
                folder.resolve("sentence_bert_config.json"),
                Map.of("max_seq_length", Math.min(maxTokens, architecture.positions())));
        Json.write(
                folder.resolve("modules.json"),
                List.of(
                        stage(0, "", "Transformer"),
                        stage(1, "1_Pooling", "Pooling"),
                        stage(2, "2_Normalize", "Normalize")));
        Map<String, Object> pooling = new TreeMap<>(
                Map.of("word_embedding_dimension", architecture.width(), "pooling_mode_mean_tokens", false));
        pooling.put(
                "pooling_mode_"
                        + switch (architecture.pooling()) {
                            case MEAN -> "mean_tokens";
                            case FIRST_TOKEN -> "cls_token";
                            case LAST_TOKEN -> "lasttoken";
                            case WEIGHTED_MEAN -> "weightedmean_tokens";
                            case MAX -> "max_tokens";
                            case PATCH_MEAN -> throw new IllegalStateException("A text has no patches");
                        },
                true);
        Json.write(Files.createDirectories(folder.resolve("1_Pooling")).resolve("config.json"), pooling);
    }

    private static Map<String, Object> stage(int index, String path, String type) {
        return Map.of(
                "idx",
                index,
                "name",
                String.valueOf(index),
                "path",
                path,
                "type",
                "sentence_transformers.models." + type);
    }

    /**
     * Reads a model that was fine-tuned from {@code backbone}.
     *
     * @throws InvalidInputException if it is damaged, or comes from another
     */
    static Imported read(Path folder, Backbone backbone) {
        Checkpoint tuned = ModelFamilies.read(folder);
        Definition theirs = tuned.definition();
        Architecture architecture = backbone.architecture();
        if (!theirs.architecture().pooled(architecture.pooling()).equals(architecture)) {
            throw foreign(backbone, "it is a %s, and the backbone a %s".formatted(theirs.architecture(), architecture));
        }
        backbone.definition().reader().difference(theirs.reader()).ifPresent(sign -> {
            throw foreign(backbone, sign);
        });
        Tensors base = new Weights(backbone, Adapters.NONE).all();
        Tensors difference = tuned.weights().plus(base, -1);
        ToDoubleFunction<Tensors> length = tensors -> Math.sqrt(architecture.sites().stream()
                .mapToDouble(site -> tensors.get(site.name() + ".weight").squaredLength())
                .sum());
        double distance = length.applyAsDouble(difference) / length.applyAsDouble(base);
        if (distance > FARTHEST) {
            throw foreign(backbone, String.format(Locale.ROOT, "its weights differ by %.0f%%", 100 * distance));
        }
        return new Imported(
                Adapters.ofDense(difference, architecture),
                theirs.requireFormat().heads());
    }

    private static InvalidInputException foreign(Backbone backbone, String sign) {
        return new InvalidInputException(
                "It was not fine-tuned from the backbone %s: %s. Use a stack whose --backbone is its base model."
                        .formatted(backbone.name(), sign));
    }
}
