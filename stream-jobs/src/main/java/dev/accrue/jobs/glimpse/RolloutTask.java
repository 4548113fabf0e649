package dev.accrue.jobs.glimpse;

import com.google.common.primitives.Ints;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.family.canvit.GlimpseReader;
import dev.accrue.backbone.family.canvit.Viewpoint;
import dev.accrue.events.GlimpseEvent;
import dev.accrue.events.SceneEvent;
import dev.accrue.events.View;
import dev.accrue.formats.Images;
import dev.accrue.formats.Pixels;
import dev.accrue.glimpse.GlimpsePredictor;
import dev.accrue.glimpse.GlimpseResult;
import dev.accrue.glimpse.Rollout;
import dev.accrue.glimpse.Segmentation;
import dev.accrue.jobs.kafka.Incoming;
import dev.accrue.serving.LabelScore;
import dev.accrue.settings.InvalidInputException;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.function.ToIntFunction;
import org.jspecify.annotations.Nullable;

/**
 * The glimpses of one scene that need no further input: the rest of a whole scene's rollout, or one glimpse from a
 * camera. The batcher's thread advances it, and the operator's thread collects its updates.
 */
final class RolloutTask {
    private final Incoming record;
    private final SceneEvent event;
    private final Backbone backbone;
    private final List<GlimpseEvent> unreported = new ArrayList<>();
    private Rollout rollout;
    private @Nullable Integer version;
    private @Nullable Pixels scene;
    private @Nullable InvalidInputException failure;
    private boolean done;

    /** The glimpses since the last update, and the state of the rollout after them. */
    record Update(
            List<GlimpseEvent> glimpses,
            Rollout rollout,
            @Nullable Integer version,
            @Nullable InvalidInputException failure,
            boolean done) {}

    /** A rollout has no {@code version} before its first glimpse. */
    RolloutTask(Incoming record, SceneEvent event, Backbone backbone, Rollout rollout, @Nullable Integer version) {
        this.record = record;
        this.event = event;
        this.backbone = backbone;
        this.rollout = rollout;
        this.version = version;
    }

    /** The scene's last record, against which a crash counts. */
    Incoming record() {
        return record;
    }

    static Viewpoint viewpoint(View view) {
        return new Viewpoint(view.y(), view.x(), view.scale());
    }

    private static View view(Viewpoint viewpoint) {
        return new View(viewpoint.y(), viewpoint.x(), viewpoint.scale());
    }

    /** Fixes the version: the one that the rollout began with, or else the one that its model {@code serves} now. */
    synchronized ModelVersion pin(ToIntFunction<String> serves) {
        version = version == null ? serves.applyAsInt(event.model()) : version;
        return new ModelVersion(event.model(), version, backbone);
    }

    long canvasFloats() {
        return (long) rollout.rules().grid()
                * rollout.rules().grid()
                * GlimpseReader.of(backbone).shape().canvasWidth();
    }

    /** Fails with {@link InvalidInputException} if the image is damaged. */
    GlimpsePredictor.Request request() {
        GlimpseReader reader = GlimpseReader.of(backbone);
        View given = event.viewpoint();
        if (given != null) {
            return new GlimpsePredictor.Request(rollout, reader.taken(Images.decode(event.image()), viewpoint(given)));
        }
        scene = scene == null
                ? reader.fit(Images.decode(event.image()), rollout.rules().grid())
                : scene;
        return new GlimpsePredictor.Request(rollout, rollout.nextOf(reader, scene));
    }

    synchronized void addResult(GlimpseResult result) {
        rollout = result.rollout();
        done = rollout.ended() || event.viewpoint() != null;
        LabelScore label = result.label();
        Segmentation map = result.map();
        Viewpoint next = rollout.next();
        unreported.add(new GlimpseEvent(
                event.model(),
                event.id(),
                rollout.seen().size() - 1,
                view(result.viewpoint()),
                label == null ? null : label.label(),
                label == null ? null : label.confidence(),
                map == null
                        ? null
                        : new GlimpseEvent.Segments(map.grid(), map.labels(), Ints.asList(map.best(map.grid()))),
                Objects.requireNonNull(version),
                next == null ? null : view(next),
                next != null ? null : rollout.seen().size() < rollout.rules().budget() ? "confidence" : "budget"));
    }

    synchronized void fail(InvalidInputException cause) {
        failure = cause;
        done = true;
    }

    synchronized boolean isDone() {
        return done;
    }

    /** Null if there is none. */
    synchronized @Nullable Update takeUpdate() {
        Update update = unreported.isEmpty() && !done
                ? null
                : new Update(List.copyOf(unreported), rollout, version, failure, done);
        unreported.clear();
        return update;
    }
}
