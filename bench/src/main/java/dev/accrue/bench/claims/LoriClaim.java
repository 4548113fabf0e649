package dev.accrue.bench.claims;

import java.util.List;
import java.util.Map;

/** LoRI's Tables 2 and 3: alone its adapters are level with LoRA's, and merged they lose less on the worst task. */
final class LoriClaim implements Claim {
    /** In points: scores that are closer count as equal. */
    private static final double LEVEL = 5;

    @Override
    public String name() {
        return "lori";
    }

    @Override
    public List<String> files() {
        return List.of(WritingProtocol.COMPLETIONS);
    }

    @Override
    public Outcome run(Harness harness) {
        Tasks all = Tasks.read(harness, WritingProtocol.COMPLETIONS);
        WritingProtocol protocol = new WritingProtocol(
                harness,
                "rank=32 merge-scale=0.4",
                all.at(WritingProtocol.TOPIC)
                        .validation(harness.scaled(100))
                        .limit(harness.scaled(200), Integer.MAX_VALUE),
                WritingProtocol.Scores::meanLearned,
                WritingProtocol.Experiment.MERGE);
        Map<String, WritingProtocol.Scores> results = protocol.compare(
                all.limit(harness.scaled(400), harness.scaled(100)),
                new Arm("lori", "method=lori-merge sparsity=0 scale=2", 2e-3, 6e-3),
                new Arm("lora", "method=task-arithmetic", 7e-4, 2e-3));
        WritingProtocol.Scores lori = results.get("lori");
        WritingProtocol.Scores lora = results.get("lora");
        return Outcome.of("largest drop in ROUGE-L by merging", results, WritingProtocol.Scores::worstDrop)
                .with("mean alone", results, WritingProtocol.Scores::meanLearned)
                .with("mean merged", results, WritingProtocol.Scores::meanLast)
                .with("learning rate", results, WritingProtocol.Scores::rate)
                .check("alone, lori is within 5 points of lora", lori.meanLearned() >= lora.meanLearned() - LEVEL)
                .check("lori drops less than lora", lori.worstDrop() < lora.worstDrop());
    }
}
