package dev.accrue.jobs.serve;

import dev.accrue.events.Topic;
import dev.accrue.jobs.Deployment;
import dev.accrue.jobs.kafka.Connectors;
import dev.accrue.jobs.kafka.Incoming;
import java.time.Duration;
import java.util.concurrent.TimeUnit;
import org.apache.flink.streaming.api.datastream.AsyncDataStream;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;

/**
 * The serve job. It reads requests, and writes predictions and rejects. Any subtask answers for any model, so requests
 * are not shuffled. Where no glimpse job runs, it also reads the scenes, to reject them.
 */
public final class ServeJob {
    public static final String NAME = "serve";

    /** How much longer than for a label a client should wait for a completion. */
    public static final Duration LONGEST_WRITING = Duration.ofMinutes(5);

    /** Enough to fill the next micro-batch while one is being answered. */
    private static final int LEAST_OPEN_REQUESTS = 1024;

    private static final int CHECKPOINT_STRETCH = 5;

    private ServeJob() {}

    /** Adds the job to {@code env}. The operator ids name its state in checkpoints, so they never change. */
    public static void define(StreamExecutionEnvironment env, Deployment deployment) {
        // No answer waits for these checkpoints, which only bound how many requests a crash repeats.
        env.enableCheckpointing(
                CHECKPOINT_STRETCH * deployment.settings().checkpointInterval().toMillis());
        Topic[] read =
                deployment.takesScenes() ? new Topic[] {Topic.REQUESTS} : new Topic[] {Topic.REQUESTS, Topic.SCENES};
        DataStream<Incoming> requests =
                Connectors.source(env, deployment.topics(), NAME, Connectors.committedOffsets(), Duration.ZERO, read);
        // A flood must be read, or the requests behind it in its partition would wait for it.
        int open = Math.max(
                LEAST_OPEN_REQUESTS,
                OpenRequests.FLOODED_MODELS * deployment.settings().limits().waitingRequests());
        AsyncDataStream.unorderedWait(requests, new ServeFunction(deployment), 0, TimeUnit.SECONDS, open)
                .name("serve")
                .uid("serve-desk")
                .sinkTo(Connectors.atLeastOnce(deployment.topics()))
                .name("predictions")
                .uid("serve-predictions");
    }
}
