package dev.accrue.jobs.serve;

import static org.assertj.core.api.Assertions.assertThat;

import dev.accrue.backbone.TinyDecoder;
import dev.accrue.events.EventCodec;
import dev.accrue.events.PredictionEvent;
import dev.accrue.events.RequestEvent;
import dev.accrue.serving.Completer;
import dev.accrue.serving.ModelWeights;
import dev.accrue.tensor.Precision;
import java.nio.charset.StandardCharsets;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.Semaphore;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

class GenerationLoopTest {
    private static PendingRequest request(String id, String fields) {
        byte[] json = ("{\"text\": \"w1 w2\", \"temperature\": 1, " + fields + "}").getBytes(StandardCharsets.UTF_8);
        return new PendingRequest(id, EventCodec.decode(json, RequestEvent.class), new CompletableFuture<>());
    }

    private static Completer completer() {
        return new Completer(TinyDecoder.LLAMA.backbone(), ModelWeights.empty(), Precision.AUTO);
    }

    @Test
    @Timeout(60)
    void aShortRequestOvertakesALongOneWhichEndsOnItsRetiredVersion() throws Exception {
        List<PredictionEvent> parts = new CopyOnWriteArrayList<>();
        PendingRequest slow = request("slow", "\"max_tokens\": 30, \"seed\": 1, \"stream\": true");
        PendingRequest quick = request("quick", "\"max_tokens\": 2");
        PendingRequest wrong = request("wrong", "\"labels\": [\"a\"]");
        Semaphore submitted = new Semaphore(0);
        CompletableFuture<Boolean> overtook =
                quick.answer().thenApply(answer -> !slow.answer().isDone());
        Completer old = completer();
        Completer newer = completer();
        try (GenerationLoop loop = new GenerationLoop(part -> {
            submitted.acquireUninterruptibly();
            parts.add(part);
        })) {
            loop.submit(slow, old, 1);
            loop.retire(old);
            loop.submit(wrong, newer, 2);
            loop.submit(quick, newer, 2);
            loop.retire(newer);
            submitted.release(30);

            PredictionEvent whole = slow.answer().get();
            assertThat(overtook.get()).isTrue();
            assertThat(List.of(whole.version(), whole.completionTokens(), parts.size()))
                    .containsExactly(1, 30, 29);
            assertThat(parts).allMatch(part -> whole.completion().startsWith(part.completion(), part.offset()));
            assertThat(wrong.answer()).isCompletedExceptionally();
        }
    }

    @Test
    @Timeout(60)
    void aSuspectWaitsForThoseThatRunAndThoseAfterItWaitForItsEnd() throws Exception {
        List<String> events = new CopyOnWriteArrayList<>();
        Semaphore submitted = new Semaphore(0);
        PendingRequest before = request("before", "\"max_tokens\": 30, \"seed\": 1, \"stream\": true");
        PendingRequest suspect = new PendingRequest(
                "suspect",
                before.request(),
                new CompletableFuture<>(),
                null,
                true,
                atWork -> events.add(atWork ? "begins" : "waits"));
        PendingRequest after = request("after", "\"max_tokens\": 2");
        CompletableFuture<?>[] ends = Stream.of(before, suspect, after)
                .map(one -> one.answer().thenRun(() -> events.add(one.id())))
                .toArray(CompletableFuture<?>[]::new);
        Completer first = completer();
        Completer second = completer();
        try (GenerationLoop loop = new GenerationLoop(part -> submitted.acquireUninterruptibly())) {
            loop.submit(before, first, 1);
            loop.submit(suspect, second, 2);
            loop.submit(after, second, 2);
            loop.retire(first);
            loop.retire(second);
            submitted.release(60);
            CompletableFuture.allOf(ends).get();
        }

        assertThat(events).containsExactly("waits", "before", "begins", "suspect", "after");
    }
}
