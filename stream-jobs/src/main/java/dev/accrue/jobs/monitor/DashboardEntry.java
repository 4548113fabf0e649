package dev.accrue.jobs.monitor;

import com.google.common.collect.Sets;
import dev.accrue.events.Event;
import dev.accrue.events.EventCodec;
import dev.accrue.events.GlimpseEvent;
import dev.accrue.events.Metric;
import dev.accrue.events.RejectEvent;
import dev.accrue.events.ReleaseEvent;
import dev.accrue.events.TombstoneEvent;
import dev.accrue.events.VersionEvent;
import dev.accrue.events.Wire;
import java.util.Arrays;
import java.util.List;
import java.util.Set;
import java.util.stream.LongStream;
import org.apache.commons.lang3.StringUtils;
import org.jspecify.annotations.Nullable;

/**
 * A key in the dashboard's store, and the event stored under it. Each kind is a ring buffer of fixed capacity, so the
 * store's size for a model is bounded.
 */
record DashboardEntry(String model, Kind kind, long number, Event event) {
    /** Rejects name no model. */
    static final String NO_MODEL = "";

    private static final long SECOND_MILLIS = 1000;
    private static final long PERIOD_MILLIS = 5000;
    private static final int SCENES = 6;
    private static final int STEPS = 32;
    private static final int SHOWN_BYTES = 300;
    private static final Set<Kind> OF_ADAPTERS = Set.of(Kind.VERSION, Kind.SERVED, Kind.RESTORED);

    enum Kind {
        VERSION(200),
        SERVED(1),
        RESTORED(200),
        ROUND(50),
        PROGRESS(600),
        BACKLOG(600),
        NOTICE(20),
        /** How each version has done in service. */
        LIVE(200),
        /** The same for each five seconds. */
        PERIOD(360),
        GLIMPSE(SCENES * STEPS),
        REJECT(24),
        REVIEW(200);

        private final int capacity;

        Kind(int capacity) {
            this.capacity = capacity;
        }
    }

    static List<DashboardEntry> of(Event event) {
        // Topics are read in any order, so each clears what has come from it.
        if (event instanceof TombstoneEvent tombstone && tombstone.part().equals(TombstoneEvent.MODEL)) {
            return everySlot(tombstone.model(), OF_ADAPTERS, event);
        } else if (event instanceof Metric.Deleted deleted) {
            return everySlot(deleted.model(), Sets.complementOf(OF_ADAPTERS), event);
        } else if (event instanceof VersionEvent version) {
            DashboardEntry entry = new DashboardEntry(version.model(), Kind.VERSION, version.version(), version);
            return version.held() != null
                    ? List.of(entry)
                    : List.of(
                            entry,
                            new DashboardEntry(
                                    version.model(),
                                    Kind.SERVED,
                                    0,
                                    new ReleaseEvent(version.model(), version.version(), version.time())));
        } else if (event instanceof ReleaseEvent release) {
            return List.of(
                    new DashboardEntry(release.model(), Kind.SERVED, 0, release),
                    new DashboardEntry(release.model(), Kind.RESTORED, release.version(), release));
        } else if (event instanceof GlimpseEvent glimpse) {
            int step = glimpse.ended() == null ? glimpse.step() : Math.min(glimpse.step(), STEPS - 1);
            return step >= STEPS
                    ? List.of()
                    : List.of(new DashboardEntry(
                            glimpse.model(),
                            Kind.GLIMPSE,
                            (long) Math.floorMod(glimpse.id().hashCode(), SCENES) * STEPS + step,
                            glimpse));
        } else if (event instanceof RejectEvent reject) {
            return List.of(new DashboardEntry(
                    NO_MODEL,
                    Kind.REJECT,
                    // That of a round has no position.
                    (reject.offset() < 0 ? reject.time() : reject.offset())
                            + reject.topic().hashCode()
                            + 7L * reject.partition(),
                    new RejectEvent(
                            reject.topic(),
                            reject.partition(),
                            reject.offset(),
                            reject.reason(),
                            reject.id(),
                            reject.size(),
                            Arrays.copyOf(reject.bytes(), Math.min(SHOWN_BYTES, reject.bytes().length)),
                            reject.time())));
        }
        return event instanceof Metric metric ? of(metric) : List.of();
    }

