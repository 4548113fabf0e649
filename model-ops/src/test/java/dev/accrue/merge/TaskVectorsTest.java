package dev.accrue.merge;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import ai.djl.ndarray.NDArray;
import com.google.common.primitives.Floats;
import dev.accrue.backbone.Adapters;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.function.IntToDoubleFunction;
import java.util.function.ToLongFunction;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;

class TaskVectorsTest {
    private static final String WEIGHT = "layer.1.mlp-in.weight";

    private static Tensors dense(Adapters adapters) {
        return adapters.dense(Experts.ARCHITECTURE);
    }

    private static Tensors vector(float... values) {
        return Tensors.NONE.with("v", HostTensor.vector(values));
    }

    @Test
    void averageArithmeticAndMagMaxFollowTheirFormulasInAnyOrder() {
        List<float[]> v = LongStream.of(1, 2, 3)
                .mapToObj(seed ->
                        dense(Experts.random(seed).adapters()).get(WEIGHT).values())
                .toList();
        Map<Merger, IntToDoubleFunction> formulas = Map.of(
                TaskVectors.average(), i -> (v.get(0)[i] + v.get(1)[i] + v.get(2)[i]) / 3,
                TaskVectors.arithmetic(0.3f), i -> 0.3 * (v.get(0)[i] + v.get(1)[i] + v.get(2)[i]),
                TaskVectors.magMax(0.5f),
                        i -> 0.5
                                * v.stream()
                                        .map(one -> one[i])
                                        .max(Comparator.comparing(Math::abs))
                                        .orElseThrow());

        formulas.forEach((merger, formula) -> {
            float[] expected = Floats.toArray(IntStream.range(0, v.get(0).length)
                    .mapToDouble(formula)
                    .boxed()
                    .toList());
            assertThat(dense(Experts.merge(merger, 1, 2, 3).model()).get(WEIGHT).values())
                    .containsExactly(expected, within(1e-6f));
            assertThat(dense(Experts.merge(merger, 3, 1, 2).model()).get(WEIGHT).values())
                    .containsExactly(expected, within(1e-6f));
        });
    }

    @Test
    void tiesKeepsTheLargestEntriesAndSumsThoseOfTheElectedSign() {
        assertThat(TaskVectors.trim(vector(1, -5, 2).with("w", HostTensor.vector(4, -3)), 3))
                .isEqualTo(vector(0, -5, 0).with("w", HostTensor.vector(4, -3)));
        assertThat(TaskVectors.elect(vector(1, 3, -2, 2, 0), vector(2, -1, 2, -5, 4)))
                .isEqualTo(vector(3, 3, 2, -5, 4));
        assertThat(dense(Experts.merge(TaskVectors.ties(0.3f, TaskVectors.Trimming.ALL), 1)
                                .model())
                        .get(WEIGHT))
                .isEqualTo(dense(Experts.random(1).adapters()).get(WEIGHT).times(0.3f));
    }

    @Test
    void opcmKeepsTheMeanLengthAndAddsOnlyWhatIsOrthogonal() {
        double mean = LongStream.of(1, 2, 3)
                .mapToDouble(
                        seed -> TaskVectors.length(dense(Experts.random(seed).adapters())))
                .average()
                .orElseThrow();
        Tensors merged = dense(Experts.merge(TaskVectors.opcm(), 1, 2, 3).model());

        assertThat((double) TaskVectors.length(merged)).isCloseTo(mean, within(1e-4 * mean));
        Scope.run(() -> {
            NDArray old = Transfer.upload(merged.get(WEIGHT));
            NDArray added = Transfer.upload(
                    TaskVectors.orthogonal(dense(Experts.random(3).adapters()).get(WEIGHT), merged.get(WEIGHT)));
            assertThat(old.mul(added).sum().getFloat()
                            / old.norm().getFloat()
                            / added.norm().getFloat())
                    .isCloseTo(0, within(1e-4f));
        });
    }

    /** The model is empty and has no entry to keep, so what the merge adds is the trimmed expert. */
    @Test
    void tiesKeepsAFifthOfTheEntriesThatExpertsChange() {
        Merger.Merged counted = new Merger.Merged(
                Adapters.NONE, Experts.merge(TaskVectors.average(), 1).memory());
        Merger.Inputs inputs = Experts.inputs(counted, Experts.random(2), 1);
        ToLongFunction<TaskVectors.Trimming> kept = trimming -> Floats.asList(dense(TaskVectors.ties(1, trimming)
                                .open(inputs, Tensors.NONE)
                                .result()
                                .model())
                        .flattened()
                        .values())
                .stream()
                .filter(value -> value != 0)
                .count();

        assertThat(kept.applyAsLong(TaskVectors.Trimming.CHANGED))
                .isEqualTo(dense(Experts.random(2).adapters()).size() / 5);
        assertThat(kept.applyAsLong(TaskVectors.Trimming.ALL)).isEqualTo(Experts.BACKBONE.parameters() / 5);
    }
}
