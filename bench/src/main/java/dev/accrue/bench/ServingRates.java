package dev.accrue.bench;

import com.google.common.collect.ImmutableMap;
import dev.accrue.backbone.Backbones;
import dev.accrue.learner.Sample;
import dev.accrue.serving.ModelWeights;
import dev.accrue.serving.Predictor;
import dev.accrue.serving.Query;
import dev.accrue.tensor.Precision;
import java.util.List;
import java.util.Map;
import java.util.function.IntConsumer;

/** The texts a second of two models on the built-in backbone, timed in turn. */
record ServingRates(double baseline, double candidate) {
    static ServingRates of(ModelWeights baseline, ModelWeights candidate, Precision precision, List<Sample> texts) {
        List<Query> queries =
                texts.stream().map(sample -> new Query(sample.input(), null)).toList();
        try (Predictor first = Predictor.open(Backbones.builtIn(), baseline, precision);
                Predictor second = Predictor.open(Backbones.builtIn(), candidate, precision)) {
            Map<String, IntConsumer> both = ImmutableMap.of(
                    "baseline", _ -> first.predict(queries, 3), "candidate", _ -> second.predict(queries, 3));
            InterleavedTimer.medians(2, both);
            Map<String, Double> seconds = InterleavedTimer.medians(7, both);
            return new ServingRates(texts.size() / seconds.get("baseline"), texts.size() / seconds.get("candidate"));
        }
    }
}
