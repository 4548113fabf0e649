package dev.accrue.jobs.learn;

import dev.accrue.events.BadEventException;
import dev.accrue.events.Event;
import dev.accrue.events.ExpertEvent;
import dev.accrue.events.RequestEvent;
import dev.accrue.events.SampleEvent;
import dev.accrue.events.TaskEvent;
import dev.accrue.events.Topic;
import dev.accrue.jobs.Deployment;
import dev.accrue.jobs.kafka.Incoming;
import org.apache.flink.streaming.api.functions.ProcessFunction;
import org.apache.flink.util.Collector;

/** Finds the model of each input record, and rejects those that are no event of their topic. */
final class RouteFunction extends ProcessFunction<Incoming, RoutedRecord> {
    private static final long serialVersionUID = 1L;

    private final Deployment deployment;

    RouteFunction(Deployment deployment) {
        this.deployment = deployment;
    }

    @Override
    public void processElement(Incoming record, Context context, Collector<RoutedRecord> out) {
        Event event;
        try {
            event = deployment.topics().decode(record);
        } catch (BadEventException unusable) {
            // A bad request is the serve job's to reject.
            if (!record.topic().equals(deployment.topics().name(Topic.REQUESTS))) {
                context.output(SideOutputs.NOTICES, deployment.outgoing(record.rejected(null, unusable)));
            }
            return;
        }
        if (event instanceof SampleEvent sample) {
            out.collect(new RoutedRecord(sample.model(), record));
        } else if (event instanceof TaskEvent command) {
            out.collect(new RoutedRecord(command.model(), record));
        } else if (event instanceof ExpertEvent expert) {
            out.collect(new RoutedRecord(expert.model(), record));
        } else if (event instanceof RequestEvent request && request.task() != null) {
            out.collect(new RoutedRecord(request.model(), record));
        }
    }
}
