package dev.accrue.cli.stack;

import com.google.common.base.Throwables;
import com.google.common.collect.Streams;
import dev.accrue.jobs.Deployment;
import dev.accrue.jobs.launch.Job;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.stream.Stream;
import org.apache.commons.lang3.StringUtils;
import org.apache.flink.api.common.JobID;
import org.apache.flink.api.common.JobStatus;
import org.apache.flink.configuration.CheckpointingOptions;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.configuration.CoreOptions;
import org.apache.flink.configuration.JobManagerOptions;
import org.apache.flink.configuration.MemorySize;
import org.apache.flink.configuration.RestOptions;
import org.apache.flink.configuration.RestartStrategyOptions;
import org.apache.flink.configuration.TaskManagerOptions;
import org.apache.flink.configuration.WebOptions;
import org.apache.flink.core.execution.RecoveryClaimMode;
import org.apache.flink.runtime.execution.ExecutionState;
import org.apache.flink.runtime.executiongraph.AccessExecutionGraph;
import org.apache.flink.runtime.executiongraph.ErrorInfo;
import org.apache.flink.runtime.jobgraph.JobGraph;
import org.apache.flink.runtime.jobgraph.SavepointRestoreSettings;
import org.apache.flink.runtime.minicluster.MiniCluster;
import org.apache.flink.runtime.minicluster.MiniClusterConfiguration;
import org.apache.flink.util.function.ThrowingRunnable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** A Flink cluster in this JVM, whose jobs continue from their newest checkpoints on disk. */
public final class EmbeddedFlink implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(EmbeddedFlink.class);
    private static final Duration TIMEOUT = Duration.ofSeconds(20);

    private final MiniCluster cluster;
    private final List<JobID> jobs = new CopyOnWriteArrayList<>();

    /** Starts with room for all three jobs. {@code scratch} holds nothing that a restart needs. */
    public EmbeddedFlink(Path scratch, int parallelism) {
        Configuration config = new Configuration();
        Stream.of(
                        JobManagerOptions.ADDRESS,
                        JobManagerOptions.BIND_HOST,
                        TaskManagerOptions.HOST,
                        TaskManagerOptions.BIND_HOST,
                        RestOptions.ADDRESS,
                        RestOptions.BIND_ADDRESS)
                .forEach(option -> config.set(option, Ports.HOST));
        config.set(RestOptions.BIND_PORT, "0");
        config.set(CoreOptions.TMP_DIRS, scratch.toAbsolutePath().toString());
        config.set(WebOptions.TMP_DIR, scratch.toAbsolutePath().toString());
        config.set(TaskManagerOptions.NETWORK_MEMORY_MIN, MemorySize.ofMebiBytes(8L + 8L * parallelism));
        config.set(TaskManagerOptions.NETWORK_MEMORY_MAX, MemorySize.ofMebiBytes(8L + 8L * parallelism));
        cluster = new MiniCluster(new MiniClusterConfiguration.Builder()
                .setConfiguration(config)
                .setCommonBindAddress(Ports.HOST)
                .setNumSlotsPerTaskManager(3 * parallelism)
                .build());
        ThrowingRunnable.unchecked(cluster::start).run();
    }

    /** Runs the job, with its checkpoints in a folder of its name in {@code checkpoints}. */
    public void run(Job job, Deployment deployment, Path checkpoints) {
        Path own = checkpoints.resolve(job.word()).toAbsolutePath();
        Configuration config = new Configuration();
        config.set(CheckpointingOptions.CHECKPOINTS_DIRECTORY, "file://" + own);
        config.set(CheckpointingOptions.CREATE_CHECKPOINT_SUB_DIR, false);
        // A command must end with the cause, where a cluster would try for ever.

        config.set(RestartStrategyOptions.RESTART_STRATEGY, "failure-rate");
        config.set(RestartStrategyOptions.RESTART_STRATEGY_FAILURE_RATE_MAX_FAILURES_PER_INTERVAL, 4);
        JobGraph graph = job.define(deployment, config).getStreamGraph().getJobGraph();
        newestCheckpoint(own).ifPresent(checkpoint -> {
            ThrowingRunnable.unchecked(() -> MovedCheckpoint.relocate(checkpoint))
                    .run();
            graph.setSavepointRestoreSettings(
                    SavepointRestoreSettings.forPath("file://" + checkpoint, false, RecoveryClaimMode.CLAIM));
        });
        jobs.add(cluster.submitJob(graph).join().getJobID());
    }

    /** Flink renames a checkpoint's metadata into place last, so one that has it is whole. */
    private static Optional<Path> newestCheckpoint(Path folder) {
        if (!Files.isDirectory(folder)) {
            return Optional.empty();
        }
        try (Stream<Path> all = Files.list(folder)) {
            return all.filter(path -> String.valueOf(path.getFileName()).matches("chk-[0-9]+"))
                    .filter(path -> Files.exists(path.resolve("_metadata")))
                    .max(Comparator.comparingLong(
                            path -> Long.parseLong(StringUtils.substringAfterLast(path.toString(), "-"))));
        } catch (IOException unreadable) {
            throw new UncheckedIOException(unreadable);
        }
    }

    /** Whether every task of every job has opened its operators. */
    public boolean isRunning() {
        requireHealthy();
        return jobs.stream()
                .map(this::graph)
                .allMatch(graph -> graph.getState() == JobStatus.RUNNING
                        && Streams.stream(graph.getAllExecutionVertices())
                                .allMatch(task -> task.getExecutionState() == ExecutionState.RUNNING));
    }

    /** Throws the cause, if a job has given up restarting. */
    public void requireHealthy() {
        for (JobID job : jobs) {
            if (cluster.getJobStatus(job).join().isTerminalState()) {
                AccessExecutionGraph graph = graph(job);
                ErrorInfo failure = graph.getFailureInfo();
                throw new IllegalStateException("The %s job has stopped: %s"
                        .formatted(
                                graph.getJobName(),
                                failure == null
                                        ? graph.getState()
                                        : Throwables.getRootCause(failure.getException())
                                                .getMessage()));
            }
        }
    }

    private AccessExecutionGraph graph(JobID job) {
        return cluster.getExecutionGraph(job).join();
    }

    /** Takes a checkpoint of each job now, which also commits the versions that wait for one. */
    public void checkpoint() {
        try {
            CompletableFuture.allOf(
                            jobs.stream().map(cluster::triggerCheckpoint).toArray(CompletableFuture<?>[]::new))
                    .get(TIMEOUT.toMillis(), TimeUnit.MILLISECONDS);
        } catch (ExecutionException | TimeoutException | IllegalStateException failed) {
            LOG.warn("No checkpoint could be taken now, so the last one stands", failed);
        } catch (InterruptedException interrupted) {
            Thread.currentThread().interrupt();
        }
    }

    @Override
    public void close() {
        checkpoint();
        ThrowingRunnable.unchecked(cluster::close).run();
    }
}
