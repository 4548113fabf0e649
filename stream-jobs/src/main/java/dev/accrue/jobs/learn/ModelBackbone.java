package dev.accrue.jobs.learn;

import dev.accrue.backbone.Backbone;
import dev.accrue.events.SampleEvent;
import dev.accrue.events.VersionEvent;
import dev.accrue.formats.StoredFormat;
import dev.accrue.jobs.Store;
import dev.accrue.jobs.backbones.BackboneId;
import dev.accrue.jobs.backbones.BackboneList;
import dev.accrue.settings.InvalidInputException;
import java.util.Optional;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** One model's backbone: that of its versions, else the one that an open has chosen, else the stack's default. */
final class ModelBackbone {
    private static final String KEY = "backbone";
    private static final StoredFormat<BackboneId> FORMAT = new StoredFormat<>("learner backbone", 1, BackboneId.class);

    private final String model;
    private final Store store;
    private final BackboneList listed;
    private final VersionHistory history;
    private @Nullable BackboneId chosen;

    ModelBackbone(String model, Store store, BackboneList listed, VersionHistory history) {
        this.model = model;
        this.store = store;
        this.listed = listed;
        this.history = history;
        chosen = store.read(KEY, FORMAT).orElse(null);
    }

    /** Fails with {@link InvalidInputException} if the stack no longer lists it. */
    Backbone get() {
        return later().get();
    }

    /** The same, for another thread to load. */
    Supplier<Backbone> later() {
        VersionEvent served = history.served();
        BackboneId id = chosen;
        return () -> served != null ? listed.of(served) : id != null ? listed.of(model, id) : listed.first();
    }

    /** For a status. A client sees that a learned model's backbone is missing when the hashes differ. */
    Backbone orDefault() {
        try {
            return get();
        } catch (InvalidInputException missing) {
            return listed.first();
        }
    }

    /** Returns a model with no version to the default, if the stack has lost the one that it chose, and says so. */
    Optional<String> forgetLostChoice() {
        BackboneId lost = chosen;
        if (lost == null || history.served() != null || orDefault().sha256().equals(lost.sha256())) {
            return Optional.empty();
        }
        chosen = null;
        store.remove(KEY);
        return Optional.of(
                "The stack no longer has the backbone %s, so the model is back on the default.".formatted(lost.name()));
    }

    /** The hash of the chosen one, until a version names it. */
    @Nullable
    String chosenSha256() {
        return chosen == null || history.served() != null ? null : chosen.sha256();
    }

    /** Whether the default cannot learn the sample, but an open may yet choose a backbone that can. */
    boolean mayChangeFor(SampleEvent sample) {
        boolean image = sample.image() != null;
        return chosen == null
                && history.served() == null
                && listed.size() > 1
                && (readsImages(listed.first()) != image
                        || (sample.completion() != null && !listed.first().writes()))
                && listed.mayRead(image);
    }

    /**
     * The backbone that an open names.
     *
     * @param hasRound whether a round is ready or running
     * @param hasInputs whether samples or experts wait
     * @throws InvalidInputException if it is not listed, or the model cannot change to it
     */
    Backbone check(String name, boolean hasRound, boolean hasInputs) {
        Backbone wanted = listed.named(name);
        VersionEvent served = history.served();
        if (served != null) {
            BackboneList.requireSame(served, wanted);
        } else if ((hasRound || hasInputs)
                && (chosen == null || listed.find(chosen).isPresent())) {
            Backbone now = get();
            if (hasRound ? !now.sha256().equals(wanted.sha256()) : readsImages(now) != readsImages(wanted)) {
                throw new InvalidInputException(("The model '%s' has begun to learn on the backbone %s, "
                                + "and cannot change to %s. Name a new model.")
                        .formatted(model, now.name(), wanted.name()));
            }
        }
        return wanted;
    }

    void choose(Backbone backbone) {
        chosen = BackboneId.of(backbone);
        store.write(KEY, FORMAT, chosen);
    }

    private static boolean readsImages(Backbone backbone) {
        return backbone.architecture().modality().readsImages();
    }
}
