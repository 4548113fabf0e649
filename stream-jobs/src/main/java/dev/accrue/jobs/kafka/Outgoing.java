package dev.accrue.jobs.kafka;

import dev.accrue.events.ChunkEvent;
import dev.accrue.events.Event;
import dev.accrue.events.ExpertEvent;
import dev.accrue.events.FeedbackEvent;
import dev.accrue.events.GlimpseEvent;
import dev.accrue.events.JournalEvent;
import dev.accrue.events.Metric;
import dev.accrue.events.PredictionEvent;
import dev.accrue.events.PreviewEvent;
import dev.accrue.events.ReceiptEvent;
import dev.accrue.events.RejectEvent;
import dev.accrue.events.ReleaseEvent;
import dev.accrue.events.RequestEvent;
import dev.accrue.events.SampleEvent;
import dev.accrue.events.SceneEvent;
import dev.accrue.events.TaskEvent;
import dev.accrue.events.TombstoneEvent;
import dev.accrue.events.Topic;
import dev.accrue.events.VersionEvent;
import dev.accrue.events.Wire;
import java.nio.charset.StandardCharsets;
import java.util.function.IntSupplier;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.jspecify.annotations.Nullable;

/**
 * A record to write; with no value, a tombstone.
 *
 * @param group chooses the partition in the key's place, for records that keep their order under different keys
 */
public record Outgoing(
        String topic,
        byte @Nullable [] key,
        byte @Nullable [] value,
        @Nullable String group) {
    public Outgoing(String topic, byte @Nullable [] key, byte @Nullable [] value) {
        this(topic, key, value, null);
    }

    /** Each event has one topic. Those whose order matters go by their model, and the others spread. */
    public static Outgoing of(Event event, Topics topics, Wire wire) {
        Route route = route(event);
        boolean retires = event instanceof TombstoneEvent
                || (event instanceof ChunkEvent chunk && chunk.bytes().length == 0)
                || (event instanceof ReceiptEvent receipt && receipt.events() == 0);
        // These must be readable for ever, with no registry, or are too large for base64.
        boolean isStored = event instanceof ExpertEvent.Upload
                || event instanceof ExpertEvent.Backup
                || route.topic() == Topic.ADAPTERS
                || route.topic() == Topic.RECEIPTS;
        return new Outgoing(
                topics.name(route.topic()),
                route.key() == null ? null : route.key().getBytes(StandardCharsets.UTF_8),
                retires ? null : topics.encode(event, route.topic(), isStored ? Wire.AVRO : wire),
                route.group());
    }

    private record Route(
            Topic topic, @Nullable String key, @Nullable String group) {
        Route(Topic topic, @Nullable String key) {
            this(topic, key, null);
        }

        /** That topic is compacted, so whatever must stay has a key of its own. */
        static Route adapters(String model, String part) {
            return new Route(Topic.ADAPTERS, part + "/" + model, model);
        }
    }

    private static Route route(Event event) {
        if (event instanceof SampleEvent sample) {
            return new Route(Topic.SAMPLES, sample.id());
        } else if (event instanceof TaskEvent task) {
            return new Route(Topic.TASKS, task.model());
        } else if (event instanceof RequestEvent request) {
            return new Route(Topic.REQUESTS, request.id());
        } else if (event instanceof ExpertEvent expert) {
            return new Route(Topic.EXPERTS, expert.model());
        } else if (event instanceof PredictionEvent prediction) {
            return new Route(Topic.PREDICTIONS, prediction.id());
        } else if (event instanceof SceneEvent scene) {
            return new Route(Topic.SCENES, scene.id());
        } else if (event instanceof GlimpseEvent glimpse) {
            return new Route(Topic.GLIMPSES, glimpse.id());
        } else if (event instanceof ChunkEvent chunk) {
            return Route.adapters(chunk.model(), AdapterKeys.chunk(chunk.version(), chunk.index()));
        } else if (event instanceof VersionEvent version) {
            return Route.adapters(version.model(), AdapterKeys.version(version.version()));
        } else if (event instanceof ReleaseEvent release) {
            return Route.adapters(release.model(), AdapterKeys.release(release.version()));
        } else if (event instanceof TombstoneEvent tombstone) {
            return Route.adapters(tombstone.model(), tombstone.part());
        } else if (event instanceof ReceiptEvent receipt) {
            return new Route(Topic.RECEIPTS, receipt.model());
        } else if (event instanceof PreviewEvent preview) {
            return new Route(Topic.PREVIEWS, preview.model());
        } else if (event instanceof JournalEvent step) {
            return new Route(Topic.JOURNAL, step.model());
        } else if (event instanceof FeedbackEvent feedback) {
            return new Route(Topic.FEEDBACK, feedback.id());
        } else if (event instanceof Metric metric) {
            return new Route(Topic.METRICS, metric.model());
        }
        return new Route(Topic.REJECTS, ((RejectEvent) event).topic());
    }

    ProducerRecord<byte[], byte[]> toRecord(IntSupplier partitions) {
        return new ProducerRecord<>(
                topic, group == null ? null : Math.floorMod(group.hashCode(), partitions.getAsInt()), key, value);
    }
}
