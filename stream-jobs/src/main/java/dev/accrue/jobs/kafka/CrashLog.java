package dev.accrue.jobs.kafka;

import com.google.common.base.Throwables;
import com.google.common.collect.Maps;
import com.google.common.util.concurrent.Uninterruptibles;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.accrue.events.BadEventException;
import dev.accrue.events.RegistryException;
import dev.accrue.events.Topic;
import dev.accrue.formats.StoredFormat;
import dev.accrue.formats.Tensors;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.time.Duration;
import java.util.Collection;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Properties;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Future;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.TimeoutException;
import java.util.function.Supplier;
import org.apache.flink.util.FlinkRuntimeException;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerConfig;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.KafkaException;
import org.apache.kafka.common.errors.AuthorizationException;
import org.apache.kafka.common.serialization.ByteArraySerializer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Counts how often each piece of one subtask's work has crashed it. No checkpoint can hold that count, because the
 * crash undoes it, so it is a note in the receipts topic. Work that may kill the JVM is counted before it begins, and
 * the count is taken back when it passes or the subtask is closed. Safe to share between threads.
 */
public final class CrashLog implements AutoCloseable {
    /** Work that has crashed this often is not tried again. */
    public static final int LIMIT = 3;

    private static final Logger LOG = LoggerFactory.getLogger(CrashLog.class);
    private static final StoredFormat<Note> FORMAT = new StoredFormat<>("crash counts", 1, Note.class);
    private static final Duration WRITE_TIMEOUT = Duration.ofSeconds(5);
    private static final Duration REMEMBERED = Duration.ofDays(1);
    private static final int MOST_REMEMBERED = 1000;
    /** As many as there may be rounds and previews beside a record. */
    private static final int FEW = 8;
    /** Failures that say nothing about the work at hand. */
    private static final List<Class<? extends Exception>> OUTAGES = List.of(
            IOException.class,
            InterruptedException.class,
            RejectedExecutionException.class,
            KafkaException.class,
            RegistryException.class,
            FlinkRuntimeException.class);

    private final String topic;
    private final byte[] key;
    private final KafkaProducer<byte[], byte[]> producer;
    private final long openedAt = System.currentTimeMillis();
    private final boolean followsDeath;
    private final Map<String, Count> crashed = new HashMap<>();
    /** What the counts would be if the JVM died now. */
    private final Map<String, Count> begun = new HashMap<>();

    private boolean isOpen = true;

    private record Count(int crashes, long time) {}

    /** A note that is {@code open} when the next run reads it is from a JVM that has died. */
    private record Note(boolean open, Map<String, Count> counts) {}

    /** Reads what the earlier runs of that operator's subtask have left. */
    public CrashLog(Topics topics, String operator, int subtask) {
        topic = topics.name(Topic.RECEIPTS);
        key = TopicReader.noteKey("crashes/" + operator + "/" + subtask);
        Note last = read(topics, key);
        followsDeath = last.open();
        last.counts().entrySet().stream()
                .filter(count -> openedAt - count.getValue().time() < REMEMBERED.toMillis())
                .sorted(Comparator.comparingLong(count -> -count.getValue().time()))
                .limit(MOST_REMEMBERED)
                .forEach(count -> crashed.put(count.getKey(), count.getValue()));
        Properties properties = topics.clientProperties();
        properties.put(ProducerConfig.LINGER_MS_CONFIG, "0");
        properties.put(ProducerConfig.MAX_BLOCK_MS_CONFIG, String.valueOf(WRITE_TIMEOUT.toMillis()));
        producer = new KafkaProducer<>(properties, new ByteArraySerializer(), new ByteArraySerializer());
        write(true);
    }

    private static Note read(Topics topics, byte[] key) {
        Note none = new Note(false, Map.of());
        try {
            return TopicReader.lastNote(topics, Topic.RECEIPTS, key)
                    .map(bytes -> FORMAT.read(bytes).header())
                    .orElse(none);
        } catch (AuthorizationException | InvalidInputException unreadable) {
            LOG.warn("Earlier crashes cannot be read, so they are not counted", unreadable);
            return none;
        }
    }

    public synchronized int count(String work) {
        Count count = crashed.get(work);
        return count == null ? 0 : count.crashes();
    }

    /** For work that is long enough to pay for a write to Kafka. */
    public void begin(String work) {
        begin(List.of(work), 0);
    }

    /**
     * For short work, which is counted in advance only once the JVM has died. That first death then counts against
     * whatever is at work during the second.
     */
    public void beginAfterDeath(List<String> works) {
        if (followsDeath && !works.isEmpty()) {
            begin(works, 1);
        }
    }

    /** The same, for those of the records that an earlier run can have seen. */
    public void beginRecords(List<Incoming> records) {
        if (followsDeath) {
            beginAfterDeath(records.stream()
                    .filter(record -> record.time() < openedAt)
                    .map(Incoming::origin)
                    .toList());
        }
    }

    /** The same, for one of several uses of a record, which is named {@code work}. */
    public void beginRecord(Incoming record, String work) {
        if (record.time() < openedAt) {
            beginAfterDeath(List.of(work));
        }
    }

