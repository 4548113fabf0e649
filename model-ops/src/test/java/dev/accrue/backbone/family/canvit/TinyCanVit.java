package dev.accrue.backbone.family.canvit;

import dev.accrue.backbone.Input;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Images;
import dev.accrue.formats.Tensors;
import dev.accrue.glimpse.ScatteredScenes;
import dev.accrue.glimpse.Scenes;
import dev.accrue.glimpse.Shapes;
import dev.accrue.learner.Sample;
import dev.accrue.learner.Split;
import dev.accrue.tensor.Draws;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Random;
import java.util.function.BiFunction;
import java.util.stream.IntStream;

/** A CanViT with random weights and random probes, for scenes of 32 pixels. */
public final class TinyCanVit {
    public static final CanVitShape SHAPE = new CanVitShape(16, 4, 2, 32, 2, 8, 32, 4, 2, 12, 2, 3, 1, true, true);
    public static final Scenes SCENES = new ScatteredScenes(Shapes.draw(20, new Random(0)), 32, 0);

    static final int TEACHER_WIDTH = 6;

    private TinyCanVit() {}

    /** No gain is 1 and no bias 0, so that each has to be in its right place. */
    static Tensors weights(CanVitShape shape) {
        Random random = new Random(1);
        return new UntrainedCanVit(shape, TEACHER_WIDTH)
                .start(new Draws(1, 0))
                .all()
                .map((name, tensor) -> tensor.plus(Draws.uniform(random, 0.3, tensor.shape()), 1));
    }

    public static Path write(Path folder) throws IOException {
        return write(folder, SHAPE, weights(SHAPE));
    }

    static Path write(Path folder, CanVitShape shape, Tensors weights) throws IOException {
        Random random = new Random(2);
        BiFunction<List<String>, Integer, LinearHeads.Head> probe = (labels, width) -> new LinearHeads.Head(
                labels, Draws.uniform(random, 0.5, labels.size(), width), HostTensor.zeros(labels.size()));
        HostTensor ones = HostTensor.filled(1, 1 + shape.grid() * shape.grid(), TEACHER_WIDTH);
        new UntrainedCanVit(shape, TEACHER_WIDTH)
                .write(
                        folder,
                        weights,
                        new UntrainedCanVit.Statistics(ones, ones),
                        new LinearHeads(
                                probe.apply(SCENES.labels(), shape.width()),
                                probe.apply(SCENES.regions(), shape.canvasWidth())));
        return folder;
    }

    /** The released model's size, with random weights. */
    public static Path writeBase(Path folder) throws IOException {
        return write(
                folder,
                CanVitShape.BASE,
                new UntrainedCanVit(CanVitShape.BASE, TEACHER_WIDTH)
                        .start(new Draws(1, 0))
                        .all());
    }

    public static List<Sample> task(String name, int count) {
        return IntStream.range(0, count)
                .mapToObj(SCENES::get)
                .map(scene -> new Sample(
                        null,
                        name,
                        name + "-" + SCENES.labels().get(scene.label()),
                        new Input.Image(Images.png(scene.pixels())),
                        Split.TRAIN))
                .toList();
    }
}
