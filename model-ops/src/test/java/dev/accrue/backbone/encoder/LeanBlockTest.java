package dev.accrue.backbone.encoder;

import static org.assertj.core.api.Assertions.assertThat;

import ai.djl.ndarray.NDArray;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Dense;
import dev.accrue.backbone.Projection;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.SiteInput;
import dev.accrue.backbone.SiteKind;
import dev.accrue.backbone.TensorNames;
import dev.accrue.backbone.TinyVision;
import dev.accrue.backbone.Weights;
import dev.accrue.formats.HostTensor;
import dev.accrue.learner.Medium;
import dev.accrue.learner.Sample;
import dev.accrue.method.TwoRounds;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.function.Function;
import org.junit.jupiter.api.Test;

/** EQuA's way back through a block, against autograd on the same block written out plainly. */
class LeanBlockTest {
    private static final Backbone BACKBONE = TinyVision.vit();
    private static final Weights WEIGHTS = new Weights(BACKBONE, Adapters.NONE);
    private static final int WIDTH = BACKBONE.architecture().width();

    /** Sixteen levels from -0.8 to 0.7, which clips much of what a norm gives. */
    private static final HostTensor RANGE = HostTensor.vector(0.1f, 8, 15);

    @Test
    void itsGradientsAreAutogradsWithTheAttentionMapDetachedAlsoWhereInputsAreClipped() {
        Adapters ranged = Adapters.NONE;
        for (Projection projection : Projection.values()) {
            ranged = ranged.withRange(new SiteInput(0, projection), RANGE);
        }
        Sample sample = Medium.IMAGES.task("a", 0, 1, 0).get(0);
        TokenMatrix matrix = TokenMatrix.partition(List.of(BACKBONE.tokenize(sample.input(), 64)), 1)
                .get(0);
        try (Encoder encoder = new Encoder(BACKBONE, ranged, Precision.FP32)) {
            Scope.run(() -> {
                NDArray x = encoder.through(matrix, block -> false);
                NDArray update = Transfer.upload(Draws.uniform(new Random(0), 0.1, WIDTH, WIDTH));
                NDArray dy = Transfer.upload(Draws.normal(new Random(1), matrix.tokens(), WIDTH));
                Function<Function<Tape, NDArray>, List<NDArray>> gradients = block -> {
                    Tape tape = Tape.of(List.of(x, update));
                    tape.accumulate(block.apply(tape), dy.duplicate());
                    tape.backward();
                    return List.of(tape.gradient(x), tape.gradient(update));
                };
                Map<Site, Dense> terms = Map.of(new Site(0, SiteKind.VALUE), new Dense(update));
                Function<Boolean, List<NDArray>> ours = lean -> gradients.apply(tape -> tape.apply(
                        encoder.block(
                                0,
                                x,
                                matrix,
                                Pass.adapted(tape, terms, Map.of()).lean(lean)),
                        rows -> rows.get(":{}", matrix.tokens())));

                List<NDArray> expected = gradients.apply(tape ->
                        tape.apply(x, update, (rows, added) -> plain(rows.get(":{}", matrix.tokens()), added)));
                List<NDArray> lean = ours.apply(true);

                assertThat(normed(x, TensorNames.attentionNorm(0)).max().getFloat())
                        .isGreaterThan(1);
                assertThat(TwoRounds.relativeError(lean.get(0), expected.get(0)))
                        .isLessThan(1e-4f);
                assertThat(TwoRounds.relativeError(lean.get(1), expected.get(1)))
                        .isLessThan(1e-4f);
                assertThat(TwoRounds.relativeError(ours.apply(false).get(0), expected.get(0)))
                        .as("with a gradient through the map")
                        .isGreaterThan(1e-3f);
            });
        }
    }

    private static NDArray plain(NDArray x, NDArray valueUpdate) {
        NDArray in = rounded(normed(x, TensorNames.attentionNorm(0)));
        NDArray queries = byHead(linear(in, SiteKind.QUERY));
        NDArray map = queries.matMul(byHead(linear(in, SiteKind.KEY)).swapAxes(1, 2))
                .div(Math.sqrt(queries.size(2)))
                .softmax(2)
                .stopGradient();
        NDArray mixed = map.matMul(byHead(linear(in, SiteKind.VALUE).add(in.matMul(valueUpdate.transpose()))));
        NDArray attended = x.add(linear(rounded(mixed.swapAxes(0, 1).reshape(-1, WIDTH)), SiteKind.ATTENTION_OUT));
        NDArray hidden = Ops.gelu(linear(rounded(normed(attended, TensorNames.mlpNorm(0))), SiteKind.MLP_IN));
        return attended.add(linear(rounded(hidden), SiteKind.MLP_OUT));
    }

    /** [heads, tokens, width / heads]. */
    private static NDArray byHead(NDArray rows) {
        return rows.reshape(rows.size(0), BACKBONE.architecture().heads(), -1).swapAxes(0, 1);
    }

    private static NDArray linear(NDArray x, SiteKind kind) {
        Site site = new Site(0, kind);
        return x.matMul(WEIGHTS.current(site).transpose()).add(WEIGHTS.bias(site));
    }

    private static NDArray normed(NDArray x, String norm) {
        return Ops.norm(x, WEIGHTS.tensor(norm + ".weight"), WEIGHTS.tensor(norm + ".bias"), WEIGHTS.epsilon());
    }

    private static NDArray rounded(NDArray x) {
        return Pass.rounded(x, Transfer.upload(RANGE));
    }
}
