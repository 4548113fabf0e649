package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.abort;

import dev.accrue.testing.interop.Python;
import java.nio.file.Path;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Runs the Python tests in {@code tests/interop}. With {@code ACCRUE_INTEROP=required} they fail rather than skip. */
@Tag("slow")
class InteropTest {
    private static final String ALL_PYTHON =
            " --no-cache --config pyproject.toml . ../../clients ../../examples ../../bench";

    private static Python python;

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

    @Test
    void accrueAgreesWithThePythonLibraries() throws Exception {
        assertThat(python.run("-m", "pytest")).as("pytest's exit code").isZero();
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "ruff check" + ALL_PYTHON,
                "ruff format --check" + ALL_PYTHON,
                "mypy --cache-dir ../target/mypy . ../../clients/python/src ../../bench/engines"
            })
    void thePythonPassesItsLinters(String linter) throws Exception {
        assertThat(python.run(("-m " + linter).split(" "))).as(linter).isZero();
    }
}
