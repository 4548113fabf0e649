package dev.accrue.bench.claims;

import com.google.common.collect.ImmutableMap;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.Tokens;
import dev.accrue.learner.Round;
import dev.accrue.learner.Sample;
import java.util.List;
import java.util.Map;
import java.util.function.Function;

/**
 * LoRaQ's Tables 3 and 5, at W4A4: a fitted 4-bit branch beats an fp16 one of equal bits, and one that is not fitted.
 */
final class LoraqClaim implements Claim {
    @Override
    public String name() {
        return "loraq";
    }

    @Override
    public List<String> files() {
        return List.of(Tasks.CLINC150);
    }

    @Override
    public Outcome run(Harness harness) {
        Backbone backbone = Backbones.builtIn();
        Tasks rows = Tasks.read(harness, Tasks.CLINC150).limit(harness.scaled(6), harness.scaled(30));
        Function<Function<Tasks.Task, List<Sample>>, List<Tokens>> tokens =
                split -> Round.counted(rows.all().stream()
                                .map(split)
                                .flatMap(List::stream)
                                .toList())
                        .stream()
                        .map(sample -> backbone.tokenize(sample.input(), 64))
                        .toList();
        Compressions model = new Compressions(
                harness, backbone, rows.description(), tokens.apply(Tasks.Task::train), tokens.apply(Tasks.Task::test));
        String shared = "compression=loraq bits=4 activation-bits=4 ";
        Map<String, Compressions.Cost> arms = ImmutableMap.of(
                "fitted",
                model.of(shared + "branch-rank=64 compress-steps=" + harness.scaled(100)),
                "unfitted",
                model.of(shared + "branch-rank=64 compress-steps=0"),
                "fp16",
                model.of(shared + "branch-rank=16 branch-bits=16 compress-steps=0"));
        return Compressions.outcome("distance to the float features", arms)
                .above("unfitted", "fitted")
                .above("fp16", "fitted");
    }
}
