package dev.accrue.bench.claims;

import java.util.List;
import java.util.Map;

/** OSFT's Table 1: after tasks in sequence it is above fine-tuning and LoRA, and learns the last about as well. */
final class OsftClaim implements Claim {
    /** In points: scores that are closer count as equal. */
    private static final double LEVEL = 5;

    @Override
    public String name() {
        return "osft";
    }

    @Override
    public List<String> files() {
        return List.of(WritingProtocol.COMPLETIONS);
    }

    @Override
    public Outcome run(Harness harness) {
        Tasks all =
                Tasks.read(harness, WritingProtocol.COMPLETIONS).at(WritingProtocol.TOPIC, WritingProtocol.SENTIMENT);
        WritingProtocol protocol = new WritingProtocol(
                harness,
                "",
                all.validation(harness.scaled(100)).limit(harness.scaled(200), Integer.MAX_VALUE),
                WritingProtocol.Scores::meanLast,
                WritingProtocol.Experiment.SEQUENCE);
        Map<String, WritingProtocol.Scores> results = protocol.compare(
                all.limit(harness.scaled(400), harness.scaled(200)),
                new Arm("osft", "method=osft retention=adaptive", 2e-4, 6e-4),
                new Arm("dense", "method=dense", 5e-5, 2e-4),
                new Arm("lora", "method=lora rank=8", 7e-4, 2e-3));
        double best =
                Math.max(results.get("dense").newest(), results.get("lora").newest());
        return Outcome.of("mean ROUGE-L at the end", results, WritingProtocol.Scores::meanLast)
                .with("first task at the end", results, scores -> scores.last().get(0))
                .with("last task", results, WritingProtocol.Scores::newest)
                .with("learning rate", results, WritingProtocol.Scores::rate)
                .above("osft", "dense")
                .above("osft", "lora")
                .check(
                        "osft is within 5 points on the last task",
                        results.get("osft").newest() >= best - LEVEL);
    }
}
