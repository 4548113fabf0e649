package dev.accrue.backbone;

import static org.assertj.core.api.Assertions.assertThat;

import dev.accrue.backbone.family.canvit.CanVitShape;
import dev.accrue.formats.Json;
import java.io.IOException;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Stored models name their backbone by its hash. The expected values were computed by release d61f327. */
class BackboneHashTest {
    @Test
    void textModelsKeepTheirHashes() {
        assertThat(Backbones.builtIn().sha256())
                .isEqualTo("25b5abc25ca226bc001bea9ee6464c8b18ad8ca771b43e4858bedd9384c95a7e");
        assertThat(TinyBert.backbone().sha256())
                .isEqualTo("bc6598725d06800b0eb226295225a823b80acdeef76ea42af84724d33d8cd849");
    }

    @Test
    void imageModelsKeepTheirHashes(@TempDir Path folder) throws IOException {
        assertThat(TinyVision.vit().sha256())
                .isEqualTo("aad7251d7ea2f0ad0d23947c1f6bfb97b36effde6ee3b43c694d72b3610850da");
        assertThat(Backbones.load(TinyVision.writeClip(folder)).sha256())
                .isEqualTo("9008d38a2507c7aa1c0e5a3074a2ef300185487037d3b8e5e6cf72689bd2e690");
    }

    @Test
    void aCanVitsSizesEnterItsHashAsBefore() {
        assertThat(Json.write(CanVitShape.BASE)).isEqualToIgnoringNewLines("""
                {"width":768,"layers":12,"heads":12,"mlpWidth":3072,"patch":16,"glimpse":128,"scene":512,"grid":32,
                "canvasHeads":8,"canvasHeadWidth":128,"registers":5,"canvasRegisters":16,"stride":2,"reads":true,
                "viewToken":true}""");
    }
}
