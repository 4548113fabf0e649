package dev.accrue.cli;

import static org.assertj.core.api.Assertions.assertThat;

import dev.accrue.backbone.Backbones;
import java.io.IOException;
import java.io.PrintWriter;
import java.io.StringWriter;
import org.junit.jupiter.api.Test;

class BackbonesCommandTest {
    @Test
    void itListsTheBuiltInModelFirstAndHasAFigureInEveryColumn() throws IOException {
        StringWriter out = new StringWriter();

        assertThat(Accrue.run(new PrintWriter(out), new PrintWriter(new StringWriter()), "backbones"))
                .isZero();

        assertThat(out.toString().lines().skip(1).findFirst().orElseThrow()).startsWith(Backbones.BUILT_IN_NAME);
        assertThat(out.toString()).contains("facebook/dinov2-small", "50 languages", "mpnet", "llama");
        assertThat(TriedBackbone.all())
                .allMatch(tried -> tried.millionParameters() > 0 && tried.perSecond() > 0 && tried.accuracy() > 0);
    }
}
