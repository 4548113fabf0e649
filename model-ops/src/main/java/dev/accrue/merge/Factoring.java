package dev.accrue.merge;

import ai.djl.ndarray.NDArray;
import com.google.common.primitives.Floats;
import dev.accrue.backbone.GatedExpert;
import dev.accrue.backbone.Site;
import dev.accrue.formats.HostTensor;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Transfer;
import java.util.List;

/** Makes a low-rank expert of a weight update [out, in], clear of the earlier experts. Needs an open scope. */
final class Factoring {
    /** Singular values below this share of the largest are rounding, and would only add columns. */
    private static final float NEGLIGIBLE = 1e-5f;

    private Factoring() {}

    /** Δ − L·(Lᵀ·Δ·R)·Rᵀ, with L and R the singular vectors of the summed experts up to their effective rank. */
    static NDArray project(NDArray update, List<GatedExpert> earlier) {
        if (earlier.isEmpty()) {
            return update;
        }
        Ops.Svd svd = Ops.svd(
                earlier.stream().map(Factoring::product).reduce(NDArray::add).orElseThrow());
        int rank = effectiveRank(svd.values().toFloatArray());
        if (rank == 0) {
            return update;
        }
        NDArray left = svd.left().get(":, :{}", rank);
        NDArray right = svd.right().get(":{}", rank);
        return update.sub(left.matMul(left.transpose().matMul(update).matMul(right.transpose()))
                .matMul(right));
    }

    /** ⌊exp(entropy of the normalised values)⌋. */
    static int effectiveRank(float[] values) {
        double total =
                Floats.asList(values).stream().mapToDouble(Float::doubleValue).sum();
        double entropy = 0;
        for (float value : values) {
            entropy -= value > 0 ? value / total * StrictMath.log(value / total) : 0;
        }
        // The margin keeps n equal values from rounding down to n − 1.
        return total == 0 ? 0 : (int) (StrictMath.exp(entropy) + 1e-6);
    }

    /** The best approximation of at most that rank, behind a closed router: up = L and down = diag(s)·Rᵀ. */
    static GatedExpert truncate(Site site, NDArray update, int rank) {
        Ops.Svd svd = Ops.svd(update);
        float[] values = svd.values().toFloatArray();
        int kept = 1;
        while (kept < Math.min(rank, values.length) && values[kept] > NEGLIGIBLE * values[0]) {
            kept++;
        }
        return new GatedExpert(
                site,
                Transfer.download(svd.right()
                        .get(":{}", kept)
                        .mul(svd.values().get(":{}", kept).expandDims(1))),
                Transfer.download(svd.left().get(":, :{}", kept)),
                HostTensor.zeros(update.size(1) + 1));
    }

    static NDArray product(GatedExpert expert) {
        return Transfer.upload(expert.up()).matMul(Transfer.upload(expert.down()));
    }
}
