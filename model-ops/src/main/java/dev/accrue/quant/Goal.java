package dev.accrue.quant;

import ai.djl.ndarray.NDArray;
import com.google.common.primitives.Floats;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.backbone.encoder.TokenMatrix;
import dev.accrue.formats.HostTensor;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Transfer;
import java.util.Collections;
import java.util.List;
import java.util.stream.IntStream;

/** What training within a compression aims for. */
interface Goal {
    /** The summed loss of a token matrix, whose sequences are the calibration samples at those indices. */
    NDArray loss(Encoder student, TokenMatrix matrix, int[] samples, Pass pass);

    /** The squared distance to the original's {@code features} [samples, features]. */
    static Goal features(HostTensor features) {
        return (student, matrix, samples, pass) -> {
            NDArray wanted = Transfer.upload(features.select(samples));
            return pass.tape()
                    .apply(
                            student.features(matrix, pass),
                            own -> own.sub(wanted).square().sum());
        };
    }

    /** A language model's own loss. */
    static Goal nextTokens() {
        return (student, matrix, samples, pass) -> Fidelity.nextTokenLoss(student, matrix, pass);
    }

    /**
     * The cross-entropy of the {@code labels}, by the cosine to each label's mean among the first {@code count} of the
     * original's {@code features}. So every configuration is trained and scored through the same head.
     */
    static Goal labels(HostTensor features, List<Integer> labels, int count) {
        float sharpness = 20;
        int width = features.columns();
        HostTensor sums = HostTensor.zeros(Collections.max(labels) + 1, width);
        for (int index = 0; index < count * width; index++) {
            sums.values()[labels.get(index / width) * width + index % width] += features.values()[index];
        }
        return (student, matrix, samples, pass) -> {
            NDArray head = Ops.unitRows(Transfer.upload(sums))
                    .mul(Transfer.scalar(sharpness))
                    .transpose();
            NDArray wanted = Transfer.vector(
                    Floats.toArray(IntStream.of(samples).mapToObj(labels::get).toList()));
            return pass.tape()
                    .apply(student.features(matrix, pass), own -> Ops.crossEntropySum(own.matMul(head), wanted));
        };
    }
}
