package dev.accrue.bench.claims;

import com.google.common.collect.ImmutableMap;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.InputOptions;
import dev.accrue.cli.files.FashionMnist;
import dev.accrue.cli.files.Sequence;
import dev.accrue.formats.Resampling;
import dev.accrue.jobs.Inputs;
import dev.accrue.learner.Sample;
import dev.accrue.settings.InvalidInputException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;

/** EQuA's Table 2: at W4A4 it comes near a float LoRA, beats a head alone, and keeps little for the backward pass. */
final class EquaClaim implements Claim {
    private static final String BACKBONE = "facebook/dinov2-small";
    private static final int SIDE = 56;

    @Override
    public String name() {
        return "equa";
    }

    @Override
    public List<String> files() {
        return List.of();
    }

    @Override
    public Outcome run(Harness harness) {
        List<Sample> images = new ArrayList<>();
        try (Sequence read = FashionMnist.read(null, harness.scaled(50), text -> {})
                .orElseThrow(() ->
                        new InvalidInputException("EQuA's experiment reads Fashion-MNIST. Put its IDX files into %s."
                                .formatted(FashionMnist.INSTALLED)))) {
            read.forEach(event -> images.add(Inputs.sample(event)));
        }
        Tasks all = Tasks.of("Fashion-MNIST " + images.size(), images);
        int train = harness.scaled(300);
        Protocol protocol = new Protocol(
                harness,
                BACKBONE,
                "head=linear epochs=2 batch-size=16 image-size=" + SIDE,
                all.validation(harness.scaled(200)).limit(train, Integer.MAX_VALUE),
                SequenceScores::accuracy);
        Map<String, SequenceScores> arms = protocol.compare(
                all.limit(train, Integer.MAX_VALUE),
                new Arm(
                        "equa",
                        "method=equa bits=4 activation-bits=4 compress-steps=%d range-steps=%1$d"
                                .formatted(harness.scaled(4)),
                        1e-3,
                        3e-3),
                new Arm("lora", "method=lora rank=4", 1e-3, 3e-3),
                new Arm("frozen", "method=frozen", 1e-3, 3e-3, 1e-2));
        KeptMemory kept = harness.cached("memory", BACKBONE + SIDE, KeptMemory.class, () -> {
            Backbone backbone = Backbones.load(BACKBONE);
            return KeptMemory.of(
                    backbone,
                    images.stream()
                            .limit(32)
                            .map(image -> backbone.tokenize(
                                    image.input(), new InputOptions(0, SIDE, "", Resampling.Rounding.PILLOW)))
                            .toList(),
                    4);
        });
        return Outcome.of("accuracy", arms, SequenceScores::accuracy)
                .with("learning rate", arms, SequenceScores::rate)
                .with(
                        "megabytes kept",
                        ImmutableMap.of("equa", kept.equaMegabytes(), "autograd", kept.plainMegabytes()),
                        Double::doubleValue)
                .check(
                        "equa is within 3 points of lora",
                        arms.get("equa").accuracy() >= arms.get("lora").accuracy() - 3)
                .above("equa", "frozen")
                .check("equa keeps at most a quarter", 4 * kept.equaMegabytes() <= kept.plainMegabytes());
    }
}
