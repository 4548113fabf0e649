package dev.accrue.bench;

import com.google.common.collect.Lists;
import com.google.common.collect.Streams;
import com.google.common.primitives.Floats;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.Input;
import dev.accrue.backbone.Weights;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.head.ClassStatistics;
import dev.accrue.head.HeadKind;
import dev.accrue.head.TrainingHead;
import dev.accrue.learner.Sample;
import dev.accrue.method.Method;
import dev.accrue.method.Methods;
import dev.accrue.settings.Settings;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Workers;
import dev.accrue.training.CrossEntropy;
import dev.accrue.training.OptimizerConfig;
import dev.accrue.training.RoundObjective;
import dev.accrue.training.Schedule;
import dev.accrue.training.Trainer;
import java.util.ArrayList;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.function.IntConsumer;
import java.util.stream.IntStream;

/** An epoch of the default method's steps against one of {@link PlainTraining}, on the same texts. */
final class TrainingComparison {
    private static final int TEXTS = 320;
    private static final int BATCH_SIZE = 32;
    private static final int REPEATS = 5;

    record Figures(double tokensPerText, Throughput accrue, Throughput plain) {}

    private TrainingComparison() {}

    static Figures run(Workload workload) throws Exception {
        List<Sample> texts = workload.draw(TEXTS);
        List<Example> examples = examples(texts);
        ExecutorService own = Executors.newSingleThreadExecutor();
        try (Encoder encoder = encoder();
                Trainer<Example> trainer = trainer(encoder, examples, REPEATS + 1);
                PlainTraining plain = own.submit(() -> new PlainTraining(labels(examples), Workers.threads()))
                        .get()) {
            List<List<List<int[]>>> batches = new ArrayList<>();
            List<List<float[]>> targets = new ArrayList<>();
            for (int epoch = 0; epoch <= REPEATS; epoch++) {
                List<Example> shuffled = new ArrayList<>(examples);
                Collections.shuffle(shuffled, new Random(epoch));
                batches.add(Lists.partition(
                        shuffled.stream()
                                .map(example -> Workload.ids(example.input()))
                                .toList(),
                        BATCH_SIZE));
                targets.add(Lists.partition(shuffled, BATCH_SIZE).stream()
                        .map(batch -> Floats.toArray(Lists.transform(batch, Example::target)))
                        .toList());
            }
            Map<String, IntConsumer> candidates = new LinkedHashMap<>();
            candidates.put("accrue", epoch -> epoch(trainer));
            candidates.put("plain", epoch -> CompletableFuture.runAsync(
                            () -> Streams.forEachPair(
                                    batches.get(epoch).stream(), targets.get(epoch).stream(), plain::step),
                            own)
                    .join());
            candidates.values().forEach(warmUp -> warmUp.accept(REPEATS));
            Map<String, Double> seconds = InterleavedTimer.medians(REPEATS, candidates);
            return new Figures(
                    Workload.tokensPerText(texts),
                    Throughput.of(Precision.AUTO.forTraining(), texts, seconds.get("accrue"), 2),
                    Throughput.of(Precision.FP32, texts, seconds.get("plain"), 2));
        } finally {
            own.shutdown();
        }
    }

    /** The median time of one of our steps. */
    static double stepMillis(Workload workload) {
        try (Encoder encoder = encoder();
                Trainer<Example> trainer = trainer(encoder, examples(workload.draw(TEXTS)), REPEATS)) {
            return InterleavedTimer.medians(REPEATS, Map.of("", epoch -> epoch(trainer)))
                            .get("")
                    * 1000
                    * BATCH_SIZE
                    / TEXTS;
        }
    }

    private record Example(Input input, int target) {}

    private static void epoch(Trainer<Example> trainer) {
        IntStream.range(0, TEXTS / BATCH_SIZE).forEach(step -> trainer.step());
    }

    private static List<Example> examples(List<Sample> texts) {
        List<String> labels = texts.stream().map(Sample::label).distinct().toList();
        return texts.stream()
                .map(sample -> new Example(sample.input(), labels.indexOf(sample.label())))
                .toList();
    }

    private static int labels(List<Example> examples) {
        return 1 + examples.stream().mapToInt(Example::target).max().orElseThrow();
    }

    private static Encoder encoder() {
        return new Encoder(Backbones.builtIn(), Adapters.NONE, Precision.AUTO.forTraining());
    }

    /** As in a model's first round, which has the most free directions and so the dearest steps. */
    private static Trainer<Example> trainer(Encoder encoder, List<Example> examples, int epochs) {
        Backbone backbone = Backbones.builtIn();
        Method method = Methods.DEFAULT
                .factory()
                .apply(new Weights(backbone, Adapters.NONE), Settings.of(Methods.DEFAULT.settings(), Map.of()));
        Draws draws = new Draws(0, 0);
        HostTensor features = encoder.features(
                Lists.transform(examples, example -> backbone.tokenize(example.input(), Workload.MAX_TOKENS)),
                matrix -> Pass.plain());
        ClassStatistics statistics = ClassStatistics.of(
                features, examples.stream().mapToInt(Example::target).toArray(), labels(examples));
        TrainingHead head = new TrainingHead(HeadKind.DISCRIMINANT, 1);
        return new Trainer<>(
                new RoundObjective<>(
                        encoder,
                        method,
                        new CrossEntropy<Example>(
                                head,
                                example -> backbone.tokenize(example.input(), Workload.MAX_TOKENS),
                                Example::target),
                        1),
                new Schedule<>(
                        examples,
                        new OptimizerConfig(BATCH_SIZE, epochs, 2e-3, OptimizerConfig.Shape.LINEAR, 0, 0),
                        draws),
                Trainer.start(method.begin(new Method.RoundStart(Tensors.NONE, draws, List.of(), Tensors.NONE))
                        .with(head.start(statistics))));
    }
}
