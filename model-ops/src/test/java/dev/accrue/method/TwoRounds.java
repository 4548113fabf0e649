package dev.accrue.method;

import ai.djl.ndarray.NDArray;
import ai.djl.ndarray.NDArrays;
import ai.djl.ndarray.NDList;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.SiteInput;
import dev.accrue.backbone.SiteKind;
import dev.accrue.backbone.TinyVision;
import dev.accrue.backbone.Weights;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.formats.HostTensor;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Medium;
import dev.accrue.learner.RoundResult;
import dev.accrue.learner.Sample;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Start;
import dev.accrue.tensor.Transfer;
import java.util.ArrayList;
import java.util.List;
import java.util.function.BinaryOperator;

/** A method's first and second round on the tiny ViT, and the arithmetic that tests of its invariants share. */
public record TwoRounds(RoundResult first, RoundResult second, List<String> settings) {
    public static final Backbone BACKBONE = TinyVision.vit();
    /** Its weight is not square, so that the wrong side of it fails. */
    public static final Site SITE = new Site(1, SiteKind.MLP_IN);

    public static final List<Sample> FIRST = Medium.IMAGES.task("a", 0, 40, 0);
    public static final List<Sample> SECOND = Medium.IMAGES.task("b", 3, 40, 0);

    /** The second takes 30 steps. Settings are name=value, between spaces. */
    public static TwoRounds of(String method) {
        String[] settings = ("probe-size=0 learning-rate=0.004 batch-size=8 epochs=2 weight-decay=0.01 method="
                        + method)
                .split(" ");
        RoundResult first = Medium.IMAGES.run(LearnerState.empty(), FIRST, settings);
        return new TwoRounds(first, Medium.IMAGES.run(first.state(), SECOND, settings), List.of(settings));
    }

    /** The method of the second round. */
    public Method method() {
        return Medium.IMAGES.method(first.state(), settings.toArray(String[]::new));
    }

    public Start secondStart() {
        return Medium.begin(method(), first.state());
    }

    /** This and the next need an open scope. */
    public static NDArray weight(RoundResult after, Site site) {
        return new Weights(BACKBONE, after.state().weights().adapters()).current(site);
    }

    /** What the second round added. */
    public NDArray update(Site site) {
        return weight(second, site).sub(weight(first, site));
    }

    public static NDArray pretrained(Site site) {
        return new Weights(BACKBONE, Adapters.NONE).pretrained(site);
    }

    /** What {@code pick} takes from one product's input and output after a round, measured sample by sample. */
    public static List<NDArray> seen(
            RoundResult after, List<Sample> samples, SiteInput at, BinaryOperator<NDArray> pick) {
        List<HostTensor> found = new ArrayList<>();
        try (Encoder encoder = new Encoder(BACKBONE, after.state().weights().adapters(), Precision.FP32)) {
            samples.forEach(sample -> encoder.features(
                    List.of(BACKBONE.tokenize(sample.input(), 64)),
                    matrix -> Pass.observed((input, x, y) -> {
                        if (input.equals(at)) {
                            found.add(Transfer.download(pick.apply(x, y).get(":{}", matrix.tokens())));
                        }
                    })));
        }
        return found.stream().map(Transfer::upload).toList();
    }

    /** XᵀX at {@link #SITE}. */
    public static NDArray moment(RoundResult after, List<Sample> samples) {
        return Ops.gram(NDArrays.concat(new NDList(seen(after, samples, SITE.input(), (x, y) -> x))));
    }

    /** The share of the length of {@code rows} that lies along the orthonormal rows of {@code basis}. */
    public static float along(NDArray rows, NDArray basis) {
        return rows.matMul(basis.transpose()).norm().getFloat() / rows.norm().getFloat();
    }

    public static float relativeError(NDArray found, NDArray expected) {
        return found.sub(expected).norm().getFloat() / expected.norm().getFloat();
    }

    /** The largest entry of rows·rowsᵀ − I. */
    public static float unorthonormality(NDArray rows) {
        return rows.matMul(rows.transpose())
                .sub(Transfer.identity((int) rows.size(0)))
                .abs()
                .max()
                .getFloat();
    }
}
