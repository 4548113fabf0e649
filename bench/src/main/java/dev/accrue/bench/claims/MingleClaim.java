package dev.accrue.bench.claims;

import dev.accrue.backbone.Backbones;
import java.util.List;

/** MINGLE's Table 2, on texts: above OPCM, which is above task arithmetic, and earlier tasks lose next to nothing. */
final class MingleClaim implements Claim {
    @Override
    public String name() {
        return "mingle";
    }

    @Override
    public List<String> files() {
        return List.of(Tasks.MIXED_TEXT);
    }

    @Override
    public Outcome run(Harness harness) {
        Tasks tasks =
                Tasks.read(harness, Tasks.MIXED_TEXT).at(2, 3, 4, 5).limit(harness.scaled(500), harness.scaled(300));
        return new ContinualMerge(
                        harness,
                        Backbones.BUILT_IN_NAME,
                        "head=linear epochs=2 batch-size=16 max-tokens=32 rank=8 sites=query,key,value,mlp-in",
                        0.003)
                .run(tasks);
    }
}
