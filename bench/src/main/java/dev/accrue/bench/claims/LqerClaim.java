package dev.accrue.bench.claims;

import com.google.common.collect.ImmutableMap;
import java.util.List;
import java.util.Map;

/** LQER's Table II, at W4A8: the branch lowers the perplexity, and more so if it is weighted by the activations. */
final class LqerClaim implements Claim {
    @Override
    public String name() {
        return "lqer";
    }

    @Override
    public List<String> files() {
        return List.of(Compressions.VALIDATION_TEXT, Compressions.TEST_TEXT);
    }

    @Override
    public Outcome run(Harness harness) {
        Compressions model = Compressions.onWikiText(harness, 2048, 3072);
        String shared = "compression=lqer bits=4 activation-bits=8 ";
        Map<String, Compressions.Cost> arms = ImmutableMap.of(
                "float",
                model.uncompressed(),
                "mxint",
                model.of(shared + "branch-rank=0"),
                "lqer",
                model.of(shared + "branch-rank=32 weigh-errors=off"),
                "l2qer",
                model.of(shared + "branch-rank=32"));
        return Compressions.outcome("perplexity", arms)
                .above("mxint", "lqer")
                .above("lqer", "l2qer")
                .check(
                        "l2qer closes half of the gap to float",
                        2 * arms.get("l2qer").loss()
                                <= arms.get("mxint").loss() + arms.get("float").loss());
    }
}
