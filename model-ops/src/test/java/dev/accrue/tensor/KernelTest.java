package dev.accrue.tensor;

import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import ai.djl.ndarray.NDArray;
import java.util.Random;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;

class KernelTest {
    @ParameterizedTest
    @CsvSource({"PLAIN, 1e-6", "FP32, 1e-6", "BF16, 1e-2", "ROUNDED, 1e-2", "INT8, 1e-2", "INT8_PAIRS, 1.2e-2"})
    void aProductIsRightToItsPrecisionInEveryRow(Kernel kernel, float relativeError) {
        assumeTrue(kernel.isClaimed(), "This CPU lacks the instructions");
        Scope.run(() -> {
            Random random = new Random(1);
            // Rows of very different sizes, which one scale for the whole batch would round away.
            NDArray x = Transfer.upload(Draws.uniform(random, 1, 4, 384))
                    .mul(Transfer.vector(1000, 1, 0.01f, 0).expandDims(1));
            NDArray weight = Transfer.upload(Draws.uniform(random, 1, 96, 384));
            NDArray bias = Transfer.upload(Draws.uniform(random, 0.01, 96));
            NDArray exact = x.matMul(weight.transpose()).add(bias);

            NDArray error = kernel.product(x, kernel.layOut(weight, bias)).sub(exact);

            int[] rows = {1};
            assertThat(error.norm(rows).div(exact.norm(rows)).max().getFloat()).isLessThan(relativeError);
        });
    }

    /** On a CPU without VNNI, the first asks for steps that are too fine, and has to notice. */
    @ParameterizedTest
    @EnumSource(names = {"INT8", "INT8_PAIRS"})
    void theLargestWeightsAndInputsDoNotSaturate(Kernel kernel) {
        assumeTrue(Cpu.isX86());
        Scope.run(() -> {
            NDArray x = Transfer.zeros(16, 383).add(1).concat(Transfer.zeros(16, 1), 1);
            NDArray weight = Transfer.zeros(48, 384).add(1);

            NDArray y = kernel.product(x, kernel.layOut(weight, Transfer.zeros(48)));

            assertThat(y.sub(383).abs().max().getFloat()).isLessThan(4);
        });
    }

    @Test
    void aTinyGradientKeepsItsPrecisionInInt8() {
        assumeTrue(Cpu.isX86());
        Scope.run(() -> {
            Random random = new Random(1);
            NDArray gradient = Transfer.upload(Draws.uniform(random, 1e-9, 4, 384));
            NDArray weight = Transfer.upload(Draws.uniform(random, 1, 384, 96));
            NDArray exact = gradient.matMul(weight);
            Kernel kernel = Kernel.of(Precision.INT8);

            NDArray error =
                    kernel.product(gradient, kernel.layOutTransposed(weight)).sub(exact);

            assertThat(error.norm().getFloat() / exact.norm().getFloat()).isLessThan(0.02f);
        });
    }
}
