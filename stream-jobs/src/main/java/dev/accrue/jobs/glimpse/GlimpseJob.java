package dev.accrue.jobs.glimpse;

import dev.accrue.events.BadEventException;
import dev.accrue.events.SceneEvent;
import dev.accrue.events.Topic;
import dev.accrue.jobs.Deployment;
import dev.accrue.jobs.kafka.Connectors;
import dev.accrue.jobs.kafka.Incoming;
import dev.accrue.jobs.kafka.Topics;
import java.time.Duration;
import org.apache.flink.api.common.typeinfo.BasicTypeInfo;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;

/**
 * The glimpse job. It reads scenes and cameras' glimpses, and writes glimpse results and rejects. It needs a CanViT
 * backbone.
 */
public final class GlimpseJob {
    public static final String NAME = "glimpse";

    private GlimpseJob() {}

    /** Adds the job to {@code env}. The operator ids name its state in checkpoints, so they never change. */
    public static void define(StreamExecutionEnvironment env, Deployment deployment) {
        Connectors.source(env, deployment.topics(), NAME, Connectors.committedOffsets(), Duration.ZERO, Topic.SCENES)
                .keyBy(record -> scene(deployment.topics(), record), BasicTypeInfo.STRING_TYPE_INFO)
                .process(new GlimpseFunction(deployment))
                .name("glimpse")
                .uid("glimpse-scenes")
                .sinkTo(Connectors.atLeastOnce(deployment.topics()))
                .name("glimpses")
                .uid("glimpse-glimpses");
    }

    private static String scene(Topics topics, Incoming record) {
        try {
            SceneEvent event = topics.decode(record, SceneEvent.class);
            return event.model().length() + " " + event.model() + event.id();
        } catch (BadEventException rejectedLater) {
            return "";
        }
    }
}
