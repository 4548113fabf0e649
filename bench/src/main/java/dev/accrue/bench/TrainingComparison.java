package dev.accrue.bench;

import com.google.common.collect.Lists;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Weights;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.backbone.encoder.TokenMatrix;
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
import dev.accrue.testing.interop.Python;
import dev.accrue.training.CrossEntropy;
import dev.accrue.training.OptimizerConfig;
import dev.accrue.training.RoundObjective;
import dev.accrue.training.Schedule;
import dev.accrue.training.Trainer;
import java.io.IOException;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.IntConsumer;
import java.util.function.ToIntFunction;
import java.util.stream.IntStream;

/** An epoch of the default method's steps, and a whole round, against an epoch of {@code peft} on the same samples. */
final class TrainingComparison {
    static final int TEXTS = 640;
    static final int IMAGES = 64;

    private static final int REPEATS = 5;

    /** @param wholeRound with all its other passes, counting each sample once for each of two epochs */
    record Figures(
            double tokensPerText,
            Throughput accrue,
            Throughput wholeRound,
            Throughput peft,
            Throughput plain,
            String peftSetup) {}

    private TrainingComparison() {}

    static Figures run(Subject subject, Python python, boolean compile) throws IOException {
        Precision precision = Precision.AUTO.forClassifierTraining();
        try (Engines peers = new Engines(python, "training.py", subject, compile);
                Encoder encoder = new Encoder(subject.backbone(), Adapters.NONE, precision);
                Trainer<Sample> trainer = trainer(encoder, subject, REPEATS + 1)) {
            Map<String, IntConsumer> candidates = new LinkedHashMap<>();
            candidates.put("accrue", repeat -> epoch(trainer, subject));
            peers.addTo(candidates);
            candidates.put("round", repeat -> subject.learn(2));
            InterleavedTimer.medians(1, candidates);
            Map<String, Double> seconds = InterleavedTimer.medians(REPEATS, candidates);
            String setup = peers.settings().get("peft");
            return new Figures(
                    subject.tokensPerSample(),
                    Throughput.of(precision, subject, seconds.get("accrue"), 2),
                    Throughput.of(precision, subject, seconds.get("round") / 2, 2),
                    Throughput.of(
                            setup.startsWith("bf16") ? Precision.BF16 : Precision.FP32,
                            subject,
                            seconds.get("peft"),
                            2),
                    Throughput.of(Precision.FP32, subject, seconds.get("plain"), 2),
                    setup);
        }
    }

    /** The median time of one of our steps. */
    static double stepMillis(Workload workload) {
        Subject subject = Subject.texts(workload, 10 * Engines.BATCH_SIZE);
        try (Encoder encoder = new Encoder(subject.backbone(), Adapters.NONE, Precision.AUTO.forClassifierTraining());
                Trainer<Sample> trainer = trainer(encoder, subject, REPEATS)) {
            Map<String, IntConsumer> tenSteps = Map.of("", repeat -> epoch(trainer, subject));
            return InterleavedTimer.medians(REPEATS, tenSteps).get("") * 1000 / 10;
        }
    }

    private static void epoch(Trainer<Sample> trainer, Subject subject) {
        IntStream.range(0, subject.samples().size() / Engines.BATCH_SIZE).forEach(step -> trainer.step());
    }

    /** As in a model's first round, which has the most free directions and so the dearest steps. */
    private static Trainer<Sample> trainer(Encoder encoder, Subject subject, int epochs) {
        Method method = Methods.DEFAULT
                .factory()
                .apply(
                        new Weights(subject.backbone(), Adapters.NONE),
                        Settings.of(Methods.DEFAULT.settings(), Map.of()));
        Draws draws = new Draws(0, 0);
        List<Sample> samples = subject.samples();
        List<String> labels = subject.labels();
        ToIntFunction<Sample> target = sample -> labels.indexOf(sample.label());
        HostTensor features = encoder.features(Lists.transform(samples, subject::tokenize), matrix -> Pass.plain());
        ClassStatistics statistics =
                ClassStatistics.of(features, samples.stream().mapToInt(target).toArray(), labels.size());
        TrainingHead head = new TrainingHead(HeadKind.DISCRIMINANT, 1);
        return new Trainer<>(
                new RoundObjective<>(
                        encoder,
                        method,
                        new CrossEntropy<Sample>(head, subject::tokenize, target::applyAsInt),
                        1,
                        TokenMatrix.MOST_TOKENS,
                        true),
                new Schedule<>(
                        samples,
                        new OptimizerConfig(Engines.BATCH_SIZE, epochs, 2e-3, OptimizerConfig.Shape.LINEAR, 0, 0),
                        draws),
                Trainer.start(method.begin(new Method.RoundStart(Tensors.NONE, draws, List.of(), Tensors.NONE))
                        .with(head.start(statistics))));
    }
}
