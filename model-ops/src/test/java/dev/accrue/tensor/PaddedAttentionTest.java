package dev.accrue.tensor;

import static org.assertj.core.api.Assertions.assertThat;

import ai.djl.ndarray.NDArray;
import com.google.common.primitives.Floats;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import org.junit.jupiter.api.Test;

class PaddedAttentionTest {
    private static final int HEADS = 3;
    private static final int WIDTH = HEADS * 8;

    @Test
    void itsResultAndGradientAreThoseOfFlashAttention() {
        Random random = new Random(0);
        for (int trial = 0; trial < 20; trial++) {
            List<Integer> lengths =
                    random.ints(1 + random.nextInt(6), 1, 26).boxed().toList();
            int rows = lengths.stream().mapToInt(length -> length).sum();
            Scope.run(() -> {
                NDArray qkv = Transfer.upload(Draws.uniform(random, 2, rows, 3 * WIDTH));
                NDArray dy = Transfer.upload(Draws.uniform(random, 1, rows, WIDTH));

                NDArray flash = resultAndGradient(qkv, dy, layout(lengths, null));
                NDArray padded = resultAndGradient(qkv, dy, layout(lengths, new PaddedAttention(lengths, HEADS)));

                assertThat(padded.sub(flash).abs().max().getFloat())
                        .as("%s", lengths)
                        .isLessThan(1e-5f);
            });
        }
    }

    @Test
    void aNanStaysInItsSequence() {
        Scope.run(() -> {
            NDArray nan = Transfer.zeros(3, 3 * WIDTH).add(Transfer.scalar(Float.NaN));
            NDArray qkv = nan.concat(Transfer.zeros(5, 3 * WIDTH)).concat(nan);

            NDArray mixed = new PaddedAttention(List.of(3, 5, 3), HEADS).apply(Tape.none(), qkv);

            assertThat(mixed.get("3:8").toFloatArray()).containsOnly(0);
        });
    }

    private static Attention.Layout layout(List<Integer> lengths, PaddedAttention padded) {
        List<Integer> runs = new ArrayList<>(List.of(HEADS));
        lengths.forEach(length -> runs.addAll(List.of(1, length, length)));
        return new Attention.Layout(Transfer.vector(Floats.toArray(runs)), Transfer.scalar(0), padded);
    }

    private static NDArray resultAndGradient(NDArray qkv, NDArray dy, Attention.Layout layout) {
        Tape tape = Tape.of(List.of(qkv));
        NDArray mixed = Attention.full(tape, qkv, layout);
        tape.accumulate(mixed, dy.duplicate());
        tape.backward();
        return mixed.concat(tape.gradient(qkv), 1);
    }
}
