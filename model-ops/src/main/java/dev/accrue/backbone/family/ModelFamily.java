package dev.accrue.backbone.family;

import com.fasterxml.jackson.databind.JsonNode;
import dev.accrue.backbone.FamilyTraits;
import dev.accrue.backbone.input.TokenizerFiles;

/**
 * One kind of pretrained model. Its package holds all that is particular to it: config, tensor names, embeddings and
 * pooling. {@code ModelFamilies} lists the families, and no other code asks which one a backbone has.
 */
public interface ModelFamily {
    FamilyTraits traits();

    /** Whether {@code config}, the content of a {@code config.json}, is that of a model of this family. */
    default boolean describes(JsonNode config) {
        return config.path("model_type").asText().equals(traits().modelType());
    }

    /** Fetches what {@link #read} opens beside the config and the weights. */
    default void fetchFiles(FileSource files) {
        if (traits().modality().readsImages()) {
            files.fetchAll("processor_config.json", ModelFiles.PROCESSOR);
        } else {
            TokenizerFiles.fetch(files);
        }
    }

    /** Fails with {@link InvalidInputException} if the files are damaged, or use what is not supported. */
    Checkpoint read(ModelFiles files);
}
