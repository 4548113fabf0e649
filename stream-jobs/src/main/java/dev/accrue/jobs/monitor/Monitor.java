package dev.accrue.jobs.monitor;

import com.google.common.collect.EvictingQueue;
import com.google.common.collect.Queues;
import com.google.common.io.Closer;
import com.google.common.io.MoreFiles;
import com.google.common.io.RecursiveDeleteOption;
import dev.accrue.jobs.kafka.ClientSettings;
import dev.accrue.jobs.kafka.TopicSetup;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.jobs.settings.JobSettings;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.Properties;
import java.util.Queue;
import java.util.function.BooleanSupplier;
import org.apache.kafka.clients.consumer.ConsumerConfig;
import org.apache.kafka.streams.CloseOptions;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.StoreQueryParameters;
import org.apache.kafka.streams.StreamsConfig;
import org.apache.kafka.streams.errors.StreamsUncaughtExceptionHandler;
import org.apache.kafka.streams.processor.LogAndSkipOnInvalidTimestamp;
import org.apache.kafka.streams.state.QueryableStoreTypes;

/** Runs the {@link MonitorTopology} in Kafka Streams, and serves the dashboard and the API from its store. */
public final class Monitor implements AutoCloseable {
    private static final int TOO_MANY_DEATHS = 3;
    private static final Duration DYING = Duration.ofMinutes(2);

    /** When the last threads of Kafka Streams died. */
    private final Queue<Instant> deaths = Queues.synchronizedQueue(EvictingQueue.create(TOO_MANY_DEATHS));

    private final Closer parts = Closer.create();
    private final KafkaStreams streams;
    private final HttpApi api;

    /** {@code jobsRun} goes into {@code /healthz}. */
    public Monitor(Topics topics, JobSettings settings, HttpAccess access, BooleanSupplier jobsRun) throws IOException {
        try {
            // The stores are in memory and come back from their topics, so nothing here outlives the process.
            Path scratch = Files.createTempDirectory("accrue-monitor");
            parts.register(() -> MoreFiles.deleteRecursively(scratch, RecursiveDeleteOption.ALLOW_INSECURE));
            streams = new KafkaStreams(
                    MonitorTopology.topology(topics, settings, TopicSetup.partitionCounts(topics)),
                    properties(topics, settings, scratch));
            parts.register(() -> streams.close(
                    CloseOptions.groupMembershipOperation(CloseOptions.GroupMembershipOperation.LEAVE_GROUP)
                            .withTimeout(Duration.ofSeconds(10))));
            streams.setUncaughtExceptionHandler(failure -> {
                deaths.add(Instant.now());
                return StreamsUncaughtExceptionHandler.StreamThreadExceptionResponse.REPLACE_THREAD;
            });
            KafkaGateway gateway = new KafkaGateway(topics, settings.wire(), access.maxRequests());
            parts.register(gateway::close);
            DashboardStore dashboard = new DashboardStore(() -> streams.store(StoreQueryParameters.fromNameAndType(
                    MonitorTopology.DASHBOARD_STORE, QueryableStoreTypes.<String, byte[]>keyValueStore())));
            api = new HttpApi(dashboard, gateway, () -> isRunning() && jobsRun.getAsBoolean(), access);
            parts.register(api::close);
            streams.start();
        } catch (IOException | RuntimeException failed) {
            parts.close();
            throw failed;
        }
    }

    private static Properties properties(Topics topics, JobSettings settings, Path scratch) {
        Properties properties = topics.clientProperties();
        properties.put(StreamsConfig.APPLICATION_ID_CONFIG, MonitorTopology.applicationId(topics));
        properties.put(StreamsConfig.STATE_DIR_CONFIG, scratch.toString());
        properties.put(
                StreamsConfig.REPLICATION_FACTOR_CONFIG,
                String.valueOf(settings.replicas() > 0 ? settings.replicas() : -1));
        // So that a crash neither counts feedback twice nor returns a sample twice.
        properties.put(StreamsConfig.PROCESSING_GUARANTEE_CONFIG, StreamsConfig.EXACTLY_ONCE_V2);
        properties.put(StreamsConfig.COMMIT_INTERVAL_MS_CONFIG, "300");
        // The join takes its events in any order, so no topic need wait for another.
        properties.put(StreamsConfig.MAX_TASK_IDLE_MS_CONFIG, "-1");
        properties.put(
                StreamsConfig.DEFAULT_TIMESTAMP_EXTRACTOR_CLASS_CONFIG, LogAndSkipOnInvalidTimestamp.class.getName());
        // No answer waits for the monitor, and a fetch for each request would take the broker's time from serving.
        ClientSettings.gatherFetches(properties, Duration.ofMillis(200));
        // How long a monitor that was killed keeps its successor waiting.
        properties.put(StreamsConfig.mainConsumerPrefix(ConsumerConfig.SESSION_TIMEOUT_MS_CONFIG), "10000");
        return properties;
    }

    /** A thread that dies is replaced, so the state alone does not show one that dies again and again. */
    public boolean isRunning() {
        Instant oldest = deaths.size() < TOO_MANY_DEATHS ? null : deaths.peek();
        return streams.state().isRunningOrRebalancing()
                && (oldest == null || oldest.plus(DYING).isBefore(Instant.now()));
    }

    /** Each as its method, a space and its path. */
    public List<String> routes() {
        return api.routes().stream()
                .map(route -> route.method.name() + " " + route.path)
                .toList();
    }

    /** That of the dashboard. */
    public String url() {
        return api.url();
    }

    @Override
    public void close() throws IOException {
        parts.close();
    }
}
