package dev.accrue.backbone.encoder;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.InputOptions;
import dev.accrue.backbone.TinyVision;
import dev.accrue.backbone.Tokens;
import dev.accrue.formats.Resampling;
import dev.accrue.learner.Split;
import dev.accrue.tensor.Precision;
import java.util.List;
import org.junit.jupiter.api.Test;

class EncoderTest {
    @Test
    void theFirstTokensAloneGiveTheSameFeatures() {
        Backbone vit = TinyVision.vit();
        List<Tokens> images = TinyVision.task("a", 0, 3, 1, Split.TRAIN).stream()
                .map(sample -> vit.tokenize(sample.input(), new InputOptions(0, 0, "", Resampling.Rounding.PILLOW)))
                .toList();
        TokenMatrix matrix = TokenMatrix.partition(images, 1).get(0);

        try (Encoder encoder = Encoder.forServing(vit, Adapters.NONE, Precision.FP32)) {
            Readings quick = encoder.readFeatures(matrix);

            assertThat(quick.last().columns()).isEqualTo(vit.architecture().features());
            assertThat(quick.twoLayers().values())
                    .containsExactly(
                            encoder.read(matrix, Pass.plain()).twoLayers().values(), within(1e-5f));
        }
    }
}
