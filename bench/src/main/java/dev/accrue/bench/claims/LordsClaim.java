package dev.accrue.bench.claims;

import com.google.common.collect.ImmutableMap;
import java.util.List;
import java.util.Map;

/** LoRDS' Tables 1, 2 and 8: at equal size, its scales beat NF4's blocks once they are refined, and not before. */
final class LordsClaim implements Claim {
    @Override
    public String name() {
        return "lords";
    }

    @Override
    public List<String> files() {
        return List.of(Compressions.VALIDATION_TEXT, Compressions.TEST_TEXT);
    }

    @Override
    public Outcome run(Harness harness) {
        Compressions model = Compressions.onWikiText(harness, 0, 3072);
        String shared = " bits=4 group-size=128";
        Map<String, Compressions.Cost> arms = ImmutableMap.of(
                "refined",
                model.of("compression=lords compress-steps=" + harness.scaled(80) + shared, true),
                "nf4",
                model.of("compression=rtn codes=normal-float" + shared, true),
                "unrefined",
                model.of("compression=lords compress-steps=0" + shared, true));
        return Outcome.of("nuclear norm of the weight error", arms, Compressions.Cost::nuclearError)
                .with("perplexity", arms, Compressions.Cost::loss)
                .with("weight error", arms, Compressions.Cost::weightError)
                .with("bits per weight", arms, Compressions.Cost::bitsPerWeight)
                .above("nf4", "refined")
                .above("unrefined", "nf4")
                .check(
                        "perplexity of refined <= nf4",
                        arms.get("refined").loss() <= arms.get("nf4").loss());
    }
}
