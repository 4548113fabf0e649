package dev.accrue.bench.claims;

import java.util.List;
import java.util.Map;

/** CNSP's Table 3: more accurate than plain prompts, with at most half of their forgetting. */
final class CnspClaim implements Claim {
    @Override
    public String name() {
        return "cnsp";
    }

    @Override
    public List<String> files() {
        return List.of(Tasks.CIFAR100);
    }

    @Override
    public Outcome run(Harness harness) {
        // CNSP shortens its steps from the second task on, so the arms may need different rates.
        SplitCifar cifar = SplitCifar.of(harness, "cnsp", 3);
        Map<String, SequenceScores> results = cifar.protocol()
                .compare(
                        cifar.tasks(),
                        new Arm("cnsp", "method=cnsp", 0.01, 0.03, 0.1),
                        new Arm("plain prompts", "method=cnsp protection=off", 0.01, 0.03, 0.1));
        return SplitCifar.outcome(results)
                .above("cnsp", "plain prompts")
                .check(
                        "at most half the forgetting",
                        results.get("cnsp").forgetting()
                                <= results.get("plain prompts").forgetting() / 2);
    }
}
