package dev.accrue.backbone.encoder;

import ai.djl.ndarray.NDArray;
import dev.accrue.backbone.Pooling;
import dev.accrue.formats.HostTensor;
import dev.accrue.tensor.Attention;
import dev.accrue.tensor.CanvasOps;
import dev.accrue.tensor.Transfer;
import java.util.Arrays;
import org.jspecify.annotations.Nullable;

/**
 * Which sequence each row of a token matrix belongs to.
 *
 * @param means [sequences, rows]: multiplying the rows by it averages each sequence
 * @param owners [rows], the sequence of each
 * @param rotation the rotary positions, in a model that has them
 */
public record Segments(Attention.Layout layout, NDArray means, NDArray owners, CanvasOps.@Nullable Rotation rotation) {
    static Segments of(TokenMatrix matrix, Attention.Layout layout, CanvasOps.@Nullable Rotation rotation) {
        return new Segments(
                layout,
                Transfer.upload(matrix.poolingMatrix(Pooling.MEAN)),
                Transfer.upload(matrix.owners()),
                rotation);
    }

    /** Of that many glimpses, each of {@code length} rows, and no filler. */
    public static Segments ofGlimpses(int count, int length, int heads, CanvasOps.Rotation rotation) {
        float[] means = new float[count * count * length];
        float[] owners = new float[count * length];
        for (int glimpse = 0; glimpse < count; glimpse++) {
            int first = glimpse * length;
            Arrays.fill(owners, first, first + length, (float) glimpse);
            Arrays.fill(means, glimpse * owners.length + first, glimpse * owners.length + first + length, 1f / length);
        }
        return new Segments(
                new Attention.Layout(Transfer.vector((float) heads, (float) count, (float) length, (float) length)),
                Transfer.upload(HostTensor.of(means, count, owners.length)),
                Transfer.vector(owners),
                rotation);
    }
}
