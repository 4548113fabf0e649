package dev.accrue.backbone.loading;

import com.fasterxml.jackson.databind.JsonNode;
import dev.accrue.backbone.family.Checkpoint;
import dev.accrue.backbone.family.ModelFamily;
import dev.accrue.backbone.family.ModelFiles;
import dev.accrue.backbone.family.bert.Bert;
import dev.accrue.backbone.family.canvit.CanVit;
import dev.accrue.backbone.family.clip.Clip;
import dev.accrue.backbone.family.dinov2.DinoV2;
import dev.accrue.backbone.family.distilbert.DistilBert;
import dev.accrue.backbone.family.gpt2.Gpt2;
import dev.accrue.backbone.family.llama.Llama;
import dev.accrue.backbone.family.mpnet.MpNet;
import dev.accrue.backbone.family.roberta.Roberta;
import dev.accrue.backbone.family.vit.Vit;
import dev.accrue.settings.InvalidInputException;
import java.nio.file.Path;
import java.util.List;

/** The model families that Accrue can load. A new one needs a line here, and nothing else outside its package. */
public final class ModelFamilies {
    /** The first that describes a config reads the model. */
    private static final List<ModelFamily> ALL = List.of(
            new CanVit(),
            new Bert(),
            new DistilBert(),
            Roberta.english(),
            Roberta.multilingual(),
            new MpNet(),
            new Gpt2(),
            Llama.llama(),
            Llama.qwen2(),
            new Vit(),
            new DinoV2(),
            new Clip());

    private ModelFamilies() {}

    public static Checkpoint read(Path folder) {
        ModelFiles files = ModelFiles.in(folder);
        return of(files.config()).read(files);
    }

    /** Fails with {@link InvalidInputException} if no family has such a {@code config.json}. */
    public static ModelFamily of(JsonNode config) {
        return ALL.stream()
                .filter(family -> family.describes(config))
                .findFirst()
                .orElseThrow(() -> new InvalidInputException(
                        "config.json has model_type '%s', but only %s are supported. Use a model of one of those."
                                .formatted(config.path("model_type").asText(), String.join(", ", modelTypes()))));
    }

    public static List<String> modelTypes() {
        return ALL.stream().map(family -> family.traits().modelType()).sorted().toList();
    }
}
