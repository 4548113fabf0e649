package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;

import dev.accrue.testing.Jvm;
import dev.accrue.testing.Program;
import java.util.List;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

@Tag("slow")
class ReleasedExampleTest {
    /** The example of release d61f327. This file never changes. */
    private static final String SOURCE = "src/test/resources/released-example/dev/accrue/example/TwoTasks.java";

    @Test
    void theReleasedExampleCompilesAndRunsUnchanged() throws Exception {
        // Given a source file, the java launcher compiles it first.
        List<String> command = Jvm.command(Jvm.CLASS_PATH);
        command.add(SOURCE);
        try (Program example = new Program(command)) {
            assertThat(example.finish().succeeded().out().lines())
                    .containsExactly("my card is gone: card_lost", "get me on a plane to Oslo: book_flight");
        }
    }
}
