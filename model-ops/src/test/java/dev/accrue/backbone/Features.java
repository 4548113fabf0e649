package dev.accrue.backbone;

import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.tensor.Precision;
import java.util.List;

/** The features of texts, end to end in one array. */
public final class Features {
    private Features() {}

    public static int[] ids(Backbone backbone, String text, int maxTokens) {
        return ((Tokens.Words) backbone.tokenize(new Input.Text(text), maxTokens)).ids();
    }

    public static float[] of(Backbone backbone, List<String> texts) {
        return of(backbone, Adapters.NONE, Precision.FP32, Pass.plain(), texts);
    }

    public static float[] of(Backbone backbone, Adapters adapters, Precision precision, Pass pass, List<String> texts) {
        try (Encoder encoder = new Encoder(backbone, adapters, precision)) {
            List<Tokens> sequences = texts.stream()
                    .map(text -> backbone.tokenize(new Input.Text(text), 64))
                    .toList();
            return encoder.features(sequences, matrix -> pass).values();
        }
    }
}
