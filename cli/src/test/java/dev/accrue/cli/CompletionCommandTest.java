package dev.accrue.cli;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.io.PrintWriter;
import java.io.Writer;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class CompletionCommandTest {
    /** Completes the last word of $2, as the Tab key does. */
    private static final String TAB = """
            source "$1"
            COMP_LINE=$2 COMP_WORDS=($2)
            COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
            _complete_accrue
            echo ${COMPREPLY[@]}
            """;

    private static Path script;

    @BeforeAll
    static void save(@TempDir Path folder) throws IOException {
        script = folder.resolve("completion");
        try (PrintWriter out = new PrintWriter(Files.newBufferedWriter(script))) {
            assertThat(Accrue.run(out, new PrintWriter(Writer.nullWriter()), "completion"))
                    .isZero();
        }
    }

    @ParameterizedTest
    @CsvSource({
        "accrue rollb, rollback",
        "accrue labels ren, rename",
        "accrue learn --kafka-c, --kafka-config",
        "accrue learn --method keepl, keeplora"
    })
    void bashCompletesCommandsOptionsAndMethods(String typed, String completed) throws IOException {
        Process bash = new ProcessBuilder("bash", "-c", TAB, "bash", script.toString(), typed).start();

        assertThat(new String(bash.getInputStream().readAllBytes(), StandardCharsets.UTF_8))
                .isEqualTo(completed + "\n");
    }
}
