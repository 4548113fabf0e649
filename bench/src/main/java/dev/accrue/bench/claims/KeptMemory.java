package dev.accrue.bench.claims;

import ai.djl.ndarray.NDArray;
import com.google.common.collect.ImmutableMap;
import com.google.common.collect.Maps;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Tokens;
import dev.accrue.backbone.Weights;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.backbone.encoder.TokenMatrix;
import dev.accrue.formats.Tensors;
import dev.accrue.method.Method;
import dev.accrue.method.quantized.Equa;
import dev.accrue.quant.Compression;
import dev.accrue.quant.CompressionContext;
import dev.accrue.quant.Compressor;
import dev.accrue.settings.Settings;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.NativeHeap;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Start;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import dev.accrue.testing.Memory;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import java.util.stream.IntStream;

/** What a forward pass keeps for the backward pass, as the growth of resident memory: EQuA's, and plain autograd's. */
public record KeptMemory(double equaMegabytes, double plainMegabytes) {
    /** Many {@code passes} at once make what malloc has spare count less. */
    public static KeptMemory of(Backbone backbone, List<Tokens> batch, int passes) {
        Adapters packed = Compressor.run(
                Compression.EQUA,
                new CompressionContext(
                        new Weights(backbone, Adapters.NONE),
                        batch,
                        Settings.of(Compression.SETTINGS, Map.of("compress-steps", "0")),
                        Precision.FP32,
                        new Draws(0, 0),
                        CompressionContext.Purpose.CLASSIFYING));
        Method method = new Equa(new Weights(backbone, packed), Equa.SLICE.defaultValue(), null);
        Start start = method.begin(new Method.RoundStart(Tensors.NONE, new Draws(0, 0), List.of(), Tensors.NONE));
        List<TokenMatrix> matrices = TokenMatrix.partition(batch, 1);
        try (Encoder encoder = new Encoder(backbone, packed, Precision.AUTO.forTraining())) {
            Function<Boolean, Double> megabytes = lean -> Scope.get(() -> {
                Map<String, NDArray> tensors =
                        ImmutableMap.copyOf(Maps.transformValues(start.all().byName(), Transfer::upload));
                Tape tape =
                        Tape.of(Maps.filterKeys(tensors, start.trained()::has).values());
                Pass pass = Pass.adapted(tape, method.terms(tensors::get, tape), Map.of())
                        .lean(lean);
                // The weights' terms are the same in both.
                NativeHeap.trim();
                double before = Memory.resident();
                IntStream.range(0, passes)
                        .forEach(repeat -> matrices.forEach(matrix -> encoder.features(matrix, pass)));
                NativeHeap.trim();
                return (Memory.resident() - before) / passes;
            });
            return new KeptMemory(megabytes.apply(true), megabytes.apply(false));
        }
    }
}
