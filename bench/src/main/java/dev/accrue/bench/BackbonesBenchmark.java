package dev.accrue.bench;

import com.google.common.collect.HashMultiset;
import com.google.common.collect.Lists;
import com.google.common.collect.Multiset;
import com.google.common.math.Quantiles;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.Modality;
import dev.accrue.cli.ReportOption;
import dev.accrue.cli.TriedBackbone;
import dev.accrue.cli.files.FashionMnist;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Recipe;
import dev.accrue.learner.Round;
import dev.accrue.learner.Sample;
import dev.accrue.learner.Split;
import dev.accrue.serving.ModelWeights;
import dev.accrue.serving.Predictor;
import dev.accrue.serving.Query;
import dev.accrue.tensor.Precision;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;

/** Measures the table that {@code accrue backbones} prints. Its report replaces the command's backbones.json. */
@Command(name = "backbones", description = "Size, speed and few-shot accuracy of the tried published models.")
final class BackbonesBenchmark implements Callable<Integer> {
    private static final int TRAIN_PER_LABEL = 32;
    private static final int TESTED = 500;
    private static final int BATCH = 100;

    @Mixin
    private final ReportOption report = new ReportOption();

    @Override
    public Integer call() throws IOException {
        report.requireWritable();
        Workload texts = Workload.read(null);
        Workload images = Workload.of(
                "Fashion-MNIST",
                FashionMnist.read(FashionMnist.INSTALLED, TESTED / 10, Bench.TERMINAL::remark)
                        .orElseThrow());
        List<TriedBackbone> measured = new ArrayList<>();
        for (TriedBackbone tried : TriedBackbone.all()) {
            Backbone backbone = Backbones.load(tried.name());
            measured.add(
                    backbone.architecture().modality() == Modality.TEXT
                            ? measure(tried, backbone, texts, Map.of("method", "frozen", "probe-size", "0"))
                            : measure(
                                    tried,
                                    backbone,
                                    images,
                                    Map.of("method", "frozen", "probe-size", "0", "image-size", "112")));
            Bench.TERMINAL.remark(measured.getLast().toString());
        }
        report.write(new TriedBackbone.Table(measured));
        TriedBackbone.print(measured, Bench.TERMINAL);
        return 0;
    }

    private static TriedBackbone measure(
            TriedBackbone tried, Backbone backbone, Workload workload, Map<String, String> settings) {
        List<Sample> all =
                workload.draw(workload.tasks().stream().mapToInt(List::size).sum());
        Multiset<String> taken = HashMultiset.create();
        List<Sample> train = all.stream()
                .filter(sample -> sample.split() == Split.TRAIN && taken.add(sample.label(), 1) < TRAIN_PER_LABEL)
                .toList();
        List<Sample> test = all.stream()
                .filter(sample -> sample.split() == Split.TEST)
                .limit(TESTED)
                .toList();
        ModelWeights weights = Round.run(backbone, LearnerState.empty(), Recipe.of(settings), train)
                .state()
                .weights();
        List<String> answers = new ArrayList<>();
        List<Double> rates = new ArrayList<>();
        try (Predictor predictor = Predictor.open(backbone, weights, Precision.AUTO)) {
            for (List<Sample> batch : Lists.partition(test, BATCH)) {
                long start = System.nanoTime();
                predictor
                        .predict(Lists.transform(batch, sample -> new Query(sample.input(), null, List.of())), 1)
                        .forEach(prediction -> answers.add(prediction.label()));
                rates.add(1e9 * batch.size() / (System.nanoTime() - start));
            }
        }
        // The median, because the first batch also compiles the kernels.
        return new TriedBackbone(
                tried.name(),
                tried.reads(),
                Math.round(backbone.parameters() / 1e5) / 10.0,
                Math.rint(Quantiles.median().compute(rates)),
                Workload.percentRight(test, answers));
    }
}
