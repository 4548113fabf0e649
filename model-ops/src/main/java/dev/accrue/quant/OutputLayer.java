package dev.accrue.quant;

import ai.djl.ndarray.NDArray;
import com.google.common.collect.Lists;
import com.google.common.primitives.Chars;
import com.google.common.primitives.Floats;
import dev.accrue.formats.HostTensor;
import dev.accrue.packing.QuantizedWeight;
import dev.accrue.packing.Rounding;
import dev.accrue.packing.ScaleField;
import dev.accrue.tensor.Transfer;
import dev.accrue.tensor.Workers;
import java.util.List;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * Packs a language model's output layer, apart from the word embeddings even where the two are tied: what suits the one
 * harms the other. The mean row goes into a branch of rank 1. It adds the same to every logit, and that is so much
 * (about −100 in GPT-2) that the kernels' bf16 results would lose the differences.
 */
final class OutputLayer {
    /** The rows that one thread rounds at a time. */
    private static final int ROWS = 4096;

    private OutputLayer() {}

    /** With error feedback if it has the {@code moments} of the layer's inputs. Needs an open scope. */
    static QuantizedWeight round(NDArray weight, @Nullable HostTensor moments, int bits, int group) {
        int rows = (int) weight.size(0);
        QuantizedWeight mean = Rounding.half(Transfer.download(weight.mean(new int[] {0}, true)));
        List<QuantizedWeight> pieces = Workers.LEARNING.map(
                IntStream.iterate(0, first -> first < rows, first -> first + ROWS)
                        .boxed()
                        .toList(),
                first -> {
                    NDArray centred = weight.get("{}:{}", first, Math.min(rows, first + ROWS))
                            .sub(mean.restore());
                    return moments == null
                            ? Rounding.affine(Transfer.download(centred), bits, group)
                            : Gptq.round(centred, moments, bits, group);
                });
        List<ScaleField.Grouped> grids = Lists.transform(pieces, piece -> (ScaleField.Grouped) piece.scales());
        float[] scales =
                Floats.concat(grids.stream().map(grid -> grid.scales().values()).toArray(float[][]::new));
        return new QuantizedWeight(
                pieces.get(0).format(),
                rows,
                mean.columns(),
                Chars.concat(pieces.stream().map(QuantizedWeight::codes).toArray(char[][]::new)),
                new ScaleField.Grouped(
                        HostTensor.of(scales, rows, scales.length / rows),
                        Chars.concat(
                                grids.stream().map(ScaleField.Grouped::zeros).toArray(char[][]::new))),
                new QuantizedWeight.Branch(Rounding.half(HostTensor.filled(1, rows, 1)), mean, false));
    }
}
