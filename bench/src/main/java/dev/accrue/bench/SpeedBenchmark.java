package dev.accrue.bench;

import com.fasterxml.jackson.annotation.JsonInclude;
import com.google.common.collect.Sets;
import dev.accrue.settings.Names;
import dev.accrue.tensor.Torch;
import dev.accrue.tensor.Workers;
import dev.accrue.testing.interop.Python;
import java.io.IOException;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

@Command(
        name = "speed",
        description = "Training, serving and the pipeline, each beside its peers; latency and memory. "
                + "The first run installs the peers from PyPI.")
final class SpeedBenchmark extends Benchmark {
    @Option(
            names = "--only",
            paramLabel = "PART",
            split = ",",
            description = "Some of pipeline, training, serving, images-training and images-serving.")
    private Set<String> only = Set.of();

    @Option(names = "--no-compile", description = "Do not try torch.compile, which takes minutes and a C++ compiler.")
    private boolean noCompile;

    /** A part that has not run leaves its figures out. */
    @JsonInclude(JsonInclude.Include.NON_NULL)
    record Figures(
            Double trainVsPeft,
            Double serveVsBest,
            Double imagesTrainVsPeft,
            Double imagesServeVsBest,
            Double trainVsPlain,
            Double serveVsOrtFp32,
            Double serveVsOrtInt8,
            Double pipelineVsDirect,
            String data,
            String cpu,
            int threads,
            TrainingComparison.Figures training,
            ServingComparison.Figures serving,
            TrainingComparison.Figures imagesTraining,
            ServingComparison.Figures imagesServing,
            PipelineComparison.Figures pipeline) {}

    @Override
    Figures measure(Workload workload) throws Exception {
        List<String> parts = List.of("pipeline", "training", "serving", "images-training", "images-serving");
        for (String unknown : Sets.difference(only, Set.copyOf(parts))) {
            throw Names.unknown("part", unknown, parts);
        }
        // First, so that start-up is cold and the peak memory is the pipeline's.
        Optional<PipelineComparison.Figures> pipeline = part("pipeline", () -> PipelineComparison.run(workload));
        Optional<TrainingComparison.Figures> training = part(
                "training",
                () -> TrainingComparison.run(Subject.texts(workload, TrainingComparison.TEXTS), python(), !noCompile));
        Optional<ServingComparison.Figures> serving = part(
                "serving", () -> ServingComparison.run(Subject.texts(workload, ServingComparison.TEXTS), python()));
        Optional<TrainingComparison.Figures> imagesTraining = part(
                "images-training",
                () -> TrainingComparison.run(Subject.images(TrainingComparison.IMAGES), python(), !noCompile));
        Optional<ServingComparison.Figures> imagesServing =
                part("images-serving", () -> ServingComparison.run(Subject.images(ServingComparison.IMAGES), python()));
        return new Figures(
                training.map(own -> own.accrue().over(own.peft())).orElse(null),
                serving.map(ServingComparison.Figures::ratioToBest).orElse(null),
                imagesTraining.map(own -> own.accrue().over(own.peft())).orElse(null),
                imagesServing.map(ServingComparison.Figures::ratioToBest).orElse(null),
                training.map(own -> own.accrue().over(own.plain())).orElse(null),
                serving.map(own -> own.accrueFloat().over(own.ortFp32())).orElse(null),
                serving.map(own -> own.accrueFastest().over(own.ortInt8())).orElse(null),
                pipeline.map(own -> own.directSeconds() / own.pipelineSeconds()).orElse(null),
                workload.name(),
                Torch.describe(),
                Workers.threads(),
                training.orElse(null),
                serving.orElse(null),
                imagesTraining.orElse(null),
                imagesServing.orElse(null),
                pipeline.orElse(null));
    }

    private <T> Optional<T> part(String name, Callable<T> comparison) throws Exception {
        if (!only.isEmpty() && !only.contains(name)) {
            return Optional.empty();
        }
        Bench.TERMINAL.remark(name);
        return Optional.of(comparison.call());
    }

    private static Python python() throws IOException, InterruptedException, Python.UnavailableException {
        return Python.install(Bench.root(), "bench/engines");
    }
}
