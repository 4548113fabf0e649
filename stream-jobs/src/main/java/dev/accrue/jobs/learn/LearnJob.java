package dev.accrue.jobs.learn;

import com.google.common.collect.Lists;
import dev.accrue.events.Topic;
import dev.accrue.jobs.Deployment;
import dev.accrue.jobs.changes.TopicMapping;
import dev.accrue.jobs.kafka.Connectors;
import dev.accrue.jobs.kafka.Outgoing;
import dev.accrue.jobs.kafka.Topics;
import java.time.Duration;
import org.apache.flink.api.common.typeinfo.BasicTypeInfo;
import org.apache.flink.streaming.api.datastream.SingleOutputStreamOperator;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;

/**
 * The learn job. It reads tasks, samples, experts and requests (as adaptation inputs), and writes versions, the
 * journal, previews, metrics and rejects.
 */
public final class LearnJob {
    public static final String NAME = "learn";

    /** A fetch for each request would take CPU from serving it, and nothing here is that urgent. */
    private static final Duration FETCH_WAIT = Duration.ofMillis(150);

    private LearnJob() {}

    /** Adds the job to {@code env}. The operator ids name its state in checkpoints, so they never change. */
    public static void define(StreamExecutionEnvironment env, Deployment deployment) {
        Topics topics = deployment.topics();
        // Without a checkpoint there is no learner either, so all inputs are needed again.
        SingleOutputStreamOperator<RoutedRecord> routed = Connectors.keyedSource(
                        env,
                        topics,
                        NAME,
                        FETCH_WAIT,
                        Lists.transform(deployment.settings().sources(), TopicMapping::topic),
                        Topic.TASKS,
                        Topic.SAMPLES,
                        Topic.EXPERTS,
                        Topic.REQUESTS)
                .process(new RouteFunction(deployment))
                .name("route")
                .uid("learn-route");
        SingleOutputStreamOperator<Outgoing> versions = routed.keyBy(
                        RoutedRecord::model, BasicTypeInfo.STRING_TYPE_INFO)
                .process(new LearnFunction(deployment))
                .name("learn")
                .uid("learn-learner");
        versions.sinkTo(Connectors.exactlyOnce(
                        topics, NAME, deployment.settings().checkpointInterval()))
                .name("adapters")
                .uid("learn-adapters");
        versions.getSideOutput(SideOutputs.NOTICES)
                .sinkTo(Connectors.atLeastOnce(topics))
                .name("metrics")
                .uid("learn-metrics");
        routed.getSideOutput(SideOutputs.NOTICES)
                .sinkTo(Connectors.atLeastOnce(topics))
                .name("rejects")
                .uid("learn-rejects");
    }
}
