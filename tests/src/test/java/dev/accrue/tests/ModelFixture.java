package dev.accrue.tests;

import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Input;
import dev.accrue.backbone.TinyBert;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Material;
import dev.accrue.learner.Phase;
import dev.accrue.learner.Recipe;
import dev.accrue.learner.Round;
import dev.accrue.learner.Sample;
import dev.accrue.learner.Split;
import dev.accrue.method.Methods;
import dev.accrue.serving.LabelScore;
import dev.accrue.serving.Predictor;
import dev.accrue.serving.Query;
import dev.accrue.tensor.Precision;
import dev.accrue.testing.Run;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.EnumSet;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.stream.Collectors;

/** Writes what {@link ReleasedModelsTest} reads. Run it on a release's build, with a new folder. */
public final class ModelFixture {
    static final List<Sample> FIRST = TinyBert.task("first", 0, 2, 20, Split.TRAIN);
    static final List<Sample> SECOND = TinyBert.task("second", 2, 2, 20, Split.TRAIN);

    private static final List<String> COMPRESSIONS =
            List.of("rtn", "lqer", "loraq", "lords", "efficientqat", "equa", "qr-adaptor");
    private static final Set<String> INTERRUPTED = Set.of("mingle", "keeplora", "compress-lqer");
    private static final Map<String, String> SMALL = Map.of(
            "rank", "8",
            "sites", "value",
            "gate-steps", "4",
            "compress-steps", "4",
            "branch-rank", "2",
            "evaluations", "2",
            "slice", "8");

    /**
     * A model after one round with {@code settings} on the model {@code parent}, or on none.
     *
     * @param snapshots the phases in which that round was also stored
     * @param answer the probability of each label for one text
     * @param nextAnswer the same after a further round with {@code nextSettings}
     */
    record Model(
            String name,
            String parent,
            Map<String, String> settings,
            List<String> snapshots,
            String weightsSha256,
            Map<String, Double> answer,
            Map<String, String> nextSettings,
            Map<String, Double> nextAnswer) {
        @Override
        public String toString() {
            return name;
        }
    }

    private ModelFixture() {}

    public static void main(String[] arguments) throws IOException {
        System.setProperty("ai.djl.offline", "true");
        Path folder = Files.createDirectories(Path.of(arguments[0]));
        List<Model> models = new ArrayList<>();
        for (var method : Methods.all()) {
            Recipe recipe = small(Map.of("method", method.name()));
            models.add(write(folder, method.name(), "", recipe, recipe));
        }
        for (String compression : COMPRESSIONS) {
            Recipe recipe = small(Recipe.compressing(Map.of("method", "lora", "compression", compression)));
            models.add(write(folder, "compress-" + compression, "lora", recipe, small(Map.of("method", "lora"))));
        }
        Run.JSON.writeValue(folder.resolve("models.json").toFile(), models);
        System.exit(0);
    }

    private static Recipe small(Map<String, String> given) {
        Map<String, String> all = new HashMap<>(given);
        all.put("precision", "fp32");
        Map<String, String> settings = new HashMap<>(Recipe.of(all).asMap());
        SMALL.forEach(settings::replace);
        return Recipe.of(settings);
    }

    private static Model write(Path folder, String name, String parent, Recipe recipe, Recipe next) throws IOException {
        Backbone backbone = TinyBert.backbone();
        Set<Phase> stored = EnumSet.noneOf(Phase.class);
        try (Round round = Round.begin(backbone, state(folder, parent), recipe, Material.of(FIRST))) {
            for (Phase last = null; !round.done(); ) {
                Phase phase = round.advance(Duration.ZERO).phase();
                // Not at a phase's start, where it has nothing to store.
                if (INTERRUPTED.contains(name) && phase == last && !round.done() && stored.add(phase)) {
                    Files.write(folder.resolve(name + "." + phase), round.snapshot());
                }
                last = phase;
            }
            LearnerState state = round.result().state();
            Files.write(folder.resolve(name), state.toBytes());
            return new Model(
                    name,
                    parent,
                    recipe.asMap(),
                    stored.stream().map(Phase::name).toList(),
                    state.weights().sha256(),
                    answer(state),
                    next.asMap(),
                    answer(Round.run(backbone, state, next, SECOND).state()));
        }
    }

    static LearnerState state(Path folder, String name) throws IOException {
        return name.isEmpty() ? LearnerState.empty() : LearnerState.fromBytes(Files.readAllBytes(folder.resolve(name)));
    }

    /** The text has a cue for each label, so that no probability is near 1 whatever the weights. */
    static Map<String, Double> answer(LearnerState state) {
        try (Predictor predictor = Predictor.open(TinyBert.backbone(), state.weights(), Precision.FP32)) {
            return predictor.predict(List.of(new Query(new Input.Text("w0 w1 w2 w3"), null)), 4).get(0).top().stream()
                    .collect(Collectors.toMap(LabelScore::label, LabelScore::confidence, Double::sum, TreeMap::new));
        }
    }
}
