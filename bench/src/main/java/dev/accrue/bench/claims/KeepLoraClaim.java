package dev.accrue.bench.claims;

import dev.accrue.backbone.Backbones;
import java.util.List;
import java.util.Map;

/** KeepLoRA's Table 5, "Last": with the task known, the method beats its gradient factor alone, which beats LoRA. */
final class KeepLoraClaim implements Claim {
    @Override
    public String name() {
        return "keeplora";
    }

    @Override
    public List<String> files() {
        return List.of(Tasks.MIXED_TEXT);
    }

    @Override
    public Outcome run(Harness harness) {
        Tasks all = Tasks.read(harness, Tasks.MIXED_TEXT).at(2, 3, 4, 5);
        int train = harness.scaled(300);
        Protocol protocol = new Protocol(
                harness,
                Backbones.BUILT_IN_NAME,
                "head=linear epochs=2 batch-size=16 max-tokens=32 sites=query,key,value,attention-out",
                all.first(1).validation(harness.scaled(400)).limit(train, Integer.MAX_VALUE),
                SequenceScores::taskAware);
        Map<String, SequenceScores> results = protocol.compare(
                all.limit(train, harness.scaled(300)),
                new Arm("keeplora", "method=keeplora weight-energy=0.2 feature-energy=0.99", 0.001, 0.003),
                new Arm("gradient factor", "method=keeplora protection=off", 0.001, 0.003),
                new Arm("lora", "method=lora rank=8", 0.003, 0.01));
        return Outcome.of("accuracy with the task", results, SequenceScores::taskAware)
                .with("backward transfer", results, SequenceScores::backwardTransfer)
                .with("learning rate", results, SequenceScores::rate)
                .above("keeplora", "gradient factor")
                .above("gradient factor", "lora");
    }
}
