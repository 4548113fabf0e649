package dev.accrue.quant;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import ai.djl.ndarray.NDArray;
import dev.accrue.formats.HostTensor;
import dev.accrue.packing.Packed;
import dev.accrue.packing.QuantizedWeight;
import dev.accrue.packing.Rounding;
import dev.accrue.packing.ScaleField;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.Random;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class GptqTest {
    private static final int COLUMNS = 96;
    private static final HostTensor WEIGHT = Draws.normal(new Random(0), 8, COLUMNS);
    /** Channels that are correlated, and of unlike sizes. */
    private static final HostTensor INPUTS =
            Scope.get(() -> Transfer.download(Transfer.upload(Draws.normal(new Random(1), 400, 24))
                    .matMul(Transfer.upload(Draws.normal(new Random(2), 24, COLUMNS)))
                    .add(Transfer.upload(Draws.normal(new Random(3), 400, COLUMNS)))));

    private static final HostTensor MOMENTS = Scope.get(() -> Transfer.download(Ops.gram(Transfer.upload(INPUTS))));

    private static QuantizedWeight rounded(HostTensor moments, int bits) {
        return Scope.get(() -> Gptq.round(Transfer.upload(WEIGHT), moments, bits, 32));
    }

    private static float outputError(QuantizedWeight weight) {
        return Scope.get(() -> Transfer.upload(INPUTS)
                .matMul(weight.restore().sub(Transfer.upload(WEIGHT)).transpose())
                .norm()
                .getFloat());
    }

    /** The paper's Eq. 2 and 3, one weight at a time and with the explicit inverse. */
    @Test
    void theCodesAreThoseOfOptimalBrainQuantizationInTheOrderOfEnergy() {
        QuantizedWeight found = rounded(MOMENTS, 3);
        ScaleField.Grouped grid = (ScaleField.Grouped) found.scales();
        List<Integer> order = IntStream.range(0, COLUMNS)
                .boxed()
                .sorted(Comparator.comparingDouble(column -> -MOMENTS.values()[column * (COLUMNS + 1)]))
                .toList();
        float median = MOMENTS.values()[order.get(COLUMNS / 2) * (COLUMNS + 1)];
        float[] inverse = Scope.get(() -> {
            NDArray moments = Transfer.upload(MOMENTS);
            NDArray identity = Transfer.identity(COLUMNS);
            return Ops.solve(moments.add(identity.mul(moments.mul(1e-4f).add(0.3f * median))), identity)
                    .toFloatArray();
        });
        float[] weight = WEIGHT.values().clone();
        char[] codes = new char[weight.length];
        for (int column : order) {
            float[] pivot = Arrays.copyOfRange(inverse, column * COLUMNS, (column + 1) * COLUMNS);
            for (int index = column; index < weight.length; index += COLUMNS) {
                float scale = grid.scales().values()[index / 32];
                int zero = grid.zeros()[index / 32];
                codes[index] = (char) Math.max(0, Math.min(7, Math.round(weight[index] / scale) + zero));
                float error = (weight[index] - (codes[index] - zero) * scale) / pivot[column];
                for (int other = 0; other < COLUMNS; other++) {
                    weight[index - column + other] -= error * pivot[other];
                }
            }
            for (int index = 0; index < inverse.length; index++) {
                inverse[index] -= pivot[index / COLUMNS] * pivot[index % COLUMNS] / pivot[column];
            }
        }

        assertThat(found.codes()).isEqualTo(codes);
    }

    @ParameterizedTest
    @ValueSource(ints = {2, 3, 4})
    void itsOutputsAreNearerThanRtnsAtTheSameSize(int bits) {
        QuantizedWeight nearest = Rounding.affine(WEIGHT, bits, 32);

        assertThat(outputError(rounded(MOMENTS, bits))).isLessThan(0.75f * outputError(nearest));
        assertThat(Packed.toBytes(rounded(MOMENTS, bits))).hasSameSizeAs(Packed.toBytes(nearest));
    }

    @Test
    void inputsThatAreAlwaysZeroLeavePlainRounding() {
        QuantizedWeight found = rounded(HostTensor.zeros(COLUMNS, COLUMNS), 8);

        assertThat(Scope.get(() -> found.restore().toFloatArray())).containsExactly(WEIGHT.values(), within(0.02f));
    }

    @Test
    void theOutputLayersCommonPartCostsNoPrecision() {
        HostTensor weight = Draws.normal(new Random(4), 5000, 32).plus(HostTensor.filled(40, 5000, 32), 1);

        assertThat(Scope.get(() -> OutputLayer.round(Transfer.upload(weight), null, 4, 32)
                        .restore()
                        .sub(Transfer.upload(weight))
                        .abs()
                        .max()
                        .getFloat()))
                .isLessThan(0.3f);
    }
}
