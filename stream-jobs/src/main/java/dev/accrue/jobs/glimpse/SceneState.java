package dev.accrue.jobs.glimpse;

import com.google.common.collect.Sets;
import com.google.common.hash.Hashing;
import com.google.common.primitives.Bytes;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.family.canvit.GlimpseReader;
import dev.accrue.events.Event;
import dev.accrue.events.EventCodec;
import dev.accrue.events.RejectEvent;
import dev.accrue.events.SceneEvent;
import dev.accrue.events.Wire;
import dev.accrue.formats.Images;
import dev.accrue.formats.StoredFormat;
import dev.accrue.glimpse.Policy;
import dev.accrue.glimpse.Rollout;
import dev.accrue.jobs.Store;
import dev.accrue.jobs.backbones.BackboneId;
import dev.accrue.jobs.backbones.BackboneList;
import dev.accrue.jobs.kafka.Incoming;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Setting;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.function.Function;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** One scene's checkpointed state: the pieces of its image, the glimpses that wait, and its rollout. */
final class SceneState {
    private static final String HEADER = "header";
    private static final String ROLLOUT = "rollout";
    private static final StoredFormat<Header> FORMAT = new StoredFormat<>("scene", 1, Header.class);
    private static final String BACKBONE = "backbone";
    private static final StoredFormat<BackboneId> BACKBONE_FORMAT =
            new StoredFormat<>("scene backbone", 1, BackboneId.class);
    private static final Setting<Policy> POLICY = Setting.choice("policy", Policy.C2F, "");

    private final Store store;
    private final BackboneList backbones;
    private final Function<SceneEvent, Backbone> chooser;
    private @Nullable Header header;

    /** After its end a scene is remembered for one more lifetime, to tell a late camera why it is refused. */
    private enum Stage {
        ARRIVING,
        WHOLE,
        CAMERA,
        ENDED,
        EXPIRED
    }

    /**
     * @param origin the scene's last record, without its bytes
     * @param taken a hash of each event that was accepted; those from {@code seen} on wait in the store
     */
    private record Header(
            String id,
            Incoming origin,
            long touched,
            Stage stage,
            Set<Integer> pieces,
            List<Long> taken,
            int seen,
            @Nullable Integer version) {
        Header at(Stage next, long now) {
            return new Header(id, origin, now, next, Set.of(), List.of(), 0, null);
        }
    }

    /** {@code chooser} gives the backbone of a new rollout, which then keeps it. */
    SceneState(Store store, BackboneList backbones, Function<SceneEvent, Backbone> chooser) {
        this.store = store;
        this.backbones = backbones;
        this.chooser = chooser;
        header = store.read(HEADER, FORMAT).orElse(null);
    }

    /**
     * Accepts a scene, a piece of one, or a camera's glimpse.
     *
     * @throws InvalidInputException if it does not fit the rollout, which then stays as it was
     */
    void accept(SceneEvent event, Incoming record, long now) {
        Incoming origin = record.with(new byte[0]);
        Header old = Objects.requireNonNullElse(
                header, new Header(event.id(), origin, now, Stage.ARRIVING, Set.of(), List.of(), 0, null));
        boolean camera = event.viewpoint() != null;
        if (old.stage() == Stage.WHOLE || (old.stage() == Stage.CAMERA && !camera)) {
            throw new InvalidInputException(
                    "A rollout of the scene '%s' is under way. Give each scene its own id.".formatted(event.id()));
        }
        Set<Integer> pieces = Sets.union(old.pieces(), Set.of(event.piece())).immutableCopy();
        if (!IntStream.range(0, event.pieces()).allMatch(pieces::contains)) {
            store.put(piece(event.piece()), event.image());
            save(new Header(old.id(), origin, now, old.stage(), pieces, old.taken(), old.seen(), old.version()));
            return;
        }
        SceneEvent whole = event.whole(Bytes.concat(IntStream.range(0, event.pieces())
                .mapToObj(index -> index == event.piece() ? event.image() : store.get(piece(index)))
                .toArray(byte[][]::new)));
        long hash = Hashing.sha256()
                .newHasher()
                .putBytes(whole.image())
                .putUnencodedChars(String.valueOf(whole.viewpoint()))
                .hash()
                .asLong();
        Backbone backbone = backbone(whole);
        GlimpseReader reader = GlimpseReader.of(backbone);
        Rollout rollout = old.stage() == Stage.CAMERA ? rollout() : Rollout.begin(reader, rules(whole, reader));
        if (camera) {
            requireNextGlimpse(
                    old,
                    whole,
                    rollout.rules().policy() != Policy.FULL && old.taken().contains(hash));
        }
        if (old.stage() != Stage.CAMERA) {
            store.put(ROLLOUT, rollout.toBytes());
            if (backbones.size() > 1) {
                store.write(BACKBONE, BACKBONE_FORMAT, BackboneId.of(backbone));
            }
        }
        old.pieces().forEach(index -> store.remove(piece(index)));
        store.put(waiting(old.taken().size()), EventCodec.encode(whole, Wire.AVRO));
        save(new Header(
                old.id(),
                origin,
                now,
                camera ? Stage.CAMERA : Stage.WHOLE,
                Set.of(),
                Stream.concat(old.taken().stream(), Stream.of(hash)).toList(),
                old.seen(),
                old.version()));
    }

