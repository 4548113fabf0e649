package dev.accrue.backbone.encoder;

import ai.djl.ndarray.NDArray;
import com.google.common.primitives.Floats;
import com.google.common.primitives.Ints;
import dev.accrue.backbone.SiteInput;
import dev.accrue.formats.Tensors;
import dev.accrue.tensor.DecoderOps;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Transfer;
import java.util.Set;

/** Sums statistics over the real tokens at some products, in the passes that it hands out. For one thread. */
public final class Moments {
    private final Set<SiteInput> observed;
    private final Statistic statistic;
    private Tensors sums = Tensors.NONE;
    private int tokens;

    /** What to sum at one product, from its input x [tokens, in] and output y [tokens, outputs]. */
    public interface Statistic {
        Tensors of(SiteInput input, NDArray x, NDArray y);
    }

    public Moments(Set<SiteInput> observed, Statistic statistic) {
        this.observed = observed;
        this.statistic = statistic;
    }

    /** xᵀ·x [in, in], under the input's name. */
    public static Tensors second(SiteInput input, NDArray x) {
        return Tensors.NONE.with(input.name(), Transfer.download(Ops.gram(x)));
    }

    public Pass pass(TokenMatrix matrix) {
        tokens += observed.isEmpty() ? 0 : matrix.tokens() * matrix.passes();
        return Pass.observed((input, x, y) -> {
            if (observed.contains(input)) {
                sums = sums.plus(statistic.of(input, x.get(":{}", matrix.tokens()), y.get(":{}", matrix.tokens())), 1);
            }
        });
    }

    /** One that sums over these rows of a token matrix, each as often as it is listed. */
    public Pass pass(int[] rows) {
        tokens += observed.isEmpty() ? 0 : rows.length;
        return Pass.observed((input, x, y) -> {
            if (observed.contains(input)) {
                NDArray chosen = Transfer.vector(Floats.toArray(Ints.asList(rows)));
                sums = sums.plus(
                        statistic.of(input, DecoderOps.selectRows(x, chosen), DecoderOps.selectRows(y, chosen)), 1);
            }
        });
    }

    public Tensors sums() {
        return sums;
    }

    public int tokens() {
        return tokens;
    }
}
