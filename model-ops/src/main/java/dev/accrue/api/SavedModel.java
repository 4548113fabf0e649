package dev.accrue.api;

import com.fasterxml.jackson.annotation.JsonProperty;
import dev.accrue.formats.StoredFormat;
import dev.accrue.formats.Tensors;
import dev.accrue.learner.IgnoredSettings;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Recipe;
import dev.accrue.learner.Sample;
import dev.accrue.serving.TargetKind;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.nio.file.StandardOpenOption;
import java.util.Collection;
import java.util.Comparator;
import java.util.Map;
import java.util.Objects;
import java.util.TreeMap;
import java.util.UUID;
import java.util.stream.Stream;

/**
 * All that a {@link Model} needs to go on, and the file that holds it.
 *
 * @param backbone for {@link Backbones#load(String)}; a model saves it as an absolute path, or with its commit
 * @param chosen the settings that the user gave
 * @param recipe those with the defaults of the day, so that a later default cannot change a model under way
 * @param released the number of learning rounds that the gate has released
 */
record SavedModel(String backbone, Map<String, String> chosen, Recipe recipe, long released, LearnerState state) {
    private static final StoredFormat<Header> FORMAT = new StoredFormat<>("saved model", 1, Header.class);
    private static final String FILE = "accrue-model.safetensors";
    private static final String STATE = "state";

    private record Header(
            @JsonProperty("backbone") String backbone,
            @JsonProperty("chosen") Map<String, String> chosen,
            @JsonProperty("settings") Map<String, String> settings,
            @JsonProperty("released") long released) {}

    SavedModel {
        if (recipe.compresses()) {
            throw new InvalidInputException(
                    "With round=compress a model would learn nothing. To compress after learning, set compress-every.");
        }
    }

    static SavedModel empty(String backbone, Map<String, String> chosen) {
        Recipe recipe = Recipe.of(IgnoredSettings.refuse(Map.of(), chosen));
        return new SavedModel(backbone, Map.copyOf(chosen), recipe, 0, LearnerState.empty());
    }

    /** The first samples decide whether the defaults are those for labels or for completions. */
    SavedModel forSamples(Collection<Sample> samples) {
        if (!state.weights().isEmpty() || samples.isEmpty()) {
            return this;
        }
        TargetKind kind = samples.stream()
                .map(sample -> sample.target().kind())
                .max(Comparator.naturalOrder())
                .orElseThrow();
        if (kind == recipe.targets()) {
            return this;
        }
        Recipe fitting = Recipe.of(IgnoredSettings.refuse(Map.of(), Recipe.forTargets(chosen, kind)));
        return new SavedModel(backbone, chosen, fitting, released, state);
    }

    SavedModel withBackbone(String moved) {
        return new SavedModel(moved, chosen, recipe, released, state);
    }

    /** Another method or preset brings its own defaults. */
    SavedModel withSettings(Map<String, String> changes) {
        Map<String, String> nowChosen = IgnoredSettings.refuse(Recipe.forTargets(chosen, recipe.targets()), changes);
        boolean otherDefaults = Stream.of("method", "preset", "defaults").anyMatch(changes::containsKey);
        Recipe next = Recipe.of(
                otherDefaults
                        ? Recipe.layered(recipe.sameDefaults(), nowChosen)
                        : Recipe.layered(recipe.asMap(), changes));
        return new SavedModel(backbone, nowChosen, next, released, state);
    }

    SavedModel with(LearnerState scored) {
        return new SavedModel(backbone, chosen, recipe, released, scored);
    }

    /** After one more learning round. */
    SavedModel next(LearnerState learned) {
        return new SavedModel(backbone, chosen, recipe, released + 1, learned);
    }

    static SavedModel read(Path folder) throws IOException {
        Path file = folder.resolve(FILE);
        if (!Files.isRegularFile(file)) {
            throw new InvalidInputException(
                    "%s holds no saved model: it has no %s. Name the folder that was given to Model.save."
                            .formatted(folder, FILE));
        }
        StoredFormat.Content<Header> content = FORMAT.read(Files.readAllBytes(file));
        Header header = content.header();
        if (!content.tensors().blobs().containsKey(STATE)) {
            throw new InvalidInputException("%s is damaged: it has no state. Restore a copy.".formatted(file));
        }
        byte[] state =
                Objects.requireNonNull(content.tensors().blobs().get(STATE)).toByteArray();
        return new SavedModel(
                header.backbone(),
                header.chosen(),
                Recipe.of(header.settings()),
                header.released(),
                LearnerState.fromBytes(state));
    }

    /** Replaces the file in one step, so that a crash leaves the earlier model whole. */
    void write(Path folder) throws IOException {
        byte[] bytes = FORMAT.write(
                new Header(backbone, new TreeMap<>(chosen), recipe.asMap(), released),
                Tensors.NONE.withBlob(STATE, state.toBytes()));
        Path next = Files.createDirectories(folder).resolve(FILE + "." + UUID.randomUUID());
        try {
            Files.write(next, bytes, StandardOpenOption.CREATE_NEW, StandardOpenOption.SYNC);
            Files.move(next, folder.resolve(FILE), StandardCopyOption.ATOMIC_MOVE);
        } finally {
            Files.deleteIfExists(next);
        }
    }
}
