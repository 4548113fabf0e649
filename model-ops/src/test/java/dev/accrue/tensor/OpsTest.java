package dev.accrue.tensor;

import static org.assertj.core.api.Assertions.assertThat;

import ai.djl.ndarray.NDArray;
import java.util.List;
import java.util.Random;
import java.util.function.Function;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class OpsTest {
    /** Released recordings were made with autograd's. */
    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void theGradientsByHandAreAutogradsToTheBit(boolean inBf16) {
        Scope.run(() -> {
            Random random = new Random(0);
            NDArray x = Transfer.upload(Draws.uniform(random, 3, 20, 48));
            NDArray product = Transfer.upload(Draws.uniform(random, 3, 20, 48));
            NDArray y = inBf16 ? Ops.SCRIPT.call("to_bf16", product) : product;
            NDArray gain = Transfer.upload(Draws.uniform(random, 1, 48));
            NDArray bias = Transfer.upload(Draws.uniform(random, 1, 48));
            NDArray epsilon = Transfer.scalar(1e-12f);

            assertThat(gradients(x, y, tape -> Ops.addNorm(tape, x, Ops.gelu(tape, y), gain, bias, epsilon)))
                    .isEqualTo(gradients(
                            x,
                            y,
                            tape -> tape.apply(
                                    x, y, (a, b) -> Ops.norm(a.add(Ops.toFp32(Ops.gelu(b))), gain, bias, epsilon))));
        });
    }

    /** With the result before them. */
    private static float[] gradients(NDArray x, NDArray y, Function<Tape, NDArray> function) {
        Tape tape = Tape.of(List.of(x, y));
        NDArray result = function.apply(tape);
        tape.accumulate(result, Transfer.upload(Draws.uniform(new Random(1), 1, 20, 48)));
        tape.backward();
        return result.concat(tape.gradient(x))
                .concat(Ops.toFp32(tape.gradient(y)))
                .toFloatArray();
    }
}