    private Backbone backbone(SceneEvent event) {
        return store.read(BACKBONE, BACKBONE_FORMAT)
                .map(id -> backbones.of(event.model(), id))
                .orElseGet(() -> chooser.apply(event));
    }

    private static Rollout.Rules rules(SceneEvent event, GlimpseReader reader) {
        return new Rollout.Rules(
                POLICY.parse(Objects.requireNonNullElse(event.policy(), POLICY.defaultText())),
                Objects.requireNonNullElse(event.budget(), Rollout.Rules.USUAL_BUDGET),
                Objects.requireNonNullElse(event.confidence(), 1.0),
                Objects.requireNonNullElse(event.canvas(), reader.shape().grid()),
                Objects.requireNonNullElse(
                        event.seed(),
                        Hashing.sha256().hashUnencodedChars(event.id()).asLong()));
    }

    private static void requireNextGlimpse(Header old, SceneEvent glimpse, boolean takenBefore) {
        RolloutTask.viewpoint(Objects.requireNonNull(glimpse.viewpoint()));
        Images.decode(glimpse.image());
        Integer step = glimpse.step();
        int next = old.taken().size();
        String fault = null;
        if (old.stage() == Stage.ENDED || old.stage() == Stage.EXPIRED) {
            fault = step != null && step == 0
                    ? null
                    : "has %s. Send step 0 to begin it again".formatted(Setting.word(old.stage()));
        } else if (step == null ? takenBefore : step < next) {
            fault = "has had this glimpse, so it is ignored. Send step %d".formatted(next);
        } else if (step != null && step > next) {
            fault = next == 0
                    ? "has expired or never began." + " Send step 0"
                    : "lacks step %d. Send that first".formatted(next);
        } else if (next >= Rollout.Rules.MAX_BUDGET) {
            fault = "has had the most glimpses that a scene may. Begin another";
        }
        if (fault != null) {
            throw new InvalidInputException("The scene '%s' %s.".formatted(glimpse.id(), fault));
        }
    }

    boolean exists() {
        return header != null;
    }

    long touched() {
        return Objects.requireNonNull(header).touched();
    }

    boolean hasWork() {
        return header != null && header.seen() < header.taken().size();
    }

    /** Only if it {@link #hasWork}. */
    RolloutTask nextTask() {
        Header current = Objects.requireNonNull(header);
        SceneEvent event =
                EventCodec.decode(Objects.requireNonNull(store.get(waiting(current.seen()))), SceneEvent.class);
        return new RolloutTask(current.origin(), event, backbone(event), rollout(), current.version());
    }

    /** Ends a rollout that cannot go on, and returns its reject. */
    RejectEvent abandon(InvalidInputException cause, long now) {
        Header old = Objects.requireNonNull(header);
        store.clear();
        save(old.at(Stage.ENDED, now));
        return old.origin().rejected(old.id(), cause);
    }

    /** Stores the task's progress, and returns the events to emit. */
    List<Event> apply(RolloutTask.Update update, long now) {
        Header old = Objects.requireNonNull(header);
        List<Event> events = new ArrayList<>(update.glimpses());
        InvalidInputException failure = update.failure();
        if (failure != null) {
            events.add(old.origin().rejected(old.id(), failure));
        } else if (update.rollout().ended() && old.taken().size() > old.seen() + 1) {
            events.add(old.origin()
                    .rejected(
                            old.id(),
                            new InvalidInputException(("The scene '%s' ended before its last %d glimpses. Wait for "
                                            + "each answer before the next.")
                                    .formatted(old.id(), old.taken().size() - old.seen() - 1))));
        }
        if (failure != null || update.rollout().ended()) {
            store.clear();
            save(old.at(Stage.ENDED, now));
            return events;
        }
        if (update.done()) {
            store.remove(waiting(old.seen()));
        }
        store.put(ROLLOUT, update.rollout().toBytes());
        save(new Header(
                old.id(),
                old.origin(),
                now,
                old.stage(),
                old.pieces(),
                old.taken(),
                old.seen() + (update.done() ? 1 : 0),
                update.version()));
        return events;
    }

    /** Deletes a scene that has been idle for {@code ttl}. Returns a reject if it was still open. */
    Optional<RejectEvent> expire(Duration ttl, long now) {
        Header old = Objects.requireNonNull(header);
        store.clear();
        header = null;
        if (old.stage() != Stage.CAMERA && old.pieces().isEmpty()) {
            return Optional.empty();
        }
        save(old.at(Stage.EXPIRED, now));
        return Optional.of(old.origin()
                .rejected(
                        old.id(),
                        new InvalidInputException(("The scene '%s' has expired: its next %s did not come within %.1f "
                                        + "seconds. Begin it again, or raise scene-seconds.")
                                .formatted(
                                        old.id(),
                                        old.pieces().isEmpty() ? "glimpse" : "piece",
                                        ttl.toMillis() / 1000.0))));
    }

    private Rollout rollout() {
        return Rollout.fromBytes(Objects.requireNonNull(store.get(ROLLOUT)));
    }

    private void save(Header next) {
        header = next;
        store.write(HEADER, FORMAT, next);
    }

    private static String piece(int index) {
        return "piece/" + index;
    }

    private static String waiting(int index) {
        return "waiting/" + index;
    }
}
