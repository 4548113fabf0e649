package dev.accrue.bench.claims;

import java.util.List;
import java.util.Map;

/** BoHA's Table 2: it keeps more of a first task than LoRA, at an equal score on the second. */
final class BohaClaim implements Claim {
    /** In points: scores that are closer count as equal. */
    private static final double LEVEL = 5;

    @Override
    public String name() {
        return "boha";
    }

    @Override
    public List<String> files() {
        return List.of(WritingProtocol.COMPLETIONS);
    }

    @Override
    public Outcome run(Harness harness) {
        Tasks all = Tasks.read(harness, WritingProtocol.COMPLETIONS).at(WritingProtocol.TOPIC, WritingProtocol.EXTRACT);
        // The rate is chosen for learning, so that neither arm can keep more by learning less.
        WritingProtocol protocol = new WritingProtocol(
                harness,
                "rank=32",
                all.validation(harness.scaled(100)).limit(harness.scaled(200), Integer.MAX_VALUE),
                WritingProtocol.Scores::meanLearned,
                WritingProtocol.Experiment.SEQUENCE);
        Map<String, WritingProtocol.Scores> results = protocol.compare(
                all.limit(harness.scaled(400), harness.scaled(100)),
                new Arm("boha", "method=boha blocks=8 scale=16", 2e-3, 6e-3),
                new Arm("lora", "method=lora", 7e-4, 2e-3));
        return Outcome.of(
                        "ROUGE-L on the first task at the end",
                        results,
                        scores -> scores.last().get(0))
                .with(
                        "first task when learned",
                        results,
                        scores -> scores.learned().get(0))
                .with("second task", results, WritingProtocol.Scores::newest)
                .with("learning rate", results, WritingProtocol.Scores::rate)
                .above("boha", "lora")
                .check(
                        "boha is within 5 points on the second task",
                        results.get("boha").newest() >= results.get("lora").newest() - LEVEL);
    }
}
