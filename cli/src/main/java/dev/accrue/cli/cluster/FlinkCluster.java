package dev.accrue.cli.cluster;

import com.google.common.base.Preconditions;
import com.google.common.base.Throwables;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.net.URI;
import java.net.URISyntaxException;
import java.time.Duration;
import java.util.Comparator;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.apache.commons.lang3.StringUtils;
import org.apache.flink.api.common.JobID;
import org.apache.flink.api.common.JobStatus;
import org.apache.flink.client.program.rest.RestClusterClient;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.configuration.RestOptions;
import org.apache.flink.configuration.SecurityOptions;
import org.apache.flink.core.execution.SavepointFormatType;
import org.apache.flink.runtime.client.JobStatusMessage;
import org.apache.flink.runtime.execution.ExecutionState;
import org.apache.flink.runtime.jobgraph.JobGraph;
import org.apache.flink.runtime.rest.messages.ClusterConfigurationInfoHeaders;
import org.apache.flink.runtime.rest.messages.ConfigurationInfoEntry;
import org.apache.flink.runtime.rest.messages.EmptyMessageParameters;
import org.apache.flink.runtime.rest.messages.EmptyRequestBody;
import org.apache.flink.runtime.rest.messages.JobExceptionsHeaders;
import org.apache.flink.runtime.rest.messages.JobMessageParameters;
import org.apache.flink.runtime.rest.messages.checkpoints.CheckpointStatistics;
import org.apache.flink.runtime.rest.messages.checkpoints.CheckpointingStatistics;
import org.apache.flink.runtime.rest.messages.checkpoints.CheckpointingStatisticsHeaders;
import org.apache.flink.runtime.rest.messages.job.JobDetailsInfo;
import org.apache.flink.runtime.rest.messages.job.JobExceptionsMessageParameters;
import org.apache.flink.runtime.rest.util.RestClientException;

/** A Flink cluster that runs elsewhere, through its REST API. */
public final class FlinkCluster implements AutoCloseable {
    private final URI address;
    private final RestClusterClient<String> client;

    /** {@code options} are Flink's own, such as those for TLS. */
    public FlinkCluster(String url, Configuration options) throws Exception {
        address = parse(url);
        boolean tls = address.getScheme().equals("https");
        Configuration config = new Configuration();
        config.set(RestOptions.RETRY_MAX_ATTEMPTS, 3);
        config.set(RestOptions.RETRY_DELAY, Duration.ofSeconds(1));
        config.set(SecurityOptions.SSL_REST_ENABLED, tls);
        if (tls && !options.contains(SecurityOptions.SSL_REST_TRUSTSTORE)) {
            config.set(SecurityOptions.SSL_TRUSTSTORE, System.getProperty("java.home") + "/lib/security/cacerts");
            config.set(SecurityOptions.SSL_TRUSTSTORE_PASSWORD, "changeit");
        }
        config.addAll(options);
        config.set(RestOptions.ADDRESS, address.getHost());
        config.set(RestOptions.PORT, address.getPort() >= 0 ? address.getPort() : tls ? 443 : 80);
        config.set(RestOptions.PATH, StringUtils.stripEnd(address.getPath(), "/"));
        client = new RestClusterClient<>(config, "accrue");
    }

    private static URI parse(String url) {
        try {
            URI parsed = new URI(url.contains("://") ? url : "http://" + url);
            Preconditions.checkArgument(parsed.getHost() != null
                    && parsed.getUserInfo() == null
                    && parsed.getScheme().matches("https?"));
            return parsed;
        } catch (URISyntaxException | IllegalArgumentException mayQuoteALogin) {
            throw new InvalidInputException("--flink takes the address of Flink's REST API, as http://HOST:PORT.");
        }
    }

    /** That of the job manager. */
    Configuration configuration() {
        return Configuration.fromMap(await(
                        client.sendRequest(
                                ClusterConfigurationInfoHeaders.getInstance(),
                                EmptyMessageParameters.getInstance(),
                                EmptyRequestBody.getInstance()),
                        "give its configuration")
                .stream()
                .collect(Collectors.toMap(ConfigurationInfoEntry::getKey, ConfigurationInfoEntry::getValue)));
    }

