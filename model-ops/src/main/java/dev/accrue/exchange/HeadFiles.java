package dev.accrue.exchange;

import com.fasterxml.jackson.databind.JsonNode;
import dev.accrue.formats.Json;
import dev.accrue.formats.Safetensors;
import dev.accrue.merge.Expert;
import dev.accrue.serving.Catalog;
import dev.accrue.serving.ModelWeights;
import dev.accrue.serving.TargetKind;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Setting;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;

/**
 * The two files that an export puts beside the weights, because neither Hugging Face format has a place for them. A
 * model that writes has only the description.
 */
final class HeadFiles {
    static final String TENSORS = "head.safetensors";
    private static final String DESCRIPTION = "accrue.json";

    private HeadFiles() {}

    static void write(Path folder, ModelWeights weights) throws IOException {
        Catalog catalog = weights.header().catalog();
        if (!weights.writes()) {
            Files.write(folder.resolve(TENSORS), new Safetensors(weights.heads(), Map.of("format", "pt")).toBytes());
        }
        Json.write(
                folder.resolve(DESCRIPTION),
                Map.of(
                        "format",
                        1,
                        "targets",
                        weights.targets() == TargetKind.LABEL ? "one" : Setting.word(weights.targets()),
                        "backbone_sha256",
                        weights.backboneSha256(),
                        "max_tokens",
                        weights.header().maxTokens(),
                        "image_size",
                        weights.header().inputOptions().imageSize(),
                        "text_prefix",
                        weights.header().inputOptions().textPrefix(),
                        "labels",
                        catalog.labels(),
                        "tasks",
                        catalog.tasks()));
    }

    /** Empty if the folder is no export. */
    static String backboneSha256(Path folder) {
        return Files.exists(folder.resolve(DESCRIPTION))
                ? Json.read(folder.resolve(DESCRIPTION)).path("backbone_sha256").asText()
                : "";
    }

    static boolean areIn(Path folder) {
        return Files.exists(folder.resolve(TENSORS));
    }

    /** An export that names neither was written before models could have them. */
    static Expert.Inputs inputs(Path folder) {
        JsonNode description = Json.read(folder.resolve(DESCRIPTION));
        return new Expert.Inputs(
                description.path("image_size").asInt(0),
                description.path("text_prefix").asText(""));
    }

    static Catalog catalog(Path folder) {
        JsonNode description = Json.read(folder.resolve(DESCRIPTION));
        if (description.path("format").asInt() != 1) {
            throw new InvalidInputException("%s is not of format 1. Upgrade Accrue.".formatted(DESCRIPTION));
        } else if (description.path("targets").asText().equals(Setting.word(TargetKind.SEVERAL))) {
            throw new InvalidInputException(
                    "It has learned lists of labels, but an expert picks one. Send its samples to the model instead.");
        }
        List<String> labels =
                description.path("labels").valueStream().map(JsonNode::asText).toList();
        return new Catalog(
                labels,
                description
                        .path("tasks")
                        .valueStream()
                        .map(task -> new Catalog.Task(
                                task.path("name").asText(),
                                task.path("labels")
                                        .valueStream()
                                        .map(JsonNode::asInt)
                                        .filter(index -> index >= 0 && index < labels.size())
                                        .toList()))
                        .toList());
    }
}
