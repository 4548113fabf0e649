package dev.accrue.cli.console;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.PrintWriter;
import java.io.StringWriter;
import org.junit.jupiter.api.Test;

class DownloadBarTest {
    @Test
    void aLargeFileGetsABarOnStandardError() {
        StringWriter out = new StringWriter();
        StringWriter err = new StringWriter();
        DownloadBar bar = new DownloadBar(new Terminal(new PrintWriter(out), new PrintWriter(err), false));

        bar.progress("config.json", 600, 600);
        bar.progress("model.safetensors", 20_000_000, 80_000_000);
        bar.progress("model.safetensors", 80_000_000, 80_000_000);

        assertThat(out.toString()).isEmpty();
        assertThat(err.toString().lines())
                .containsExactly(
                        "[######..................]  25%  -:-- left  downloading model.safetensors (80 MB)",
                        "Downloaded model.safetensors (80 MB)");
    }
}
