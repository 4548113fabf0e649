package dev.accrue.jobs.monitor;

import com.google.common.collect.ListMultimap;
import com.google.common.collect.MultimapBuilder;
import com.google.common.collect.Streams;
import dev.accrue.events.Event;
import dev.accrue.events.EventCodec;
import dev.accrue.events.Metric;
import dev.accrue.events.RejectEvent;
import dev.accrue.events.ReleaseEvent;
import dev.accrue.events.VersionEvent;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.SortedSet;
import java.util.TreeSet;
import java.util.function.Supplier;
import java.util.function.ToLongFunction;
import java.util.stream.Collectors;
import org.apache.kafka.common.serialization.StringSerializer;
import org.apache.kafka.streams.errors.InvalidStateStoreException;
import org.apache.kafka.streams.state.KeyValueIterator;
import org.apache.kafka.streams.state.ReadOnlyKeyValueStore;

/**
 * Queries the {@link DashboardEntry} store. Calls fail with {@link InvalidStateStoreException} while the monitor
 * starts.
 */
record DashboardStore(Supplier<ReadOnlyKeyValueStore<String, byte[]>> store) {
    /** All that is known of one model. Each list is in the order of time. */
    record ModelSummary(String model, ListMultimap<DashboardEntry.Kind, Event> events) {
        <E extends Event> List<E> all(DashboardEntry.Kind kind, Class<E> type, ToLongFunction<E> order) {
            return events.get(kind).stream()
                    .map(type::cast)
                    .sorted(Comparator.comparingLong(order))
                    .toList();
        }

        <M extends Metric> List<M> metrics(DashboardEntry.Kind kind, Class<M> type) {
            return all(kind, type, Metric::time);
        }

        List<VersionEvent> versions() {
            return all(DashboardEntry.Kind.VERSION, VersionEvent.class, VersionEvent::version);
        }

        /** 0 if none is. */
        int served() {
            return all(DashboardEntry.Kind.SERVED, ReleaseEvent.class, ReleaseEvent::time).stream()
                    .mapToInt(ReleaseEvent::version)
                    .findFirst()
                    .orElse(0);
        }

        /** The served version, if it writes. */
        Optional<VersionEvent> servedWriter() {
            return versions().stream()
                    .filter(version ->
                            version.version() == served() && version.labels().isEmpty())
                    .findFirst();
        }

        /** The gate has held it, and nobody has promoted it. */
        boolean isHeld(VersionEvent version) {
            return version.held() != null
                    && events.get(DashboardEntry.Kind.RESTORED).stream()
                            .noneMatch(release -> ((ReleaseEvent) release).version() == version.version());
        }

        /** The round that left the served version, or else the last. */
        Optional<Metric.Round> round() {
            return metrics(DashboardEntry.Kind.ROUND, Metric.Round.class).stream()
                    .max(Comparator.comparing((Metric.Round round) -> round.version() == served())
                            .thenComparingLong(Metric.Round::time));
        }
    }

    SortedSet<String> models() {
        try (KeyValueIterator<String, byte[]> all = store.get().all()) {
            return Streams.stream(all)
                    .map(entry -> DashboardEntry.modelOf(entry.key))
                    .filter(model -> !model.equals(DashboardEntry.NO_MODEL))
                    .collect(Collectors.toCollection(TreeSet::new));
        }
    }

    ModelSummary summary(String model) {
        ListMultimap<DashboardEntry.Kind, Event> events = MultimapBuilder.enumKeys(DashboardEntry.Kind.class)
                .arrayListValues()
                .build();
        try (KeyValueIterator<String, byte[]> own =
                store.get().prefixScan(DashboardEntry.prefix(model), new StringSerializer())) {
            own.forEachRemaining(
                    entry -> events.put(DashboardEntry.kindOf(entry.key), EventCodec.decode(entry.value, Event.class)));
        }
        return new ModelSummary(model, events);
    }

    List<RejectEvent> rejects() {
        return summary(DashboardEntry.NO_MODEL).all(DashboardEntry.Kind.REJECT, RejectEvent.class, RejectEvent::time);
    }
}
