package dev.accrue.jobs.serve;

import com.google.common.base.Throwables;
import com.google.common.hash.Hashing;
import dev.accrue.events.PredictionEvent;
import dev.accrue.events.RequestEvent;
import dev.accrue.generation.Completion;
import dev.accrue.generation.Decoding;
import dev.accrue.generation.Generation;
import dev.accrue.jobs.Inputs;
import dev.accrue.jobs.Threads;
import dev.accrue.serving.Completer;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Setting;
import dev.accrue.tensor.Workers;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.HashSet;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.function.Consumer;

/**
 * Writes the completions of all models, on threads of its own so that no classifier waits for them. A request joins
 * between two steps, and ends on the version with which it began. One that must be alone waits until no other
 * runs, and those after it wait for its end.
 */
final class GenerationLoop implements AutoCloseable {
    private final ExecutorService thread = Executors.newSingleThreadExecutor(Threads.named("generation"));
    private final Consumer<PredictionEvent> parts;
    private final List<Running> running = new ArrayList<>();
    private final Set<Completer> retired = new HashSet<>();
    private final Deque<Waiting> waiting = new ArrayDeque<>();
    private boolean isStepDue;
    /** A crash is about to restart the job. It would count against any request that began in the meantime. */
    private boolean isHalted;

    private record Waiting(PendingRequest pending, Completer completer, int version) {}

    private static final class Running {
        final PendingRequest pending;
        final Completer completer;
        final int version;
        final Generation generation;
        int streamed;

        Running(PendingRequest pending, Completer completer, int version) {
            this.pending = pending;
            this.completer = completer;
            this.version = version;
            generation = completer.start(Inputs.of(pending.request()), decoding(pending));
        }
    }

    /** @param parts takes the parts of streamed completions */
    GenerationLoop(Consumer<PredictionEvent> parts) {
        this.parts = parts;
    }

    /** From now on only this loop may use {@code completer}. */
    void submit(PendingRequest pending, Completer completer, int version) {
        thread.execute(() -> {
            Waiting next = new Waiting(pending, completer, version);
            if (waiting.isEmpty() && mayStart(pending)) {
                start(next);
            } else {
                pending.atWork().accept(false);
                waiting.add(next);
            }
        });
    }

    private boolean mayStart(PendingRequest pending) {
        return !isHalted && (running.isEmpty() || !(pending.alone() || runsAlone()));
    }

    private boolean runsAlone() {
        return running.size() == 1 && running.get(0).pending.alone();
    }

    private void start(Waiting next) {
        try {
            running.add(new Running(next.pending(), next.completer(), next.version()));
            stepSoon();
        } catch (RuntimeException refused) {
            next.pending().answer().completeExceptionally(refused);
        }
    }

    /** Closes it once its completions have ended. */
    void retire(Completer completer) {
        thread.execute(() -> {
            retired.add(completer);
            closeIdle();
        });
    }

    /** A request that is repeated after a crash has the same id, and so the same random numbers. */
    private static Decoding decoding(PendingRequest pending) {
        RequestEvent request = pending.request();
        if (!request.labels().isEmpty()) {
            throw new InvalidInputException(
                    "The model '%s' writes, and chooses no label. Leave out the labels.".formatted(request.model()));
        }
        return new Decoding(
                Objects.requireNonNullElse(request.maxTokens(), RequestEvent.DEFAULT_MAX_TOKENS),
                request.stop(),
                Objects.requireNonNullElse(request.temperature(), 0.0),
                Objects.requireNonNullElse(request.topP(), 1.0),
                Objects.requireNonNullElse(
                        request.seed(),
                        Hashing.murmur3_128().hashUnencodedChars(pending.id()).asLong()));
    }

    private void stepSoon() {
        if (!isStepDue && !running.isEmpty() && !thread.isShutdown()) {
            isStepDue = true;
            thread.execute(this::step);
        }
    }

    private void step() {
        isStepDue = false;
        try {
            Workers.write(running.stream()
                    .map(one -> one.completer)
                    .distinct()
                    .<Runnable>map(completer -> completer::step)
                    .toList());
            running.removeIf(this::report);
        } catch (RuntimeException | OutOfMemoryError failed) {
            isHalted = (runsAlone() || !waiting.isEmpty())
                    && Throwables.getCausalChain(failed).stream().noneMatch(InvalidInputException.class::isInstance);
            running.forEach(one -> one.pending.answer().completeExceptionally(failed));
            running.clear();
        }
        while (!waiting.isEmpty() && mayStart(waiting.element().pending())) {
            waiting.element().pending().atWork().accept(true);
            start(waiting.remove());
        }
        closeIdle();
        stepSoon();
    }

    /** Sends what is new, and returns whether the completion has ended. */
    private boolean report(Running one) {
        RequestEvent request = one.pending.request();
        Optional<Completion> ended = one.generation.completion();
        if (ended.isPresent()) {
            one.pending
                    .answer()
                    .complete(PredictionEvent.ofCompletion(
                            request.model(),
                            one.pending.id(),
                            one.version,
                            ended.get().text(),
                            Setting.word(ended.get().finish()),
                            one.generation.promptTokens(),
                            ended.get().tokens().size()));
        } else if (request.stream()) {
            String text = one.generation.settledText();
            if (text.length() > one.streamed) {
                parts.accept(PredictionEvent.ofPart(
                        request.model(), one.pending.id(), one.version, text.substring(one.streamed), one.streamed));
                one.streamed = text.length();
            }
        }
        return ended.isPresent();
    }

    private void closeIdle() {
        List<Completer> idle = retired.stream()
                .filter(completer -> completer.isIdle()
                        && waiting.stream().noneMatch(next -> next.completer().equals(completer)))
                .toList();
        idle.forEach(Completer::close);
        idle.forEach(retired::remove);
    }

    /** Call once every completer is retired. Flink repeats the requests that are left open. */
    @Override
    public void close() {
        if (Threads.shutDown(thread)) {
            retired.forEach(Completer::close);
        }
    }
}
