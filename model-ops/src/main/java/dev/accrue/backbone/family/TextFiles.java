package dev.accrue.backbone.family;

import com.fasterxml.jackson.databind.JsonNode;
import dev.accrue.backbone.input.TokenizerFiles;
import dev.accrue.formats.Tensors;

/** What the files of a text model hold. {@code tokenizer} is in the form of a {@code tokenizer.json}. */
public record TextFiles(JsonNode config, SentenceModules sentenceModules, Tensors weights, JsonNode tokenizer) {
    public static TextFiles of(ModelFiles files) {
        return new TextFiles(
                files.config(), files.sentenceModules(), files.weights(), TokenizerFiles.read(files.folder()));
    }
}
