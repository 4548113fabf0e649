package dev.accrue.jobs.learn;

import dev.accrue.events.BadEventException;
import dev.accrue.events.Content;
import dev.accrue.events.Event;
import dev.accrue.events.ExpertEvent;
import dev.accrue.events.Metric;
import dev.accrue.events.PreviewEvent;
import dev.accrue.events.RejectEvent;
import dev.accrue.events.RequestEvent;
import dev.accrue.events.SampleEvent;
import dev.accrue.events.TaskEvent;
import dev.accrue.jobs.Deployment;
import dev.accrue.jobs.Store;
import dev.accrue.jobs.Threads;
import dev.accrue.jobs.backbones.BackboneList;
import dev.accrue.jobs.changes.SampleChange;
import dev.accrue.jobs.kafka.CrashLog;
import dev.accrue.jobs.kafka.Outgoing;
import dev.accrue.settings.InvalidInputException;
import java.util.HashMap;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.runtime.state.FunctionInitializationContext;
import org.apache.flink.runtime.state.FunctionSnapshotContext;
import org.apache.flink.streaming.api.checkpoint.CheckpointedFunction;
import org.apache.flink.streaming.api.functions.KeyedProcessFunction;
import org.apache.flink.util.Collector;
import org.jspecify.annotations.Nullable;

/**
 * Gives each model's {@link Learner} its records, its state and its timer. Versions and journal are the main output.
 */
final class LearnFunction extends KeyedProcessFunction<String, RoutedRecord, Outgoing> implements CheckpointedFunction {
    private static final long serialVersionUID = 1L;

    private static final long BUSY_TICK_MILLIS = 50;
    /** An idle model keeps a timer too, so that after a long outage it notices a version that was lost. */
    private static final long IDLE_TICK_MILLIS = 60_000;

    private final Deployment deployment;
    private transient Store store;
    private transient SubtaskResources shared;
    private transient Map<String, Learner> learners;
    private transient @Nullable ExecutorService topicCheck;
    private transient @Nullable ExecutorService rounds;
    private transient @Nullable PreviewExecutor previews;
    private transient @Nullable ReceiptReader receipts;
    private transient @Nullable TrainingSlots slots;
    private transient @Nullable CrashLog crashes;

    LearnFunction(Deployment deployment) {
        this.deployment = deployment;
    }

    @Override
    public void open(OpenContext context) {
        store = Store.named("learner", getRuntimeContext());
        learners = new HashMap<>();
        topicCheck = Executors.newSingleThreadExecutor(Threads.named("topic-check"));
        VersionPublisher publisher = new VersionPublisher(
                CompletableFuture.supplyAsync(() -> VersionPublisher.read(deployment.topics()), topicCheck));
        rounds = Executors.newFixedThreadPool(TrainingSlots.COUNT, Threads.named("round"));
        BackboneList backbones = deployment.openBackbones(getRuntimeContext());
        // The default is loaded now, so that a job that cannot read it does not start.
        backbones.first();
        crashes = deployment.openCrashLog("learn", getRuntimeContext());
        slots = new TrainingSlots(deployment.settings().timeSlice());
        previews = new PreviewExecutor(crashes);
        receipts = new ReceiptReader(deployment.topics());
        shared = new SubtaskResources(
                deployment.settings(),
                deployment.topics(),
                backbones,
                rounds,
                publisher,
                previews,
                slots,
                RoundBudget.of(deployment.settings().limits()),
                crashes,
                receipts);
    }

    @Override
    public void processElement(RoutedRecord input, Context context, Collector<Outgoing> out) {
        try {
            shared.crashes().guard(input.work(), () -> {
                handle(input, context.timerService().currentProcessingTime());
                return input;
            });
        } catch (BadEventException | InvalidInputException refused) {
            context.output(
                    SideOutputs.NOTICES, deployment.outgoing(input.record().rejected(null, refused)));
        }
        if (learners.containsKey(input.model())) {
            emitAndSetTimer(learner(input.model()), context, out);
        }
    }

