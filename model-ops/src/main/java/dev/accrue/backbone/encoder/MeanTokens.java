package dev.accrue.backbone.encoder;

import ai.djl.ndarray.NDArray;
import dev.accrue.backbone.SiteInput;
import dev.accrue.backbone.Tokens;
import dev.accrue.formats.HostTensor;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** Sums, over the sequences of a token matrix, the mean of the rows that enter each block. */
public final class MeanTokens implements Pass.Observer {
    private final TokenMatrix matrix;
    private final Map<Integer, HostTensor> sums;

    private MeanTokens(TokenMatrix matrix, Map<Integer, HostTensor> sums) {
        this.matrix = matrix;
        this.sums = sums;
    }

    /** By layer, the direction [1, width] of the mean token. Computed on the calling thread. */
    public static Map<Integer, HostTensor> directions(Encoder encoder, List<Tokens> sequences) {
        Map<Integer, HostTensor> sums = new HashMap<>();
        encoder.features(sequences, matrix -> Pass.observed(new MeanTokens(matrix, sums)));
        sums.replaceAll((layer, sum) -> Scope.get(() -> Transfer.download(Ops.unitRows(Transfer.upload(sum)))));
        return sums;
    }

    @Override
    public void see(SiteInput input, NDArray x, NDArray y) {}

    @Override
    public void enter(int layer, NDArray x) {
        HostTensor sum =
                Scope.get(() -> Transfer.download(matrix.means(Ops.toFp32(x)).sum(new int[] {0}, true)));
        sums.merge(layer, sum, (earlier, more) -> earlier.plus(more, 1));
    }
}
