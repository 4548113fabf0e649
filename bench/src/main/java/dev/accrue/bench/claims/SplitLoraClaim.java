package dev.accrue.bench.claims;

import java.util.List;
import java.util.Map;

/**
 * SplitLoRA's Tables 3 and 8: above a random first factor and above heads alone, and it forgets less than the first.
 */
final class SplitLoraClaim implements Claim {
    /** At half the paper's width, half its α protects directions from the same share of the energy on. */
    private static final String METHOD = "method=splitlora plasticity=10";

    @Override
    public String name() {
        return "splitlora";
    }

    @Override
    public List<String> files() {
        return List.of(Tasks.CIFAR100);
    }

    @Override
    public Outcome run(Harness harness) {
        // On the first task, the method and its unprotected baseline are the same.
        SplitCifar cifar = SplitCifar.of(harness, "splitlora", 1);
        double rate = cifar.protocol().bestRate(new Arm("splitlora", METHOD, 0.001, 0.003, 0.01));
        Map<String, SequenceScores> results = cifar.protocol()
                .compare(
                        cifar.tasks(),
                        new Arm("splitlora", METHOD, rate),
                        new Arm("random factor", METHOD + " protection=off", rate),
                        new Arm("heads only", "method=frozen", 0.01, 0.03, 0.1));
        return SplitCifar.outcome(results)
                .above("splitlora", "random factor")
                .above("splitlora", "heads only")
                .check(
                        "less forgetting than the random factor",
                        results.get("splitlora").forgetting()
                                < results.get("random factor").forgetting());
    }
}
