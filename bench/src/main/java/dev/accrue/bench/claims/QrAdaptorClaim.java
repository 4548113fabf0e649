package dev.accrue.bench.claims;

import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Backbones;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Recipe;
import dev.accrue.learner.Round;
import dev.accrue.learner.RoundResult;
import dev.accrue.learner.Sample;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/**
 * QR-Adaptor's Table 1, with 2 and 4 bits for its 4 and 8: the searched model is as good as the wider one, and smaller.
 */
final class QrAdaptorClaim implements Claim {
    /** @param bitsPerWeight with the adapters at 16 bits */
    record Scores(double accuracy, double bitsPerWeight) {}

    @Override
    public String name() {
        return "qr-adaptor";
    }

    @Override
    public List<String> files() {
        return List.of(Tasks.CLINC150);
    }

    @Override
    public Outcome run(Harness harness) {
        Tasks domains = Tasks.read(harness, Tasks.CLINC150).first(4).limit(harness.scaled(120), harness.scaled(225));
        List<Sample> samples = domains.all().stream()
                .flatMap(task -> task.samples().stream())
                .map(row -> new Sample(row.id(), "intents", row.target(), row.input(), row.split()))
                .toList();
        String shared = "method=qr-adaptor epochs=1 batch-size=16 bits=2 allowance=2 trial-steps=" + harness.scaled(6);
        Map<String, Scores> arms = new LinkedHashMap<>();
        for (Arm arm : List.of(
                new Arm("searched", ""),
                new Arm("random", "guided-search=off"),
                new Arm("2-bit", "bit-choices=2 rank-choices=8"),
                new Arm("4-bit", "bit-choices=4 rank-choices=8"))) {
            Recipe recipe = arm.recipe(shared, 1e-3);
            arms.put(
                    arm.name(), harness.cached(arm.name(), domains.description() + recipe.asMap(), Scores.class, () -> {
                        RoundResult result = Round.run(Backbones.builtIn(), LearnerState.empty(), recipe, samples);
                        Adapters.PackedSize size =
                                result.state().weights().adapters().packedSize();
                        return new Scores(
                                result.scores().get(0).test().percent(),
                                size.bitsPerWeight() + 16.0 * result.trainable() / size.weights());
                    }));
        }
        Scores searched = arms.get("searched");
        return Outcome.of("accuracy", arms, Scores::accuracy)
                .with("bits per weight", arms, Scores::bitsPerWeight)
                .above("searched", "2-bit")
                .check(
                        "searched is within a point of 4-bit, and smaller",
                        searched.accuracy() >= arms.get("4-bit").accuracy() - 1
                                && searched.bitsPerWeight() < arms.get("4-bit").bitsPerWeight())
                .check(
                        "searched >= random",
                        searched.accuracy() >= arms.get("random").accuracy());
    }
}
