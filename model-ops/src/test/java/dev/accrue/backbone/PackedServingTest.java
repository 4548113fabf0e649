package dev.accrue.backbone;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import ai.djl.ndarray.NDArray;
import com.google.common.primitives.Floats;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.packing.Grid;
import dev.accrue.packing.InputRounding;
import dev.accrue.packing.NumberFormat;
import dev.accrue.packing.QuantizedWeight;
import dev.accrue.packing.Rounding;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.PackedKernel;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Retained;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Torch;
import dev.accrue.tensor.Transfer;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.function.Function;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Products with codes that stay packed, and the float weights that serving then lets go. */
class PackedServingTest {
    private static final Backbone LLAMA = TinyDecoder.LLAMA.backbone();
    private static final SiteInput QKV = new SiteInput(0, Projection.QKV);
    private static final SiteInput MLP_OUT = new SiteInput(0, Projection.MLP_OUT);

    private static Adapters rounded(Backbone backbone, Grid grid) {
        Adapters model = Adapters.NONE;
        for (Site site : backbone.architecture().sites()) {
            model = model.withPacked(
                    site.name(),
                    grid.round(Scope.get(() -> Transfer.download(new Weights(backbone, Adapters.NONE).current(site)))));
        }
        return model;
    }

    private static HostTensor product(Adapters model, SiteInput input, Precision precision, HostTensor x) {
        try (Retained arrays = new Retained()) {
            return Scope.get(() -> Transfer.download(new Weights(LLAMA, model)
                    .product(input, precision, arrays)
                    .apply(Tape.none(), Transfer.upload(x))));
        }
    }

    private static double distance(HostTensor found, HostTensor exact) {
        return Math.sqrt(found.plus(exact, -1).squaredLength() / exact.squaredLength());
    }

    @ParameterizedTest
    @CsvSource({
        "AFFINE, 2, 32, NIBBLES",
        "AFFINE, 4, 64, NIBBLES",
        "MX_INT, 3, 32, NIBBLES",
        "AFFINE, 5, 32, TWO_NIBBLES",
        "AFFINE, 8, 32, TWO_NIBBLES",
        "AFFINE, 6, 64, BYTES",
        "AFFINE, 8, 64, BYTES",
        "SIGNED, 8, 64, BYTES"
    })
    void eachKernelGivesTheRestoredWeightsProductWhateverTheOtherRows(
            NumberFormat.Kind kind, int bits, int group, PackedKernel kernel) {
        Adapters model = rounded(LLAMA, new Grid(kind, bits, group));
        HostTensor x = Draws.normal(new Random(0), 7, 64);
        HostTensor packed = product(model, MLP_OUT, Precision.PACKED, x);

        assertThat(model.packed("layer.0.mlp-out")
                        .flatMap(QuantizedWeight::integers)
                        .flatMap(PackedKernel::of))
                .contains(kernel);
        // Not zero, which would mean that the weight was unpacked.
        assertThat(distance(packed, product(model, MLP_OUT, Precision.FP32, x))).isBetween(1e-4, 6e-3);
        assertThat(product(model, MLP_OUT, Precision.PACKED, x.select(5))).isEqualTo(packed.select(5));
    }

    @ParameterizedTest
    @CsvSource({"NORMAL, 4, 32", "AFFINE, 4, 16"})
    void codesThatNoKernelTakesAreUnpacked(NumberFormat.Kind kind, int bits, int group) {
        Adapters model = rounded(LLAMA, new Grid(kind, bits, group));
        HostTensor x = Draws.normal(new Random(0), 3, 64);

        assertThat(product(model, MLP_OUT, Precision.PACKED, x)).isEqualTo(product(model, MLP_OUT, Precision.FP32, x));
    }

