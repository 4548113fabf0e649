package dev.accrue.jobs.learn;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.collect.Iterables;
import dev.accrue.events.Event;
import dev.accrue.events.ReceiptEvent;
import dev.accrue.events.ReleaseEvent;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class OutboxTest {
    /** A broker and a sink whose transactions end late, and at random either way. */
    private static final class Transactions implements Outbox.TransactionStatus {
        private final List<Event> committed = new ArrayList<>();
        private final List<Event> open = new ArrayList<>();
        private final Deque<List<Event>> pending = new ArrayDeque<>();
        private final Map<Long, CompletableFuture<Void>> settling = new HashMap<>();
        private long number;

        void barrier() {
            pending.add(List.copyOf(open));
            open.clear();
            number++;
        }

        void end(boolean commits) {
            List<Event> oldest = Objects.requireNonNullElse(pending.poll(), List.of());
            committed.addAll(commits ? oldest : List.of());
            settling.forEach((before, done) -> {
                if (before <= number - pending.size()) {
                    done.complete(null);
                }
            });
        }

        @Override
        public long transaction() {
            return number;
        }

        @Override
        public Future<?> settle() {
            return settling.computeIfAbsent(number, unused -> new CompletableFuture<>());
        }

        @Override
        public long delivered(String model) {
            return Iterables.getLast(Iterables.filter(committed, ReceiptEvent.class), new ReceiptEvent(model, 0))
                    .events();
        }
    }

    @Test
    void whicheverTransactionsAreLostAndWheneverTheJobRestartsEachEventArrivesOnceAndInOrder() {
        for (int seed = 0; seed < 200; seed++) {
            Random random = new Random(seed);
            Transactions transactions = new Transactions();
            Map<String, byte[]> state = new HashMap<>();
            Map<String, byte[]> checkpoint = new HashMap<>();
            Outbox outbox = new Outbox("m", new MapStore(state), transactions);
            int added = 0;
            int addedAtCheckpoint = 0;
            for (int step = 0; step <= 100 || !state.isEmpty(); step++) {
                if (step == 100) {
                    outbox.close();
                }
                assertThat(step).isLessThan(1000);
                switch (random.nextInt(step < 100 ? 9 : 4)) {
                    case 0 -> {
                        transactions.barrier();
                        checkpoint = new HashMap<>(state);
                        addedAtCheckpoint = added;
                    }
                    case 1, 2, 3 -> transactions.end(step >= 100 || random.nextBoolean());
                    case 4 -> {
                        transactions.open.clear();
                        state = new HashMap<>(checkpoint);
                        added = addedAtCheckpoint;
                        outbox = new Outbox("m", new MapStore(state), transactions);
                    }
                    case 5 -> {
                        outbox.clearTheRest();
                        outbox.close();
                    }
                    default -> outbox.add(new ReleaseEvent("m", ++added, 0));
                }
                outbox.send(transactions.open::add);
            }

            assertThat(Iterables.filter(transactions.committed, ReleaseEvent.class))
                    .extracting(ReleaseEvent::version)
                    .as("seed %d", seed)
                    .isEqualTo(IntStream.rangeClosed(1, added).boxed().toList());
            assertThat(transactions.delivered("m")).as("seed %d", seed).isZero();
        }
    }
}