    private void begin(List<String> works, int presumed) {
        synchronized (this) {
            // Thousands of requests may wait to be written, of which only the first few are at work.
            if (presumed > 0 && begun.size() >= MOST_REMEMBERED) {
                return;
            }
            works.forEach(work ->
                    begun.put(work, new Count(Math.max(presumed, count(work)) + 1, System.currentTimeMillis())));
        }
        write(true);
    }

    /** The work has ended without a crash, so its earlier ones had another cause. */
    public void passed(Collection<String> works) {
        boolean changed = false;
        synchronized (this) {
            for (String work : works) {
                changed |= begun.remove(work) != null;
                changed |= crashed.remove(work) != null;
            }
        }
        if (changed) {
            write(false);
        }
    }

    /** The same for a record. */
    public void passed(Incoming record) {
        passedRecord(record.origin());
    }

    private void passedRecord(String work) {
        boolean isDue;
        synchronized (this) {
            if (begun.isEmpty() && crashed.isEmpty()) {
                return;
            }
            boolean wasBegun = begun.remove(work) != null;
            // Those of a micro-batch end together, and one write will do for all.
            isDue = crashed.remove(work) != null || (wasBegun && begun.size() <= FEW);
        }
        if (isDue) {
            write(false);
        }
    }

    /** Clears the counts of the work whose name starts so, and which last crashed before that time. */
    public void forget(String prefix, long before) {
        List<String> works;
        synchronized (this) {
            works = List.copyOf(Maps.filterEntries(
                            crashed,
                            count -> count.getKey().startsWith(prefix)
                                    && count.getValue().time() < before)
                    .keySet());
        }
        passed(works);
    }

    /** A death of the JVM no longer counts against the work, but its earlier crashes do. */
    public void rests(Collection<String> works) {
        boolean changed;
        synchronized (this) {
            changed = begun.keySet().removeAll(works);
        }
        if (changed) {
            write(false);
        }
    }

    /** Counts a failure that has been caught, unless it is an outage. */
    public void failed(Collection<String> works, Throwable failure) {
        boolean isOutage = Throwables.getCausalChain(failure).stream()
                .anyMatch(cause -> OUTAGES.stream().anyMatch(outage -> outage.isInstance(cause)));
        synchronized (this) {
            for (String work : works) {
                begun.remove(work);
                if (!isOutage) {
                    crashed.put(work, new Count(count(work) + 1, System.currentTimeMillis()));
                }
            }
        }
        write(true);
    }

    /** Throws {@link InvalidInputException} if the record has crashed the job too often */
    public void requireHarmless(Incoming record) {
        if (count(record.origin()) >= LIMIT) {
            throw setAside();
        }
    }

    private static InvalidInputException setAside() {
        return new InvalidInputException(
                ("This record has crashed its job %d times, and is set aside. The job's log may have the cause. To try "
                                + "it again, such as with more memory, send it again.")
                        .formatted(LIMIT));
    }

    /**
     * Handles a whole record on the calling thread, and counts it if that fails for another reason than bad input.
     *
     * @param work the record's origin and, if it is handled in several ways, which this is. Or else one that passes
     *     would clear the count of one that does not.
     * @throws InvalidInputException in place of handling it, if it has crashed the job too often
     */
    @CanIgnoreReturnValue
    public <R> R guard(String work, Supplier<R> handling) {
        if (count(work) >= LIMIT) {
            throw setAside();
        }
        R result = counting(work, handling);
        passedRecord(work);
        return result;
    }

    /**
     * The same for a first step, after which the record has not yet passed. It is tried even for a record that is set
     * aside, so that its reject can have what the step finds.
     */
    public <R> R counting(String work, Supplier<R> step) {
        try {
            return step.get();
        } catch (BadEventException | InvalidInputException refused) {
            passedRecord(work);
            throw refused;
        } catch (RuntimeException | OutOfMemoryError | StackOverflowError failure) {
            if (count(work) >= LIMIT) {
                throw setAside();
            }
            failed(List.of(work), failure);
            throw failure;
        }
    }

    /** A count that is lost costs one more crash, which is less than to fail the job for it. */
    private void write(boolean waits) {
        try {
            Future<?> written;
            synchronized (this) {
                Map<String, Count> counts = new HashMap<>(crashed);
                counts.putAll(begun);
                written = producer.send(
                        new ProducerRecord<>(topic, key, FORMAT.write(new Note(isOpen, counts), Tensors.NONE)));
            }
            if (waits) {
                Uninterruptibles.getUninterruptibly(written, WRITE_TIMEOUT);
            }
        } catch (ExecutionException | TimeoutException | KafkaException | IllegalStateException lost) {
            LOG.warn("The count of crashes was not written to {}: {}", topic, lost.toString());
        }
    }

    /** What has begun and not failed is not at fault for this stop. */
    @Override
    public void close() {
        synchronized (this) {
            isOpen = false;
            begun.clear();
        }
        write(false);
        producer.close(WRITE_TIMEOUT);
    }
}
