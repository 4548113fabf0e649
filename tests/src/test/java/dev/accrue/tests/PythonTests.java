package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.abort;

import dev.accrue.testing.interop.Python;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Tag;

/** Runs Python in {@code tests/interop}. With {@code ACCRUE_INTEROP=required} its tests fail rather than skip. */
@Tag("slow")
abstract class PythonTests {
    /** The files whose tests need a stack. They run beside the others, in a JVM of their own. */
    static final List<String> OF_CLIENTS =
            List.of("test_client.py", "test_openai.py", "test_registry.py", "test_routes.py");

    static Python python;

    @BeforeAll
    static void install() throws Exception {
        try {
            python = Python.install(Path.of(".."));
        } catch (Python.UnavailableException unavailable) {
            if ("required".equals(System.getenv("ACCRUE_INTEROP"))) {
                throw unavailable;
            }
            String message = "The interop tests are skipped: " + unavailable.getMessage();
            System.out.println(message);
            abort(message);
        }
    }

    static void assertPasses(Stream<String> selection) throws Exception {
        assertThat(python.run(
                        Stream.concat(Stream.of("-m", "pytest"), selection).toArray(String[]::new)))
                .as("pytest's exit code")
                .isZero();
    }
}