    @Test
    void branchesAndAdaptersAreAddedToTheirOwnSites() {
        Random random = new Random(1);
        Adapters base = rounded(LLAMA, new Grid(NumberFormat.Kind.AFFINE, 4, 32));
        QuantizedWeight.Branch branch = new QuantizedWeight.Branch(
                Rounding.half(Draws.uniform(random, 0.3, 16, 2)),
                Rounding.half(Draws.uniform(random, 0.3, 32, 2)),
                true);
        Adapters model = base.withPacked(
                        "layer.0.key", base.packed("layer.0.key").orElseThrow().with(branch))
                .plus(
                        Tensors.of(Map.of(
                                "layer.0.value.down", Draws.uniform(random, 0.3, 3, 32),
                                "layer.0.value.up", Draws.uniform(random, 0.3, 16, 3),
                                "layer.0.query.dense", Draws.uniform(random, 0.1, 32, 32))),
                        LLAMA.architecture());
        HostTensor x = Draws.normal(random, 5, 32);
        HostTensor exact = product(model, QKV, Precision.FP32, x);

        assertThat(distance(product(base, QKV, Precision.FP32, x), exact)).isGreaterThan(0.1);
        assertThat(distance(product(model, QKV, Precision.PACKED, x), exact)).isBetween(1e-4, 6e-3);
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void codesReadTheSmoothedInputRoundedAndABranchAsItIsTold(boolean forBranch) {
        Random random = new Random(2);
        Grid grid = new Grid(NumberFormat.Kind.MX_FLOAT, 4, 32);
        HostTensor smoothing =
                HostTensor.vector(Floats.toArray(random.ints(64, 1, 9).boxed().toList()));
        QuantizedWeight codes = grid.round(Draws.normal(random, 32, 64));
        QuantizedWeight.Branch branch = new QuantizedWeight.Branch(
                Rounding.half(Draws.normal(random, 32, 2)), Rounding.half(Draws.normal(random, 2, 64)), false);
        Adapters model = Adapters.NONE.withPacked(
                "layer.0.mlp-out", codes.with(branch).with(new InputRounding(grid, smoothing, forBranch)));
        HostTensor x = Draws.normal(random, 5, 64);

        float[] expected = Scope.get(() -> {
            NDArray smoothed = Transfer.upload(x).div(Transfer.upload(smoothing));
            NDArray coarse = grid.round(Transfer.download(smoothed)).restore();
            return coarse.matMul(codes.restore().transpose())
                    .add((forBranch ? coarse : smoothed).matMul(branch.product().transpose()))
                    .toFloatArray();
        });
        assertThat(product(model, MLP_OUT, Precision.FP32, x).values()).containsExactly(expected, within(1e-4f));
        assertThat(model.packedSize().weights()).isEqualTo(32 * 64);
        assertThat(new Weights(LLAMA, model).outgrowsCheckpoint()).isTrue();
    }

    @Test
    void servingACompressedModelFreesTheFloatLayersAndOtherModelsGoOnAlike() {
        Backbone backbone = TinyBert.loaded(TinyDecoder.GPT2::write);
        Adapters compressed = rounded(backbone, new Grid(NumberFormat.Kind.AFFINE, 4, 32));
        Function<Encoder, HostTensor> features = encoder ->
                encoder.features(List.of(backbone.tokenize(new Input.Text("w1 w2 w3"), 8)), matrix -> Pass.plain());
        // Each script makes an array at its first call.
        try (Encoder other = Encoder.forServing(
                        LLAMA, rounded(LLAMA, new Grid(NumberFormat.Kind.AFFINE, 4, 32)), Precision.PACKED);
                Encoder unpacked = new Encoder(backbone, compressed, Precision.FP32)) {
            features.apply(other);
            features.apply(unpacked);
        }
        int loaded = Torch.openArrays();

        HostTensor before;
        try (Encoder floats = new Encoder(backbone, Adapters.NONE, Precision.FP32)) {
            before = features.apply(floats);
            Encoder.forServing(backbone, compressed, Precision.PACKED).close();
            assertThat(features.apply(floats)).isEqualTo(before);
        }

        assertThat(Torch.openArrays())
                .isEqualTo(loaded - backbone.architecture().sites().size());
        try (Encoder later = new Encoder(backbone, Adapters.NONE, Precision.FP32)) {
            assertThat(features.apply(later)).isEqualTo(before);
        }
    }
}