    /** A model's keys lie in all partitions, so none knows which of them are in use. */
    private static List<DashboardEntry> everySlot(String model, Set<Kind> kinds, Event deletion) {
        return kinds.stream()
                .flatMap(kind -> LongStream.range(0, kind.capacity)
                        .mapToObj(slot -> new DashboardEntry(model, kind, slot, deletion)))
                .toList();
    }

    private static List<DashboardEntry> of(Metric metric) {
        String model = metric.model();
        if (metric instanceof Metric.Live live) {
            return List.of(
                    new DashboardEntry(model, Kind.LIVE, live.version(), live),
                    new DashboardEntry(
                            model,
                            Kind.PERIOD,
                            live.time() / PERIOD_MILLIS,
                            new Metric.Live(
                                    model,
                                    -1,
                                    live.predictions(),
                                    live.judged(),
                                    live.right(),
                                    live.timed(),
                                    live.millis(),
                                    live.time() / PERIOD_MILLIS * PERIOD_MILLIS)));
        } else if (metric instanceof Metric.Review review) {
            return List.of(new DashboardEntry(model, Kind.REVIEW, review.id().hashCode(), review));
        } else if (metric instanceof Metric.Round round) {
            return List.of(new DashboardEntry(model, Kind.ROUND, round.version(), round));
        } else if (metric instanceof Metric.Progress || metric instanceof Metric.Backlog) {
            return List.of(new DashboardEntry(
                    model,
                    metric instanceof Metric.Progress ? Kind.PROGRESS : Kind.BACKLOG,
                    metric.time() / SECOND_MILLIS,
                    metric));
        }
        return metric instanceof Metric.Status || metric instanceof Metric.Erased
                ? List.of()
                : List.of(new DashboardEntry(model, Kind.NOTICE, metric.time(), metric));
    }

    String key() {
        return prefix(model) + kind + "/" + Math.floorMod(number, kind.capacity);
    }

    /** The length first, so that no model's keys start with another's. */
    static String prefix(String model) {
        return model.length() + "/" + model + "/";
    }

    static String modelOf(String key) {
        int start = key.indexOf('/') + 1;
        return key.substring(start, start + Integer.parseInt(key.substring(0, start - 1)));
    }

    static Kind kindOf(String key) {
        return Kind.valueOf(
                StringUtils.substringBefore(key.substring(prefix(modelOf(key)).length()), "/"));
    }

    /** Counts of the same version or period add up. Otherwise the later event replaces the earlier. Null is none. */
    static byte @Nullable [] merge(byte @Nullable [] earlier, byte[] later) {
        Event next = EventCodec.decode(later, Event.class);
        if (next instanceof TombstoneEvent || next instanceof Metric.Deleted) {
            return null;
        } else if (earlier == null) {
            // A review may be closed long after its model was deleted.
            return next instanceof Metric.Review review && !review.open() ? null : later;
        } else if (next instanceof Metric.Review review
                && !review.open()
                && EventCodec.decode(earlier, Event.class) instanceof Metric.Review shown
                && !shown.id().equals(review.id())) {
            // Another request has taken its place in the queue.
            return earlier;
        } else if (next instanceof Metric.Live added
                && EventCodec.decode(earlier, Event.class) instanceof Metric.Live sum) {
            if (sum.version() == added.version() && (sum.version() >= 0 || sum.time() == added.time())) {
                return EventCodec.encode(sum.plus(added), Wire.AVRO);
            }
            return sum.version() > added.version() || sum.time() > added.time() ? earlier : later;
        }
        return later;
    }
}
