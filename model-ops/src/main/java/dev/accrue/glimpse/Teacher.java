package dev.accrue.glimpse;

import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Preprocessing;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.backbone.encoder.TokenMatrix;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Pixels;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import java.util.List;
import java.util.stream.IntStream;

/** A frozen image model that reads whole scenes of one size. */
final class Teacher implements AutoCloseable {
    private final Encoder encoder;
    private final Preprocessing preprocessing;

    Teacher(Backbone backbone, int side) {
        Preprocessing own = backbone.preprocessing();
        preprocessing = side == own.side() ? own : own.atSize(side);
        encoder = new Encoder(backbone, Adapters.NONE, Precision.AUTO.forTraining());
    }

    String sha256() {
        return encoder.backbone().sha256();
    }

    int width() {
        return encoder.backbone().architecture().width();
    }

    /** Patches along a side of a scene. */
    int grid() {
        return preprocessing.side() / preprocessing.patch();
    }

    /** For each scene [1 + grid², width], the class token first. Computed on the calling thread. */
    List<HostTensor> features(List<Pixels> scenes) {
        HostTensor[] features = new HostTensor[scenes.size()];
        for (TokenMatrix matrix : TokenMatrix.partition(
                scenes.stream().map(preprocessing::patches).toList(), 1)) {
            HostTensor rows = Scope.get(() -> Transfer.download(encoder.lastLayer(matrix, Pass.plain())
                    .get(":{}", matrix.tokens())
                    .reshape(matrix.members().size(), -1, width())));
            IntStream.range(0, rows.rows())
                    .forEach(row -> features[matrix.members().get(row)] = rows.part(row));
        }
        return List.of(features);
    }

    @Override
    public void close() {
        encoder.close();
    }
}
