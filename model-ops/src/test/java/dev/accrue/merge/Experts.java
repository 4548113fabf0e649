package dev.accrue.merge;

import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.TinyBert;
import dev.accrue.backbone.Tokens;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.head.LinearHead;
import dev.accrue.head.TaskHead;
import dev.accrue.learner.Split;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Precision;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.stream.IntStream;

/** Random experts for the tiny backbone, and merges of them in fp32. */
final class Experts {
    static final Backbone BACKBONE = TinyBert.backbone();
    static final Architecture ARCHITECTURE = BACKBONE.architecture();
    static final Merger.Merged NOTHING = new Merger.Merged(Adapters.NONE, Tensors.NONE);

    private Experts() {}

    /** Changes every site's weight, at full rank. */
    static Expert random(long seed) {
        Random random = new Random(seed);
        Map<String, HostTensor> changes = new HashMap<>();
        for (Site site : ARCHITECTURE.sites()) {
            changes.put(
                    site.name() + ".weight",
                    Draws.uniform(random, 0.05, ARCHITECTURE.outputWidth(site), ARCHITECTURE.inputWidth(site.input())));
        }
        LinearHead head = new LinearHead(Draws.uniform(random, 8, 3, TinyBert.WIDTH), HostTensor.zeros(3));
        return new Expert(
                BACKBONE.sha256(),
                Adapters.ofDense(Tensors.of(changes), ARCHITECTURE),
                new TaskHead(head, null),
                List.of("a", "b", "c"));
    }

    static Merger.Inputs inputs(Merger.Merged model, Expert expert, int task) {
        List<Tokens> seeds = TinyBert.task("t" + task, 3 * task, 3, 8, Split.TRAIN).stream()
                .map(sample -> BACKBONE.tokenize(sample.input(), 64))
                .toList();
        return new Merger.Inputs(
                BACKBONE,
                Precision.FP32,
                model.model(),
                model.memory(),
                expert,
                task,
                false,
                seeds,
                expert.logits(BACKBONE, Precision.FP32, seeds),
                new Draws(0, task));
    }

    /** A LoRA at every site. */
    static Expert lora(long seed, int rank) {
        Random random = new Random(seed);
        Tensors factors = Tensors.NONE;
        for (Site site : ARCHITECTURE.sites()) {
            factors = factors.with(
                            site.name() + ".down",
                            Draws.uniform(random, 0.2, rank, ARCHITECTURE.inputWidth(site.input())))
                    .with(site.name() + ".up", Draws.uniform(random, 0.2, ARCHITECTURE.outputWidth(site), rank));
        }
        Expert other = random(seed);
        return new Expert(BACKBONE.sha256(), Adapters.NONE.plus(factors, ARCHITECTURE), other.head(), other.labels());
    }

    static Merger.Merged merge(Merger merger, long... seeds) {
        return merge(merger, Arrays.stream(seeds).mapToObj(Experts::random).toArray(Expert[]::new));
    }

    static Merger.Merged merge(Merger merger, Expert... experts) {
        Merger.Merged model = NOTHING;
        for (int task = 0; task < experts.length; task++) {
            try (Merger.Merge merge = merger.open(inputs(model, experts[task], task), Tensors.NONE)) {
                IntStream.range(0, merger.steps()).forEach(merge::step);
                model = merge.result();
            }
        }
        return model;
    }
}
