package dev.accrue.backbone.family;

import com.fasterxml.jackson.databind.JsonNode;
import dev.accrue.formats.Tensors;
import java.util.Map;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * A model as transformers and PEFT hold it, for exports and imports. Tensors have the file's names, without a wrapper.
 *
 * @param companions tensors that the bare model must have, but that the encoder does not read, such as CLIP's text
 *     tower
 * @param heads the file's other tensors: a pooler, a classifier or a head from pretraining
 * @param files by name, the JSON files of the bare model
 * @param classifier null if that of transformers cannot be imported
 * @param writerClass that of a decoder with its output layer; null for any other model
 */
public record TransformersFormat(
        TensorLayout layout,
        Tensors companions,
        Tensors heads,
        Map<String, JsonNode> files,
        @Nullable ClassifierLayout classifier,
        @Nullable String writerClass) {
    public TransformersFormat(
            TensorLayout layout,
            Tensors companions,
            Tensors heads,
            Map<String, JsonNode> files,
            @Nullable ClassifierLayout classifier) {
        this(layout, companions, heads, files, classifier, null);
    }

    /** One of the {@code files} that the family always has. */
    public JsonNode file(String name) {
        return Objects.requireNonNull(files.get(name), name);
    }
}
