package dev.accrue.backbone.loading;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.google.common.io.Resources;
import dev.accrue.backbone.family.Checkpoint;
import dev.accrue.backbone.family.SentenceModules;
import dev.accrue.backbone.family.TextFiles;
import dev.accrue.backbone.family.bert.Bert;
import dev.accrue.formats.OnnxWeights;
import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;

/** The all-MiniLM-L6-v2 that ships as a Maven dependency, in ONNX form and without its config. */
public final class BuiltInModel {
    private BuiltInModel() {}

    public static Checkpoint read() {
        JsonNode config = JsonNodeFactory.instance
                .objectNode()
                .put("num_hidden_layers", 6)
                .put("hidden_size", 384)
                .put("num_attention_heads", 12)
                .put("intermediate_size", 1536)
                .put("max_position_embeddings", 512)
                .put("hidden_act", "gelu")
                .put("layer_norm_eps", 1e-12);
        try (InputStream model = resource("/all-minilm-l6-v2.onnx");
                InputStream tokenizer = resource("/all-minilm-l6-v2-tokenizer.json")) {
            return Bert.read(new TextFiles(
                    config, SentenceModules.NONE, OnnxWeights.read(model), new ObjectMapper().readTree(tokenizer)));
        } catch (IOException unreadable) {
            throw new UncheckedIOException(unreadable);
        }
    }

    private static InputStream resource(String name) throws IOException {
        return Resources.getResource(BuiltInModel.class, name).openStream();
    }
}