    private void handle(RoutedRecord input, long now) {
        boolean exists = learners.containsKey(input.model()) || !store.isEmpty();
        SampleChange change = input.sampleChange().orElse(null);
        if (change instanceof SampleChange.Put put && (exists || admits(put.sample()))) {
            watchImage(put.sample(), input);
            learner(input.model()).put(put, input.record(), now);
        } else if (change instanceof SampleChange.Remove removal && exists) {
            learner(input.model()).erase(removal, now);
        } else if (change == null) {
            Event event = deployment.topics().decode(input.record());
            if (exists || admits(event)) {
                watchImage(event, input);
                learner(input.model()).accept(event, input.record(), now);
            }
        }
    }

    /** Of all that a record goes through here, only the decoding of an image runs native code. */
    private void watchImage(Event event, RoutedRecord input) {
        if (event instanceof Content content && content.image() != null) {
            shared.crashes().beginRecord(input.record(), input.work());
        }
    }

    /** Whether an event may create a model. A request never does, because a client can name any model in one. */
    private boolean admits(Event event) {
        int most = deployment.settings().maxModels();
        boolean asks = event instanceof RequestEvent
                || (event instanceof TaskEvent command
                        && (command.action() == TaskEvent.Action.PING || command.action() == TaskEvent.Action.DELETE));
        if (!asks && learners.size() >= most) {
            throw new InvalidInputException(
                    "This subtask has %d models, and takes no other. Check the model's name, or raise max-models."
                            .formatted(most));
        }
        return !(event instanceof RequestEvent);
    }

    @Override
    public void initializeState(FunctionInitializationContext context) {}

    @Override
    public void snapshotState(FunctionSnapshotContext context) {
        Objects.requireNonNull(receipts).barrier();
    }

    @Override
    public void onTimer(long timestamp, OnTimerContext context, Collector<Outgoing> out) {
        Learner learner = learner(context.getCurrentKey());
        learner.tick(context.timerService().currentProcessingTime());
        emitAndSetTimer(learner, context, out);
    }

    private Learner learner(String model) {
        return learners.computeIfAbsent(model, name -> new Learner(name, store, shared));
    }

    private void emitAndSetTimer(Learner used, Context context, Collector<Outgoing> out) {
        for (Event event : used.takeOutput()) {
            if (event instanceof Metric
                    || event instanceof RejectEvent
                    || event instanceof PreviewEvent
                    || event instanceof ExpertEvent) {
                context.output(SideOutputs.NOTICES, deployment.outgoing(event));
            } else if (event instanceof SampleEvent converted) {
                context.output(SideOutputs.NOTICES, SampleCopies.of(converted, deployment));
            } else {
                out.collect(deployment.outgoing(event));
            }
        }
        Learner learner = used.orSuccessor();
        learners.put(context.getCurrentKey(), learner);
        if (learner.isBlank()) {
            learners.remove(context.getCurrentKey());
            return;
        }
        long now = context.timerService().currentProcessingTime();
        // On a grid, because Flink merges timers of the same time.
        learner.wakeAt(now, IDLE_TICK_MILLIS)
                .ifPresent(time -> context.timerService()
                        .registerProcessingTimeTimer((Math.max(now, time) / BUSY_TICK_MILLIS + 1) * BUSY_TICK_MILLIS));
    }

    @Override
    public void close() {
        if (topicCheck != null) {
            topicCheck.shutdownNow();
        }
        if (rounds != null) {
            Threads.shutDown(rounds);
        }
        if (receipts != null) {
            receipts.close();
        }
        if (previews != null) {
            previews.close();
        }
        Optional.ofNullable(slots).ifPresent(TrainingSlots::close);
        Optional.ofNullable(crashes).ifPresent(CrashLog::close);
    }
}
