package dev.accrue.jobs.learn;

import com.fasterxml.jackson.annotation.JsonInclude;
import com.google.common.util.concurrent.Futures;
import dev.accrue.events.Event;
import dev.accrue.events.EventCodec;
import dev.accrue.events.ReceiptEvent;
import dev.accrue.events.Wire;
import dev.accrue.formats.StoredFormat;
import dev.accrue.jobs.Store;
import java.util.List;
import java.util.Objects;
import java.util.concurrent.Future;
import java.util.function.Consumer;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import org.slf4j.LoggerFactory;

/**
 * One model's events for the adapters and journal topics, kept in state until the topics have them. A checkpoint cannot
 * know that: a transaction that outlasts its timeout is dropped by the broker, and Flink goes on with a line in its
 * log. So each transaction carries a receipt, and a model has only one under way, which keeps its events in order.
 */
final class Outbox {
    private static final String KEY = "outbox";
    private static final StoredFormat<Saved> FORMAT = new StoredFormat<>("learner outbox", 1, Saved.class);

    private final String model;
    private final Store store;
    private final TransactionStatus transactions;
    private long first;
    private long sent;
    private long end;
    private boolean isClosing;
    /** Whether the tombstone of the receipt is under way. */
    private boolean awaitsTombstone;

    /** That of the events under way. Those from before a restart are in an earlier one than any. */
    private long transaction = -1;

    private @Nullable Future<?> settling;

    /** What is known of the transactions. */
    interface TransactionStatus {
        /** The number of the open one, from 0. */
        long transaction();

        /** Ends once all before the open one have been committed or dropped, and their receipts read. */
        Future<?> settle();

        /** What the model's last receipt says. */
        long delivered(String model);
    }

    /** Events are numbered from 0. Those from {@code first} are kept, and those before {@code sent} are under way. */
    private record Saved(
            long first,
            long sent,
            long end,

            @JsonInclude(JsonInclude.Include.NON_NULL) @Nullable
            Boolean closing) {}

    Outbox(String model, Store store, TransactionStatus transactions) {
        this.model = model;
        this.store = store;
        this.transactions = transactions;
        Saved saved = store.read(KEY, FORMAT).orElse(new Saved(0, 0, 0, null));
        first = saved.first();
        sent = saved.sent();
        end = saved.end();
        isClosing = saved.closing() != null;
    }

    void add(Event event) {
        store.put(name(end++), EventCodec.encode(event, Wire.AVRO));
        isClosing = false;
        awaitsTombstone = false;
        save();
    }

    /** Empties the model's store of all but this outbox. */
    void clearTheRest() {
        List<byte[]> kept = LongStream.range(first, end)
                .mapToObj(number -> Objects.requireNonNull(store.get(name(number))))
                .toList();
        store.clear();
        IntStream.range(0, kept.size()).forEach(index -> store.put(name(first + index), kept.get(index)));
        if (end > 0) {
            save();
        }
    }

    /** Once all is delivered, removes the model's receipt and then its own record. A further event cancels that. */
    void close() {
        isClosing = true;
        save();
    }

    boolean isClosing() {
        return isClosing;
    }

    boolean isEmpty() {
        return first == end;
    }

    /** Whether the outcome of every earlier transaction is known. Never blocks. */
    boolean isSettled() {
        if (first == sent || transaction == transactions.transaction()) {
            return true;
        }
        settling = settling == null ? transactions.settle() : settling;
        // A receipt is proof at once, and the lack of one only when all is read.
        if (transactions.delivered(model) < sent) {
            if (!settling.isDone()) {
                return false;
            }
            Futures.getUnchecked(settling);
        }
        settling = null;
        if (transactions.delivered(model) >= sent) {
            LongStream.range(first, sent).forEach(number -> store.remove(name(number)));
            first = sent;
        } else {
            LoggerFactory.getLogger(Outbox.class)
                    .warn("A transaction of the model '{}' was lost, and is repeated", model);
            sent = first;
        }
        save();
        return true;
    }

    /** Those that are not under way. */
    Stream<Event> unsent() {
        return LongStream.range(sent, end)
                .mapToObj(number -> EventCodec.decode(Objects.requireNonNull(store.get(name(number))), Event.class));
    }

    /** Hands {@code out} whatever may go into the open transaction. */
    void send(Consumer<Event> out) {
        if (isSettled() && sent < end) {
            unsent().forEach(out);
            out.accept(new ReceiptEvent(model, end));
            sent = end;
            transaction = transactions.transaction();
            settling = null;
            save();
        } else if (isClosing && isEmpty()) {
            removeReceipt(out);
        }
    }

    /** Numbers start at 0 again only when the receipt is known to be gone, or it would vouch for later events. */
    private void removeReceipt(Consumer<Event> out) {
        if (!awaitsTombstone) {
            out.accept(new ReceiptEvent(model, 0));
            awaitsTombstone = true;
            transaction = transactions.transaction();
        } else if (transaction != transactions.transaction()) {
            settling = settling == null ? transactions.settle() : settling;
            if (settling.isDone()) {
                Futures.getUnchecked(settling);
                settling = null;
                awaitsTombstone = false;
                if (transactions.delivered(model) == 0) {
                    first = 0;
                    sent = 0;
                    end = 0;
                    isClosing = false;
                    store.remove(KEY);
                }
            }
        }
    }

    private void save() {
        store.write(KEY, FORMAT, new Saved(first, sent, end, isClosing ? true : null));
    }

    private static String name(long number) {
        return "outbox/" + number;
    }
}
