package dev.accrue.bench.claims;

import dev.accrue.cli.files.FashionMnist;
import java.util.List;

/** MINGLE's Table 1, on images: the same ordering, with experts of a published vision model. */
final class MingleImagesClaim implements Claim {
    @Override
    public String name() {
        return "mingle-images";
    }

    @Override
    public List<String> files() {
        return List.of(Tasks.CIFAR10, Tasks.CIFAR100);
    }

    @Override
    public Outcome run(Harness harness) {
        int train = harness.scaled(300);
        Tasks fashion = Tasks.of(
                "Fashion-MNIST",
                FashionMnist.read(FashionMnist.INSTALLED, (train + 9) / 10, harness::remark)
                        .orElseThrow());
        Tasks tasks = fashion.pooled("fashion")
                .then(Tasks.read(harness, Tasks.CIFAR10).pooled("cifar10"))
                .then(Tasks.read(harness, Tasks.CIFAR100).first(2))
                .limit(train, harness.scaled(150));
        return new ContinualMerge(
                        harness,
                        SplitCifar.BACKBONE,
                        "head=linear epochs=2 batch-size=16 rank=8 sites=query,key,value,mlp-in "
                                + SplitCifar.IMAGE_SIZE,
                        0.001)
                .run(tasks);
    }
}
