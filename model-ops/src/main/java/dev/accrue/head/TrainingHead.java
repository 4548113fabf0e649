package dev.accrue.head;

import ai.djl.ndarray.NDArray;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Start;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import java.util.List;
import java.util.function.Function;
import java.util.function.UnaryOperator;

/**
 * The head that a round trains through: logits = scale·(f − centre)·directionsᵀ + bias, over the round's own labels.
 * One that is trained starts at the label means, so the first gradients are about the task and not about a random head.
 *
 * @param temperature divides the logits of a {@link HeadKind#LINEAR} head
 */
public record TrainingHead(HeadKind kind, double temperature) {
    /** All of its tensors lie in this group. */
    public static final String GROUP = "head";
    /** [labels, features]. */
    private static final String PROTOTYPES = GROUP + ".prototypes";

    private static final String BIAS = GROUP + ".bias";
    private static final String CENTRE = GROUP + ".centre";
    private static final float COSINE_SCALE = 16;

    /** The head at one step. */
    public record Current(NDArray directions, NDArray centre, float scale, NDArray bias) {
        /**
         * The summed cross-entropy of {@code features} [samples, features] against the label indices {@code targets}.
         */
        public NDArray loss(Tape tape, NDArray features, NDArray targets) {
            return loss(tape, features, logits -> Ops.crossEntropySum(logits, targets));
        }

        /** What {@code loss} makes of the logits [samples, labels] of {@code features}. */
        public NDArray loss(Tape tape, NDArray features, UnaryOperator<NDArray> loss) {
            return tape.applyToAll(
                    List.of(features, directions, bias),
                    in -> loss.apply(in.get(0)
                            .sub(centre)
                            .matMul(in.get(1).transpose())
                            .mul(Transfer.scalar(scale))
                            .add(in.get(2))));
        }

        /** The same logits from a head that can be kept. Needs an open scope. */
        public LinearHead toLinear() {
            NDArray weight = directions.mul(Transfer.scalar(scale));
            return new LinearHead(
                    Transfer.download(weight),
                    Transfer.download(bias.sub(weight.mul(centre).sum(new int[] {1}))));
        }
    }

    /** The first tensors of a head that is trained, from a few samples of each label. */
    public Start start(ClassStatistics statistics) {
        return Scope.get(() -> {
            NDArray means = statistics.means();
            NDArray centre = means.mean(new int[] {0}, true);
            HostTensor directions = Transfer.download(Ops.unitRows(means.sub(centre)));
            Tensors trained = kind == HeadKind.LINEAR
                    ? Tensors.NONE
                            .with(PROTOTYPES, directions.times(COSINE_SCALE / linearScale(directions.columns())))
                            .with(BIAS, HostTensor.zeros(directions.rows()))
                    : Tensors.NONE.with(PROTOTYPES, directions);
            return new Start(trained, Tensors.NONE.with(CENTRE, Transfer.download(centre)));
        });
    }

    /** The first tensors of a {@link HeadKind#LINEAR} head that starts with the logits of {@code first}. */
    public Start start(LinearHead first) {
        int width = first.weight().columns();
        return new Start(
                Tensors.NONE
                        .with(PROTOTYPES, first.weight().times(1 / linearScale(width)))
                        .with(BIAS, first.bias().times((float) temperature)),
                Tensors.NONE.with(CENTRE, HostTensor.zeros(1, width)));
    }

    /** The tensors of a {@link HeadKind#ZERO_SHOT} head with these weights [labels, features]. */
    public static Start fixed(HostTensor weights) {
        return new Start(
                Tensors.NONE,
                Tensors.NONE.with(PROTOTYPES, weights).with(CENTRE, HostTensor.zeros(1, weights.columns())));
    }

    /** The head as it would start for labels with these statistics. */
    public static LinearHead untrained(ClassStatistics statistics) {
        TrainingHead cosine = new TrainingHead(HeadKind.DISCRIMINANT, 1);
        Tensors first = cosine.start(statistics).all();
        return Scope.get(() -> cosine.current(name -> Transfer.upload(first.get(name)), Tape.none())
                .toLinear());
    }

    public Current current(Function<String, NDArray> tensors, Tape tape) {
        NDArray prototypes = tensors.apply(PROTOTYPES);
        NDArray centre = tensors.apply(CENTRE);
        return switch (kind) {
            case DISCRIMINANT, QUADRATIC ->
                new Current(tape.apply(prototypes, Ops::unitRows), centre, COSINE_SCALE, Transfer.zeros(1));
            case LINEAR ->
                new Current(
                        prototypes,
                        centre,
                        linearScale(prototypes.size(1)),
                        tape.apply(tensors.apply(BIAS), bias -> bias.div(Transfer.scalar((float) temperature))));
            case ZERO_SHOT -> new Current(prototypes, centre, 1, Transfer.zeros(1));
        };
    }

    /** The papers' heads read a LayerNorm's output, whose length is about √features; ours have length 1. */
    private float linearScale(long features) {
        return (float) (Math.sqrt((double) features) / temperature);
    }
}
