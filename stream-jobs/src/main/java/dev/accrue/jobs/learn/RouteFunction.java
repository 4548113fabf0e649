package dev.accrue.jobs.learn;

import dev.accrue.events.BadEventException;
import dev.accrue.events.Event;
import dev.accrue.events.ExpertEvent;
import dev.accrue.events.RequestEvent;
import dev.accrue.events.SampleEvent;
import dev.accrue.events.TaskEvent;
import dev.accrue.events.Topic;
import dev.accrue.jobs.Deployment;
import dev.accrue.jobs.changes.ChangeReader;
import dev.accrue.jobs.changes.TopicMapping;
import dev.accrue.jobs.kafka.CrashLog;
import dev.accrue.jobs.kafka.Incoming;
import dev.accrue.jobs.kafka.KeyedRecord;
import dev.accrue.settings.InvalidInputException;
import java.util.Arrays;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.streaming.api.functions.ProcessFunction;
import org.apache.flink.util.Collector;
import org.jspecify.annotations.Nullable;

/** Finds the model of each input record, and rejects those that are no event of their topic. */
final class RouteFunction extends ProcessFunction<KeyedRecord, RoutedRecord> {
    private static final long serialVersionUID = 1L;

    private final Deployment deployment;
    private transient ChangeReader changes;
    private transient Set<String> ownTopics;
    private transient @Nullable CrashLog crashes;

    RouteFunction(Deployment deployment) {
        this.deployment = deployment;
    }

    @Override
    public void open(OpenContext context) {
        crashes = deployment.openCrashLog("route", getRuntimeContext());
        changes = new ChangeReader(deployment.topics().name(Topic.SAMPLES), deployment.topics()::tree);
        ownTopics = Arrays.stream(Topic.values()).map(deployment.topics()::name).collect(Collectors.toSet());
    }

    @Override
    public void processElement(KeyedRecord keyed, Context context, Collector<RoutedRecord> out) {
        Incoming record = keyed.record();
        if (ownTopics.contains(record.topic())) {
            rejecting(record, record.origin(), context, () -> routeOwn(keyed.key(), record))
                    .ifPresent(out::collect);
            return;
        }
        List<TopicMapping> mappings = deployment.settings().sources().stream()
                .filter(mapping -> mapping.topic().equals(record.topic()))
                .toList();
        // Flink goes on reading a topic that a checkpoint names.
        if (mappings.isEmpty()) {
            reject(
                    record,
                    context,
                    new BadEventException(
                            "The setting sources no longer names this topic. Name it again to learn from it."));
        }
        for (int index = 0; index < mappings.size(); index++) {
            TopicMapping mapping = mappings.get(index);
            rejecting(record, record.origin() + " " + index, context, () -> convert(keyed.key(), record, mapping))
                    .ifPresent(out::collect);
        }
    }

    private Optional<RoutedRecord> rejecting(
            Incoming record, String work, Context context, Supplier<Optional<RoutedRecord>> routing) {
        try {
            return Objects.requireNonNull(crashes).guard(work, routing);
        } catch (BadEventException | InvalidInputException unusable) {
            // A bad request is the serve job's to reject.
            if (!record.topic().equals(deployment.topics().name(Topic.REQUESTS))) {
                reject(record, context, unusable);
            }
            return Optional.empty();
        }
    }

    private void reject(Incoming record, Context context, RuntimeException cause) {
        context.output(SideOutputs.NOTICES, deployment.outgoing(record.rejected(null, cause)));
    }

    private Optional<RoutedRecord> convert(byte[] key, Incoming record, @Nullable TopicMapping mapping) {
        return changes.read(key, record.value(), mapping).map(change -> RoutedRecord.of(change, record));
    }

    private Optional<RoutedRecord> routeOwn(byte[] key, Incoming record) {
        if (record.topic().equals(deployment.topics().name(Topic.SAMPLES))) {
            if (SampleCopies.isCopy(key)) {
                return Optional.empty();
            } else if (changes.isChange(key, record.value())) {
                return convert(key, record, null);
            }
        }
        Event event = deployment.topics().decode(record);
        String model = null;
        if (event instanceof SampleEvent sample) {
            changes.remember(key, sample);
            model = sample.model();
        } else if (event instanceof TaskEvent command) {
            model = command.model();
        } else if (event instanceof ExpertEvent expert
                && !(event instanceof ExpertEvent.Backup piece && !piece.restore())) {
            model = expert.model();
        } else if (event instanceof RequestEvent request && request.task() != null) {
            model = request.model();
        }
        return Optional.ofNullable(model).map(name -> new RoutedRecord(name, record, null));
    }

    @Override
    public void close() {
        Optional.ofNullable(crashes).ifPresent(CrashLog::close);
    }
}