    /** Those that the cluster remembers under that name, the newest first. */
    List<JobStatusMessage> jobs(String name) {
        return await(client.listJobs(), "list its jobs").stream()
                .filter(job -> job.getJobName().equals(name))
                .sorted(Comparator.comparingLong(JobStatusMessage::getStartTime).reversed())
                .toList();
    }

    /** Returns the savepoint's path. */
    String stop(JobID job, String savepoints) {
        return await(
                client.stopWithSavepoint(job, false, savepoints, SavepointFormatType.CANONICAL), "take a savepoint");
    }

    void cancel(JobID job) {
        await(client.cancel(job), "cancel a job");
        await(client.requestJobResult(job), "cancel a job");
    }

    /** The newest checkpoint or savepoint that the job took, or else started from. */
    Optional<String> lastState(JobID job) {
        CheckpointingStatistics.LatestCheckpoints latest;
        try {
            JobMessageParameters parameters = new JobMessageParameters();
            parameters.jobPathParameter.resolve(job);
            latest = client.sendRequest(
                            CheckpointingStatisticsHeaders.getInstance(), parameters, EmptyRequestBody.getInstance())
                    .join()
                    .getLatestCheckpoints();
        } catch (CompletionException failed) {
            if (Throwables.getRootCause(failed) instanceof RestClientException answer
                    && answer.getHttpResponseStatus().code() == 404) {
                // It never got as far as having checkpoints.
                return Optional.empty();
            }
            throw explained(failed, "list a job's checkpoints");
        }
        return Stream.of(latest.getCompletedCheckpointStatistics(), latest.getSavepointStatistics())
                .filter(Objects::nonNull)
                .max(Comparator.comparingLong(CheckpointStatistics::getId))
                .map(CheckpointStatistics.CompletedCheckpointStatistics::getExternalPath)
                .or(() -> Optional.ofNullable(latest.getRestoredCheckpointStatistics())
                        .map(CheckpointingStatistics.RestoredCheckpointStatistics::getExternalPath));
    }

    JobID submit(JobGraph job) {
        return await(client.submitJob(job), "take the job");
    }

    /** Whether all its tasks have opened their operators. */
    boolean isRunning(JobID job) {
        JobDetailsInfo details = await(client.getJobDetails(job), "describe a job");
        return details.getJobStatus() == JobStatus.RUNNING
                && details.getJobVertexInfos().stream()
                        .allMatch(vertex -> vertex.getTasksPerState().getOrDefault(ExecutionState.RUNNING, 0)
                                == vertex.getParallelism());
    }

    /** The cause of its last failure, if it has had one. */
    Optional<String> failure(JobID job) {
        JobExceptionsMessageParameters parameters = new JobExceptionsMessageParameters();
        parameters.jobPathParameter.resolve(job);
        return await(
                        client.sendRequest(
                                JobExceptionsHeaders.getInstance(), parameters, EmptyRequestBody.getInstance()),
                        "describe a job")
                .getExceptionHistory()
                .getEntries()
                .stream()
                .findFirst()
                .map(entry -> cause(entry.getStacktrace()));
    }

    private <T> T await(CompletableFuture<T> answer, String what) {
        try {
            return answer.join();
        } catch (CompletionException failed) {
            throw explained(failed, what);
        }
    }

    private RuntimeException explained(CompletionException failed, String what) {
        return new IllegalStateException(
                Throwables.getRootCause(failed) instanceof IOException
                        ? "No Flink cluster answers at %s (%s). Check the address of its REST API."
                                .formatted(
                                        address, Throwables.getRootCause(failed).getMessage())
                        : "Flink at %s did not %s: %s"
                                .formatted(address, what, cause(Throwables.getStackTraceAsString(failed))),
                failed);
    }

    /** The cluster's failures arrive as the text of a stack trace. */
    private static String cause(String trace) {
        if (Pattern.compile("(NoClassDefFoundError|ClassNotFoundException): (dev.accrue|ai.djl|org.apache.kafka|com.)")
                .matcher(trace)
                .find()) {
            return "Accrue's libraries are missing. Copy flink/lib/*.jar of the distribution into Flink's lib folder "
                    + "on every node, and restart Flink.";
        }
        String root = trace.substring(Math.max(0, trace.lastIndexOf("Caused by: ")));
        return StringUtils.abbreviate(root.lines().findFirst().orElse("").replaceFirst("^Caused by: ", ""), 600);
    }

    @Override
    public void close() {
        client.close();
    }
}
