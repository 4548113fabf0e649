package dev.accrue.cli.stack;

import com.google.common.base.Stopwatch;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Input;
import dev.accrue.backbone.Modality;
import dev.accrue.serving.Predictor;
import dev.accrue.tensor.Precision;
import java.time.Duration;
import java.util.List;

/** Reads a few texts, so that the first real requests find the layers laid out and the kernels compiled. */
final class WarmUp {
    private static final Duration LONGEST = Duration.ofSeconds(1);

    /** oneDNN compiles a kernel for each number of rows, which short texts step by four. */
    private static final int LENGTHS = 16;

    private WarmUp() {}

    /** Does nothing unless the backbone classifies texts. */
    static void run(Backbone backbone, Precision precision) {
        if (backbone.writes() || backbone.architecture().modality() != Modality.TEXT) {
            return;
        }
        try (Predictor predictor = Predictor.bare(backbone, precision)) {
            Stopwatch watch = Stopwatch.createStarted();
            for (int words = 1; words <= 4 * LENGTHS && watch.elapsed().compareTo(LONGEST) < 0; words += 4) {
                predictor.embed(List.of(new Input.Text("a ".repeat(words))));
            }
        }
    }
}
