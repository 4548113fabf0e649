package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class InteropTest extends PythonTests {
    private static final String ALL_PYTHON =
            " --no-cache --config pyproject.toml . ../../clients ../../examples ../../bench";

    @Test
    void accrueAgreesWithThePythonLibraries() throws Exception {
        assertPasses(OF_CLIENTS.stream().map(file -> "--ignore=" + file));
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "ruff check" + ALL_PYTHON,
                "ruff format --check" + ALL_PYTHON,
                "mypy --cache-dir ../target/mypy . ../../clients/python/src ../../bench"
            })
    void thePythonPassesItsLinters(String linter) throws Exception {
        assertThat(python.run(("-m " + linter).split(" "))).as(linter).isZero();
    }
}
