package dev.accrue.bench.claims;

import dev.accrue.backbone.Backbones;
import java.util.List;
import java.util.Map;

/**
 * Table 3 of PiCa and of MOFT: on single tasks, a far smaller adapter is level with a LoRA of rank 8. MiniLM is smaller
 * than the papers' model, so the ranks are lowered until the adapters are the same share of that LoRA.
 *
 * @param timesSmaller than the LoRA, in trained numbers
 */
record SmallAdapterClaim(String name, int rank, int timesSmaller) implements Claim {
    static final Claim PICA = new SmallAdapterClaim("pica", 8, 12);
    static final Claim MOFT = new SmallAdapterClaim("moft", 32, 15);

    private static final String ALL_SITES = " sites=query,key,value,attention-out,mlp-in,mlp-out";

    @Override
    public List<String> files() {
        return List.of(Tasks.MIXED_TEXT);
    }

    @Override
    public Outcome run(Harness harness) {
        // SST-2, emotion and irony.
        Tasks all = Tasks.read(harness, Tasks.MIXED_TEXT).at(5, 2, 4);
        int train = harness.scaled(400);
        Protocol protocol = new Protocol(
                harness,
                Backbones.BUILT_IN_NAME,
                "head=linear epochs=2 batch-size=16 max-tokens=32 warm-up=0.1",
                all.first(1).validation(harness.scaled(500)).limit(train, Integer.MAX_VALUE),
                SequenceScores::accuracy);
        Map<String, SequenceScores> results = protocol.compareOnEach(
                all.limit(train, harness.scaled(500)),
                new Arm(name, "method=%s rank=%d".formatted(name, rank) + ALL_SITES, 0.003, 0.01),
                new Arm("lora", "method=lora rank=8" + ALL_SITES, 0.001, 0.003),
                new Arm("frozen", "method=frozen", 0.003, 0.01));
        SequenceScores small = results.get(name);
        SequenceScores lora = results.get("lora");
        return Outcome.of("mean accuracy", results, SequenceScores::accuracy)
                .with("trained numbers", results, SequenceScores::trainable)
                .with("learning rate", results, SequenceScores::rate)
                .check("at most a point below lora", small.accuracy() >= lora.accuracy() - 1)
                .check(
                        "at least %d times smaller".formatted(timesSmaller),
                        small.trainable() * timesSmaller <= lora.trainable())
                .above(name, "frozen");
    }
}
