package dev.accrue.cli.cluster;

import com.google.common.base.Stopwatch;
import com.google.common.collect.Maps;
import com.google.common.util.concurrent.Uninterruptibles;
import dev.accrue.cli.console.Terminal;
import dev.accrue.jobs.Deployment;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.jobs.launch.Job;
import dev.accrue.settings.InvalidInputException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.BiFunction;
import org.apache.flink.api.common.JobID;
import org.apache.flink.configuration.CheckpointingOptions;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.runtime.client.JobStatusMessage;
import org.apache.flink.runtime.jobgraph.JobGraph;
import org.apache.flink.runtime.jobgraph.SavepointRestoreSettings;

/** Starts, replaces or stops one deployment's jobs on a cluster, so that none loses its state. */
public final class Submission {
    private static final Duration TIMEOUT = Duration.ofMinutes(5);
    private static final Duration BEFORE_REMARK = Duration.ofSeconds(30);
    /** Where that jar has its Kafka client. */
    private static final String SQL_CONNECTOR = "org.apache.flink.kafka.shaded.";

    private final FlinkCluster cluster;
    private final Topics topics;
    private final Terminal terminal;
    private final Configuration clusterConfig = new Configuration();
    private final String savepoints;

    /** {@code options} are Flink's, and outrank the cluster's own. */
    public Submission(FlinkCluster cluster, Topics topics, Configuration options, Terminal terminal) {
        this.cluster = cluster;
        this.topics = topics;
        this.terminal = terminal;
        Configuration own = cluster.configuration();
        Maps.filterKeys(own.toMap(), Job.defaults()::containsKey).forEach(clusterConfig::setString);
        clusterConfig.addAll(options);
        own.addAll(options);
        String checkpoints = own.getOptional(CheckpointingOptions.CHECKPOINTS_DIRECTORY)
                .orElseThrow(() -> new InvalidInputException("The cluster has no folder for checkpoints. Give "
                        + "--checkpoints one that all its nodes reach, such as s3://bucket/accrue."));
        clusterConfig.set(CheckpointingOptions.CHECKPOINTS_DIRECTORY, checkpoints);
        savepoints = own.getOptional(CheckpointingOptions.SAVEPOINT_DIRECTORY).orElse(checkpoints + "/savepoints");
    }

    /** Whether the cluster runs the job, or remembers where it left off. */
    public boolean knows(Job job) {
        return cluster.jobs(job.title(topics)).stream()
                .anyMatch(run -> cluster.lastState(run.getJobId()).isPresent());
    }

    /** Ends the job if it runs, and returns the newest state that any run of it has left. */
    public Optional<String> stop(Job job) {
        List<JobStatusMessage> runs = cluster.jobs(job.title(topics));
        for (JobStatusMessage run : runs) {
            if (run.getJobState().isGloballyTerminalState()) {
                continue;
            }
            if (cluster.isRunning(run.getJobId())) {
                String savepoint = cluster.stop(run.getJobId(), savepoints);
                terminal.print("Stopped %s with the savepoint %s".formatted(job.title(topics), savepoint));
                terminal.flush();
                return Optional.of(savepoint);
            }
            // One that is failing can take no savepoint, and its last checkpoint stays.
            cluster.cancel(run.getJobId());
            terminal.print("Cancelled %s, which was not at work".formatted(job.title(topics)));
        }
        return runs.stream()
                .flatMap(run -> cluster.lastState(run.getJobId()).stream())
                .findFirst();
    }

    /**
     * Runs the jobs in place of any that run, and returns once they are at work.
     *
     * @param start where a job starts from, given what its earlier runs have left
     */
    public void replace(
            List<Job> jobs,
            Deployment deployment,
            Path jar,
            BiFunction<Job, Optional<String>, Optional<String>> start) {
        // All are built before any is stopped.
        Map<Job, JobGraph> graphs = Maps.toMap(
                jobs,
                job -> job.define(deployment, clusterConfig).getStreamGraph().getJobGraph());
        graphs.forEach((job, graph) -> {
            graph.addJar(new org.apache.flink.core.fs.Path(jar.toUri()));
            Optional<String> state = start.apply(job, stop(job));
            state.ifPresent(path -> graph.setSavepointRestoreSettings(SavepointRestoreSettings.forPath(path, false)));
            terminal.print("Submitted %s as %s%s"
                    .formatted(
                            job.title(topics),
                            cluster.submit(graph),
                            state.map(path -> ", from " + path).orElse("")));
            terminal.flush();
        });
        graphs.forEach((job, graph) -> awaitRunning(job.title(topics), graph.getJobID()));
    }

    private void awaitRunning(String title, JobID job) {
        boolean remarked = false;
        for (Stopwatch waited = Stopwatch.createStarted(); !cluster.isRunning(job); ) {
            cluster.failure(job).ifPresent(cause -> {
                throw new IllegalStateException(
                        cause.contains(SQL_CONNECTOR)
                                ? ("The job %s cannot start, because flink-sql-connector-kafka in Flink's lib folder "
                                                + "replaces its own connector. Give that jar to the SQL client with "
                                                + "--jar instead, and restart Flink.")
                                        .formatted(title)
                                : "The job %s has failed to start, and Flink may try again: %s"
                                        .formatted(title, cause));
            });
            if (waited.elapsed().compareTo(TIMEOUT) > 0) {
                throw new IllegalStateException(
                        "The job %s is not at work yet. See Flink's own pages.".formatted(title));
            } else if (!remarked && waited.elapsed().compareTo(BEFORE_REMARK) > 0) {
                terminal.remark("Waiting for %s. Each job needs a free slot for each subtask.".formatted(title));
                remarked = true;
            }
            Uninterruptibles.sleepUninterruptibly(Duration.ofMillis(300));
        }
    }
}
