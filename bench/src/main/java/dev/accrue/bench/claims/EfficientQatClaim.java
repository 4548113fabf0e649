package dev.accrue.bench.claims;

import com.google.common.collect.ImmutableMap;
import java.util.List;
import java.util.Map;

/** EfficientQAT's Table 5, at 2 bits: either phase beats rounding by far, and both together beat either. */
final class EfficientQatClaim implements Claim {
    @Override
    public String name() {
        return "efficientqat";
    }

    @Override
    public List<String> files() {
        return List.of(Compressions.VALIDATION_TEXT, Compressions.TEST_TEXT);
    }

    @Override
    public Outcome run(Harness harness) {
        Compressions model = Compressions.onWikiText(harness, 4096, 2048);
        String shared = "compression=efficientqat bits=2 group-size=64 compress-steps=" + harness.scaled(10);
        Map<String, Compressions.Cost> arms = ImmutableMap.of(
                "rounding",
                model.of("compression=rtn bits=2 group-size=64"),
                "scales",
                model.of(shared + " qat-phases=scales"),
                "blocks",
                model.of(shared + " qat-phases=blocks"),
                "both",
                model.of(shared));
        return Compressions.outcome("perplexity", arms)
                .above("scales", "both")
                .above("blocks", "both")
                .above("rounding", "scales")
                .above("rounding", "blocks");
    }
}
