package dev.accrue.backbone.family.mpnet;

import ai.djl.ndarray.NDArray;
import com.google.common.math.LongMath;
import dev.accrue.backbone.encoder.AttentionBias;
import dev.accrue.backbone.encoder.Layers;
import dev.accrue.formats.HostTensor;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Transfer;
import java.math.RoundingMode;

/** A learned bias for each head and each bucket of distances from query to key, as in T5 (Raffel et al., 2020). */
record RelativePositionBias() implements AttentionBias {
    /** [buckets, heads]. */
    static final String TABLE = "attention.relative-bias";

    static final int BUCKETS = 32;

    private static final int EACH_WAY = BUCKETS / 2;
    private static final int EXACT = EACH_WAY / 2;

    @Override
    public NDArray of(Layers layers, int length) {
        float[] buckets = new float[length * length];
        for (int query = 0; query < length; query++) {
            for (int key = 0; key < length; key++) {
                buckets[query * length + key] = (float) (bucket(Math.abs(key - query)) + (key > query ? EACH_WAY : 0));
            }
        }
        return Ops.biasByBucket(layers.tensor(TABLE), Transfer.upload(HostTensor.of(buckets, length, length)));
    }

    /** From 8 on, 8 + ⌊8·ln(n/8)/ln 16⌋ = 8 + ⌊log₂(n²/64)⌋, in whole numbers so that no rounding moves a boundary. */
    private static int bucket(int distance) {
        if (distance < EXACT) {
            return distance;
        }
        long ratio = (long) distance * distance / (EXACT * EXACT);
        return Math.min(EACH_WAY - 1, EXACT + LongMath.log2(ratio, RoundingMode.FLOOR));
    }
}
