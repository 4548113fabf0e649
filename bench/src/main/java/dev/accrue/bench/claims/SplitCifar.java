package dev.accrue.bench.claims;

import java.util.Map;

/** The class-incremental experiment that CNSP and SplitLoRA share: CIFAR-100's first five tasks, with no task id. */
record SplitCifar(Protocol protocol, Tasks tasks) {
    static final String BACKBONE = "facebook/dinov2-small";

    /** 17 tokens, so an image costs a fifteenth of one at the backbone's own size. */
    static final String IMAGE_SIZE = "image-size=56";

    /** Rates are chosen on the first {@code tuned} tasks. */
    static SplitCifar of(Harness harness, String method, int tuned) {
        Tasks all = Tasks.read(harness, Tasks.CIFAR100).first(5);
        int train = harness.scaled(200);
        return new SplitCifar(
                new Protocol(
                        harness,
                        BACKBONE,
                        "preset=paper protocol=%s epochs=2 batch-size=16 %s".formatted(method, IMAGE_SIZE),
                        all.first(tuned).validation(harness.scaled(200)).limit(train, Integer.MAX_VALUE),
                        SequenceScores::accuracy),
                all.limit(train, harness.scaled(150)));
    }

    static Outcome outcome(Map<String, SequenceScores> results) {
        return Outcome.of("accuracy", results, SequenceScores::accuracy)
                .with("forgetting", results, SequenceScores::forgetting)
                .with("learning rate", results, SequenceScores::rate);
    }
}
