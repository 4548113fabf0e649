package dev.accrue.bench;

import dev.accrue.tensor.Workers;
import picocli.CommandLine.Command;

@Command(name = "speed", description = "Training, serving and the pipeline, each beside its peer; latency and memory.")
final class SpeedBenchmark extends Benchmark {
    record Figures(
            double trainVsPlain,
            double serveVsOrtFp32,
            double serveVsOrtInt8,
            double pipelineVsDirect,
            String data,
            int threads,
            TrainingComparison.Figures training,
            ServingComparison.Figures serving,
            PipelineComparison.Figures pipeline) {}

    @Override
    Figures measure(Workload workload) throws Exception {
        // First, so that start-up is cold and the peak memory is not the peers'.
        Bench.TERMINAL.remark("The pipeline");
        PipelineComparison.Figures pipeline = PipelineComparison.run(workload);
        Bench.TERMINAL.remark("Training");
        TrainingComparison.Figures training = TrainingComparison.run(workload);
        Bench.TERMINAL.remark("Serving");
        ServingComparison.Figures serving = ServingComparison.run(workload);
        return new Figures(
                training.accrue().textsPerSecond() / training.plain().textsPerSecond(),
                serving.accrueFloat().textsPerSecond() / serving.ortFp32().textsPerSecond(),
                serving.accrueFastest().textsPerSecond() / serving.ortInt8().textsPerSecond(),
                pipeline.directSeconds() / pipeline.pipelineSeconds(),
                workload.name(),
                Workers.threads(),
                training,
                serving,
                pipeline);
    }
}
