package dev.accrue.bench;

import dev.accrue.tensor.Workers;
import picocli.CommandLine.Command;

@Command(name = "speed", description = "Training, serving and the pipeline, each beside its peer; latency and memory.")
final class Speed extends Benchmark {
    record Figures(
            double trainVsPlain,
            double serveVsOrtFp32,
            double serveVsOrtInt8,
            double pipelineVsDirect,
            String data,
            int threads,
            TrainingRace.Figures training,
            ServingRace.Figures serving,
            PipelineRace.Figures pipeline) {}

    @Override
    Figures measure(Workload workload) throws Exception {
        // First, so that start-up is cold and the peak memory is not the peers'.
        Bench.TERMINAL.remark("The pipeline");
        PipelineRace.Figures pipeline = PipelineRace.run(workload);
        Bench.TERMINAL.remark("Training");
        TrainingRace.Figures training = TrainingRace.run(workload);
        Bench.TERMINAL.remark("Serving");
        ServingRace.Figures serving = ServingRace.run(workload);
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
