package dev.accrue.jobs.learn;

import com.fasterxml.jackson.annotation.JsonInclude;
import dev.accrue.events.VersionEvent;
import dev.accrue.formats.StoredFormat;
import dev.accrue.jobs.Store;
import dev.accrue.learner.IgnoredSettings;
import dev.accrue.learner.Recipe;
import dev.accrue.method.merging.MergingMethods;
import dev.accrue.serving.TargetKind;
import dev.accrue.settings.InvalidInputException;
import java.util.HashMap;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** The round settings that one model has been given: its own, on top of the stack's, and those of its tasks. */
final class RecipeStore {
    private static final String KEY = "settings";
    private static final StoredFormat<Saved> FORMAT = new StoredFormat<>("learner settings", 1, Saved.class);

    private final Store store;
    private final Map<String, String> ofThisStack;
    private final Map<String, Map<String, String>> ofTasks;
    private final Supplier<Optional<VersionEvent>> served;
    private Map<String, String> ofModel;

    private @Nullable Map<String, String> ofFirstStack;

    /** @param ofStack those of the stack that a restored model came from, which stand in for this one's */
    record Saved(
            Map<String, String> ofModel,
            Map<String, Map<String, String>> ofTasks,

            @JsonInclude(JsonInclude.Include.NON_NULL) @Nullable
            Map<String, String> ofStack) {}

    RecipeStore(Store store, Map<String, String> ofStack, Supplier<Optional<VersionEvent>> served) {
        this.served = served;
        this.store = store;
        ofThisStack = ofStack;
        Saved saved = store.read(KEY, FORMAT).orElse(new Saved(Map.of(), Map.of(), null));
        ofModel = saved.ofModel();
        ofTasks = new HashMap<>(saved.ofTasks());
        ofFirstStack = saved.ofStack();
    }

    /** All that decides a round's settings, for a backup. */
    Saved all() {
        return new Saved(ofModel, Map.copyOf(ofTasks), ofStack());
    }

    void startFrom(Saved backup) {
        ofModel = backup.ofModel();
        ofTasks.clear();
        ofTasks.putAll(backup.ofTasks());
        ofFirstStack = backup.ofStack();
        store.write(KEY, FORMAT, backup);
    }

    private Map<String, String> ofStack() {
        return Objects.requireNonNullElse(ofFirstStack, ofThisStack);
    }

    /** Sets those of a task or, with none, of the model. Fails if one is unknown, out of range or has no effect. */
    void open(@Nullable String task, Map<String, String> given) {
        IgnoredSettings.refuseInDefaults(task == null ? ofThisStack : modelDefaults(), given);
        if (task == null) {
            ofModel = given;
            ofFirstStack = null;
        } else if (given.isEmpty()) {
            ofTasks.remove(task);
        } else {
            Limits.requireRoomForSettings(ofTasks.keySet(), task);
            ofTasks.put(task, given);
        }
        store.write(KEY, FORMAT, new Saved(ofModel, ofTasks, ofFirstStack));
    }

    /** The settings of a round for which neither its task nor its close gives any. */
    Map<String, String> modelDefaults() {
        Map<String, String> kept = served.get()
                .map(version -> Recipe.of(version.settings()).sameDefaults())
                .orElse(Map.of());
        Map<String, String> below = new HashMap<>(kept);
        below.putAll(ofStack());
        return inherit(below, ofModel);
    }

    /** Checked, but with no defaults yet: those depend on what the round's samples turn out to have. */
    Map<String, String> forRound(BufferKey key, Map<String, String> given) {
        Map<String, String> opened = key.group() ? Map.of() : ofTasks.getOrDefault(key.name(), Map.of());
        Map<String, String> chosen = IgnoredSettings.refuse(inherit(modelDefaults(), opened), given);
        return Recipe.layered(Recipe.of(chosen).sameDefaults(), chosen);
    }

    /** With the default merging method, unless {@code given} or the model's settings name another. */
    Map<String, String> forOffer(Map<String, String> given) {
        boolean merges = Recipe.of(modelDefaults()).method().merger() != null;
        TargetKind targets = Recipe.of(inherit(modelDefaults(), given)).targets();
        Recipe recipe = Recipe.of(IgnoredSettings.refuse(
                inherit(
                        modelDefaults(),
                        merges
                                ? Map.of()
                                : Map.of("method", MergingMethods.defaultName(targets == TargetKind.COMPLETION))),
                given));
        if (recipe.method().merger() == null) {
            throw new InvalidInputException("The method '%s' merges nothing. Choose mingle, or leave it out."
                    .formatted(recipe.method().name()));
        }
        return recipe.asMap();
    }

    /** Stored settings were valid when they came, but the method below them may have changed since. */
    private static Map<String, String> inherit(Map<String, String> below, Map<String, String> stored) {
        Map<String, String> all = new HashMap<>(below);
        all.putAll(stored);
        return Recipe.layered(all, Map.of());
    }
}
