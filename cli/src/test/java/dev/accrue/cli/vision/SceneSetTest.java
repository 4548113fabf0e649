package dev.accrue.cli.vision;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Images;
import dev.accrue.formats.Pixels;
import dev.accrue.glimpse.SceneMetrics;
import dev.accrue.glimpse.Scenes;
import dev.accrue.glimpse.Segmentation;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class SceneSetTest {
    private static SceneSet.Item item(String label) {
        return new SceneSet.Item("a.jpg", label, false, Pixels.ofGrey(2, 2, new byte[4]));
    }

    @Test
    void unlabelledPixelsAreNoRegionAndAreNotScored(@TempDir Path masks) throws IOException {
        Files.write(masks.resolve("a.png"), Images.png(Pixels.ofGrey(2, 2, new byte[] {3, 11, 11, 20})));
        Scenes scenes = SceneSet.whole(List.of(item("")), masks, "11").training();
        SceneMetrics metrics = new SceneMetrics(2);
        metrics.add(
                scenes.get(0),
                0,
                new Segmentation(scenes.regions(), HostTensor.of(new float[] {1, 0, 1, 0, 0, 1, 0, 1}, 4, 2)));

        assertThat(scenes.regions()).containsExactly("3", "20");
        assertThat(scenes.get(0).mask()).containsExactly(0, Scenes.UNLABELLED, Scenes.UNLABELLED, 1);
        assertThat(metrics.meanIou()).isEqualTo(100);
        assertThatThrownBy(() -> SceneSet.whole(List.of(item("")), masks, "12"))
                .hasMessageContainingAll("'12'", "--unlabelled", "11");
    }

    @Test
    void trainAndTestAreTheSplitUnlessThereAreOtherLabels() {
        assertThat(SceneSet.withSplitsForLabels(List.of(item("train"), item("test"))))
                .allMatch(item -> item.label().isEmpty())
                .extracting(SceneSet.Item::test)
                .containsExactly(false, true);
        List<SceneSet.Item> vehicles = List.of(item("train"), item("tram"));
        assertThat(SceneSet.withSplitsForLabels(vehicles)).isEqualTo(vehicles);
    }
}
