package dev.accrue.jobs.learn;

import dev.accrue.events.BadEventException;
import dev.accrue.events.EventCodec;
import dev.accrue.events.ReceiptEvent;
import dev.accrue.events.Topic;
import dev.accrue.jobs.Threads;
import dev.accrue.jobs.kafka.TopicReader;
import dev.accrue.jobs.kafka.Topics;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import org.jspecify.annotations.Nullable;
import org.slf4j.LoggerFactory;

/** Reads the receipts topic for the {@link Outbox}es of one subtask, on a thread of its own. */
final class ReceiptReader implements Outbox.TransactionStatus, AutoCloseable {
    private final Topics topics;
    private final Map<String, Long> delivered = new ConcurrentHashMap<>();
    private final ExecutorService thread = Executors.newSingleThreadExecutor(Threads.named("receipts"));
    private @Nullable TopicReader reader;
    private long transaction;
    private @Nullable Future<?> settling;

    ReceiptReader(Topics topics) {
        this.topics = topics;
    }

    /** By a checkpoint's barrier the sink has flushed, and what follows goes into another transaction. */
    void barrier() {
        transaction++;
        settling = null;
    }

    @Override
    public long transaction() {
        return transaction;
    }

    @Override
    public Future<?> settle() {
        if (settling == null) {
            settling = thread.submit(this::read);
        }
        return settling;
    }

    private void read() {
        reader = reader == null ? new TopicReader(topics, Topic.RECEIPTS).withTombstones() : reader;
        reader.readPastOpenTransactions(record -> {
            try {
                ReceiptEvent receipt = EventCodec.decodeAvro(record.value(), ReceiptEvent.class);
                delivered.compute(receipt.model(), (model, earlier) -> receipt.events() == 0 ? null : receipt.events());
            } catch (BadEventException foreign) {
                LoggerFactory.getLogger(ReceiptReader.class)
                        .warn("Skipping {}: {}", record.origin(), foreign.getMessage());
            }
        });
    }

    @Override
    public long delivered(String model) {
        return delivered.getOrDefault(model, 0L);
    }

    @Override
    public void close() {
        thread.shutdownNow();
        if (Threads.shutDown(thread) && reader != null) {
            reader.close();
        }
    }
}
