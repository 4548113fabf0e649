package dev.accrue.jobs.serve;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.accrue.events.RequestEvent;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class FairQueueTest {
    private final FairQueue queue = new FairQueue(() -> true, 2);

    /** Five of them fill a model's first turn. */
    private void add(String model, int count, boolean alone) {
        RequestEvent request = RequestEvent.ofText(model, null, "x".repeat(80), null, null, null);
        IntStream.range(0, count)
                .forEach(number ->
                        queue.add(new PendingRequest(model + number, request, new CompletableFuture<>(), null, alone)));
    }

    @Test
    void aModelThatIsAskedDuringAnothersTurnIsNext() {
        add("flood", 1000, false);
        assertThat(queue.take()).hasSize(5);
        add("quiet", 1, false);

        assertThat(queue.take()).extracting(PendingRequest::id).containsExactly("quiet0");
        assertThat(queue.take()).extracting(PendingRequest::id).startsWith("flood5");
    }

    @Test
    void aMicroBatchGrowsStepByStepAndShrinksAtOnceToWhatFitsATurn() {
        add("a", 1000, false);
        queue.took(queue.take(), Duration.ZERO);
        List<PendingRequest> second = queue.take();
        assertThat(second).hasSize(10);

        queue.took(second, FairQueue.TURN.multipliedBy(10).dividedBy(8));
        List<PendingRequest> third = queue.take();
        assertThat(third).hasSize(8);

        queue.took(third, FairQueue.TURN.multipliedBy(100));
        assertThat(queue.take()).as("the least").hasSize(5);
    }

    @Test
    void thoseThatWaitedForALoadKeepTheirPlaceAndASuspectGoesAlone() {
        add("a", 10, false);
        List<PendingRequest> loading =
                Stream.concat(queue.take().stream(), queue.take().stream()).toList();
        add("a", 2, true);

        assertThat(queue.keepOneTurn(loading)).isEqualTo(loading.subList(0, 5));
        assertThat(queue.take()).isEqualTo(loading.subList(5, 10));
        assertThat(queue.take()).hasSize(1);
    }

    @Test
    void theOnlyModelGetsWholeMicroBatchesAndAnyModelARequestForEachCore() {
        FairQueue unshared = new FairQueue(() -> false, 2);
        FairQueue manyCores = new FairQueue(() -> true, 8);
        add("only", 300, false);
        while (!queue.isEmpty()) {
            List<PendingRequest> taken = queue.take();
            taken.forEach(unshared::add);
            taken.forEach(manyCores::add);
        }

        assertThat(unshared.take()).hasSize(256);
        assertThat(manyCores.take()).hasSize(8);
    }

    @Test
    void onlyTheModelAtItsLimitIsRefusedAndOnlyUntilOneIsAnswered() throws InterruptedException {
        OpenRequests open = new OpenRequests(2);
        open.add("many", 1);
        open.add("many", 1);
        open.add("large", OpenRequests.MODEL_BYTES);

        assertThatThrownBy(() -> open.requireRoom("many")).hasMessageStartingWith(OpenRequests.BUSY);
        assertThatThrownBy(() -> open.requireRoom("large")).hasMessageContaining("16 MB");
        open.requireRoom("other");
        open.remove("many", 1);
        open.requireRoom("many");
    }
}
