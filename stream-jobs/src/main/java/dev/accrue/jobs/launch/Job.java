package dev.accrue.jobs.launch;

import dev.accrue.jobs.Deployment;
import dev.accrue.jobs.backbones.BackboneArchives;
import dev.accrue.jobs.glimpse.GlimpseJob;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.jobs.learn.LearnJob;
import dev.accrue.jobs.serve.ServeJob;
import dev.accrue.settings.Setting;
import java.time.Duration;
import java.util.List;
import org.apache.flink.configuration.CheckpointingOptions;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.configuration.CoreOptions;
import org.apache.flink.configuration.ExternalizedCheckpointRetention;
import org.apache.flink.configuration.PipelineOptions;
import org.apache.flink.configuration.RestartStrategyOptions;
import org.apache.flink.configuration.StateBackendOptions;
import org.apache.flink.core.execution.CheckpointingMode;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;

/** The Flink jobs of a deployment. */
public enum Job {
    LEARN,
    SERVE,
    /** Only with a CanViT among the backbones. */
    GLIMPSE;

    /** Those that the deployment runs. */
    public static List<Job> of(Deployment deployment) {
        return deployment.takesScenes() ? List.of(values()) : List.of(LEARN, SERVE);
    }

    public static Job named(String word) {
        return Setting.choice("job", LEARN, "").parse(word);
    }

    public String word() {
        return Setting.word(this);
    }

    /** Its name on a cluster, which may run several deployments. */
    public String title(Topics topics) {
        return topics.prefix() + "." + word();
    }

    /** With Flink's options as {@code clusterConfig} says, except those that the job's guarantees rest on. */
    public StreamExecutionEnvironment define(Deployment deployment, Configuration clusterConfig) {
        Configuration all = defaults();
        all.addAll(clusterConfig);
        all.set(PipelineOptions.NAME, title(deployment.topics()));
        all.set(
                CheckpointingOptions.CHECKPOINTING_INTERVAL,
                deployment.settings().checkpointInterval());
        all.set(CheckpointingOptions.CHECKPOINTING_CONSISTENCY_MODE, CheckpointingMode.EXACTLY_ONCE);
        all.set(CoreOptions.DEFAULT_PARALLELISM, deployment.settings().parallelism());
        // Fixed, because keyed state cannot be restored under another value.
        all.set(PipelineOptions.MAX_PARALLELISM, 128);
        all.set(PipelineOptions.GENERIC_TYPES, false);
        all.set(PipelineOptions.AUTO_GENERATE_UIDS, false);
        all.set(PipelineOptions.OBJECT_REUSE, true);
        // An outbox takes the barrier at its own operator for the end of the sink's transaction.
        all.set(PipelineOptions.OPERATOR_CHAINING, true);
        StreamExecutionEnvironment env = StreamExecutionEnvironment.getExecutionEnvironment(all);
        BackboneArchives.register(deployment.backbones(), env);
        switch (this) {
            case LEARN -> LearnJob.define(env, deployment);
            case SERVE -> ServeJob.define(env, deployment);
            case GLIMPSE -> GlimpseJob.define(env, deployment);
        }
        return env;
    }

    /** What a job runs with where its cluster says nothing. */
    public static Configuration defaults() {
        Configuration config = new Configuration();
        config.set(
                CheckpointingOptions.EXTERNALIZED_CHECKPOINT_RETENTION,
                ExternalizedCheckpointRetention.RETAIN_ON_CANCELLATION);
        config.set(CheckpointingOptions.TOLERABLE_FAILURE_NUMBER, 3);
        // Incremental, so that a model at rest is not written out again every second.
        config.set(StateBackendOptions.STATE_BACKEND, "rocksdb");
        config.set(CheckpointingOptions.INCREMENTAL_CHECKPOINTS, true);
        config.setString("state.backend.rocksdb.timer-service.factory", "heap");
        config.setString("state.backend.rocksdb.compression.per.level", "NO_COMPRESSION");
        config.set(RestartStrategyOptions.RESTART_STRATEGY, "exponential-delay");
        config.set(RestartStrategyOptions.RESTART_STRATEGY_EXPONENTIAL_DELAY_MAX_BACKOFF, Duration.ofSeconds(5));
        return config;
    }
}
