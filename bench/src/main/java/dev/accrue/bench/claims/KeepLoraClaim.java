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
        Tasks all = Tasks.read(harness, Tasks.MIXED_TEXT);
        Protocol protocol = new Protocol(
                harness,
                Backbones.BUILT_IN_NAME,
                "head=linear epochs=2 batch-size=16 max-tokens=32 sites=query,key,value,attention-out",
                all.first(2).validation(harness.scaled(200)).limit(harness.scaled(300), Integer.MAX_VALUE),
                SequenceScores::taskAware);
        Map<String, SequenceScores> results = protocol.compare(
                all.limit(harness.scaled(300), harness.scaled(200)),
                new Arm("keeplora", "method=keeplora", 1e-3, 3e-3),
                new Arm("unprotected", "method=keeplora protection=off", 1e-3, 3e-3),
                new Arm("lora", "method=lora rank=8", 1e-3, 3e-3));
        return Outcome.of("accuracy with the task", results, SequenceScores::taskAware)
                .with("backward transfer", results, SequenceScores::backwardTransfer)
                .with("learning rate", results, SequenceScores::rate)
                .above("keeplora", "unprotected")
                .above("unprotected", "lora");
    }
}
