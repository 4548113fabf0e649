package dev.accrue.jobs.serve;

import dev.accrue.backbone.Modality;
import dev.accrue.events.BadEventException;
import dev.accrue.events.PredictionEvent;
import dev.accrue.events.RejectEvent;
import dev.accrue.events.RequestEvent;
import dev.accrue.events.SceneEvent;
import dev.accrue.events.Topic;
import dev.accrue.jobs.Deployment;
import dev.accrue.jobs.backbones.BackboneList;
import dev.accrue.jobs.kafka.CrashLog;
import dev.accrue.jobs.kafka.Incoming;
import dev.accrue.jobs.kafka.Outgoing;
import dev.accrue.jobs.kafka.TopicWriter;
import dev.accrue.settings.InvalidInputException;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.api.common.functions.RuntimeContext;
import org.apache.flink.streaming.api.functions.async.ResultFuture;
import org.apache.flink.streaming.api.functions.async.RichAsyncFunction;
import org.apache.flink.util.ExceptionUtils;
import org.jspecify.annotations.Nullable;

/**
 * Hands each request to the {@link RequestBatcher}, or refuses it. Flink checkpoints those that are still open, so none
 * is lost.
 */
final class ServeFunction extends RichAsyncFunction<Incoming, Outgoing> {
    private static final long serialVersionUID = 1L;

    private final Deployment deployment;
    private transient @Nullable RequestBatcher batcher;
    private transient @Nullable RuntimeContext unwrapped;
    private transient @Nullable CrashLog crashes;
    private transient BackboneList backbones;
    private transient OpenRequests open;
    private transient long openedAt;

    /** A function gives Flink one result, so the parts of a streamed completion go past it. Opened for the first. */
    private transient volatile @Nullable TopicWriter parts;

    ServeFunction(Deployment deployment) {
        this.deployment = deployment;
    }

    /** The context that an asynchronous function is given has no distributed cache. */
    @Override
    public void setRuntimeContext(RuntimeContext context) {
        super.setRuntimeContext(context);
        unwrapped = context;
    }

    @Override
    public void open(OpenContext context) {
        backbones = deployment.openBackbones(Objects.requireNonNull(unwrapped));
        crashes = deployment.openCrashLog("serve", unwrapped);
        batcher = RequestBatcher.open(deployment, backbones, this::sendPart, crashes::beginRecords);
        open = new OpenRequests(deployment.settings().limits().waitingRequests());
        openedAt = System.currentTimeMillis();
    }

    private void sendPart(PredictionEvent part) {
        TopicWriter writer = Objects.requireNonNullElseGet(
                parts,
                () -> new TopicWriter(deployment.topics(), deployment.settings().wire()));
        parts = writer;
        writer.send(part);
    }

    @Override
    @SuppressWarnings("FutureReturnValueIgnored") // Both outcomes go to the result.
    public void asyncInvoke(Incoming record, ResultFuture<Outgoing> result) throws InterruptedException {
        if (record.topic().equals(deployment.topics().name(Topic.SCENES))) {
            result.complete(
                    rejectScene(record).map(deployment::outgoing).stream().toList());
            return;
        }
        CrashLog log = Objects.requireNonNull(crashes);
        RequestBatcher requests = Objects.requireNonNull(batcher);
        String id = null;
        RequestEvent request;
        try {
            request = log.counting(record.origin(), () -> deployment.topics().decode(record, RequestEvent.class));
            id = Objects.requireNonNullElse(request.id(), record.origin());
            log.requireHarmless(record);
            // What has piled up during an outage is no flood, and with one model there is no other to protect.
            if (record.time() >= openedAt && requests.hasSeveralModels()) {
                open.requireRoom(request.model());
            }
        } catch (BadEventException | InvalidInputException refused) {
            result.complete(List.of(deployment.outgoing(record.rejected(id, refused))));
            return;
        }
        open.add(request.model(), record.value().length);
        PendingRequest pending = new PendingRequest(
                id, request, new CompletableFuture<>(), record, log.count(record.origin()) > 0, atWork -> {
                    if (atWork) {
                        log.beginRecords(List.of(record));
                    } else {
                        log.rests(List.of(record.origin()));
                    }
                });
        requests.submit(pending).whenComplete((prediction, failure) -> {
            open.remove(request.model(), record.value().length);
            if (failure == null) {
                log.passed(record);
                result.complete(List.of(deployment.outgoing(prediction)));
            } else if (ExceptionUtils.stripCompletionException(failure) instanceof InvalidInputException refused) {
                log.passed(record);
                result.complete(List.of(deployment.outgoing(record.rejected(pending.id(), refused))));
            } else {
                log.failed(List.of(record.origin()), failure);
                result.completeExceptionally(failure);
            }
        });
    }

    /** Empty if a CanViT is listed, because then the glimpse job answers. */
    private Optional<RejectEvent> rejectScene(Incoming record) {

        try {
            if (deployment.takesScenes()
                    || backbones.first(Modality.SCENE, any -> true).isPresent()) {
                return Optional.empty();
            }
            String id = deployment.topics().decode(record, SceneEvent.class).id();
            return Optional.of(record.rejected(id, backbones.noCanVit()));
        } catch (BadEventException | InvalidInputException unusable) {
            return Optional.of(record.rejected(null, unusable));
        }
    }

    @Override
    public void close() {
        if (batcher != null) {
            batcher.close();
        }
        Optional.ofNullable(parts).ifPresent(TopicWriter::close);
        Optional.ofNullable(crashes).ifPresent(CrashLog::close);
    }
}
