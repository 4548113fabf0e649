package dev.accrue.backbone;

import dev.accrue.formats.HostTensor;
import java.util.List;
import java.util.function.Function;

/** A text encoder that gives the name of a label a direction among the features of images, for zero-shot labels. */
public final class TextTower {
    private final Function<List<String>, HostTensor> encode;

    @Internal
    public TextTower(Function<List<String>, HostTensor> encode) {
        this.encode = encode;
    }

    /** [labels, features]: times an image's features, these give the logits. */
    public HostTensor weights(List<String> labels) {
        return encode.apply(labels);
    }
}
