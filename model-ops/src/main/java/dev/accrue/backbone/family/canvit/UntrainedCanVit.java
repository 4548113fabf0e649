package dev.accrue.backbone.family.canvit;

import ai.djl.ndarray.NDArray;
import com.google.common.collect.Maps;
import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.encoder.Layers;
import dev.accrue.backbone.encoder.Product;
import dev.accrue.backbone.family.ModelFiles;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Json;
import dev.accrue.formats.Safetensors;
import dev.accrue.formats.Tensors;
import dev.accrue.tensor.CanvasOps;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Start;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.BiFunction;
import java.util.function.Function;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** A CanViT that is yet to be trained to predict a teacher's features, which are that wide. */
public record UntrainedCanVit(CanVitShape shape, int teacherWidth) {
    /** The mean and variance of the teacher's features, [1 + grid², teacherWidth], its class token's first. */
    public record Statistics(HostTensor mean, HostTensor variance) {}

    public GlimpseReader scenes() {
        return new GlimpseReader(shape, LinearHeads.NONE);
    }

    public Start start(Draws draws) {
        Map<String, long[]> shapes = CanVitTensors.core(shape);
        shapes.putAll(Maps.filterKeys(CanVitTensors.readouts(shape, teacherWidth), name -> name.contains("readout")));
        Tensors all = CanVitInitialization.of(shape, shapes, draws);
        return new Start(
                all.named(name -> !name.equals(CanVitTensors.FREQUENCIES)),
                all.named(CanVitTensors.FREQUENCIES::equals));
    }

    /**
     * The same with the patch embedding and first blocks of an image model that {@link CanVitShape#fitsIn covers} the
     * shape.
     */
    public Start start(Draws draws, Backbone pretrained) {
        Start random = start(draws);
        return new Start(random.trained().with(WeightSelection.of(shape, pretrained)), random.fixed());
    }

    /** Those tensors, with each readout followed by a linear map [outputs, teacherWidth]. */
    public static Tensors withReadoutsThrough(Tensors tensors, HostTensor ofScene, HostTensor ofCells) {
        return tensors.map((name, tensor) -> {
            boolean scene = name.startsWith(CanVitTensors.SCENE_READOUT + ".proj.");
            return scene || name.startsWith(CanVitTensors.CELL_READOUT + ".proj.")
                    ? Scope.get(() -> Transfer.download(
                            Transfer.upload(scene ? ofScene : ofCells).matMul(Transfer.upload(tensor))))
                    : tensor;
        });
    }

    /** The model with the current {@code tensors}, each of which gets a gradient. Needs an open scope. */
    public CanvasNet network(Function<String, NDArray> tensors, Tape tape, Precision precision) {
        Architecture architecture = shape.architecture();
        Layers layers = new Layers(
                architecture,
                CanVitTensors.outer(shape, CanVitTensors.SCENE_READOUT, tensors),
                Transfer.scalar((float) architecture.normEpsilon()),
                input -> {
                    CanVitTensors.Linear linear = CanVitTensors.product(input, tensors, tape);
                    UnaryOperator<NDArray> narrowed =
                            array -> tape.apply(array, all -> Ops.forSideProducts(all, precision));
                    return Product.trained(narrowed.apply(linear.weight()), narrowed.apply(linear.bias()));
                });
        return new CanvasNet(shape, layers);
    }

    /** The readouts' errors against standardised {@code targets} [scenes, 1 + grid², teacherWidth]: Eq. 3, as means. */
    public NDArray error(Canvas canvas, NDArray targets, Function<String, NDArray> tensors, Tape tape) {
        BiFunction<NDArray, String, List<NDArray>> operands = (rows, readout) -> Stream.concat(
                        Stream.of(rows),
                        CanVitTensors.weightsAndBiases(CanVitTensors.readout(readout))
                                .map(tensors))
                .toList();
        NDArray ofCells = tape.applyToAll(
                operands.apply(canvas.cells(), CanVitTensors.CELL_READOUT),
                in -> CanvasOps.readoutError(in, targets.get(":, 1:")));
        NDArray ofScene = tape.applyToAll(
                operands.apply(tape.apply(canvas.summary(), rows -> rows.expandDims(1)), CanVitTensors.SCENE_READOUT),
                in -> CanvasOps.readoutError(in, targets.get(":, :1")));
        return tape.apply(ofCells, ofScene, NDArray::add);
    }

    /**
     * Writes all of the {@link #start}'s tensors in the authors' format 0.2. The folder is whole once it has a config.
     */
    public void write(Path folder, Tensors tensors, Statistics statistics, LinearHeads heads) throws IOException {
        Set<String> core = CanVitTensors.core(shape).keySet();
        int[] cells = IntStream.range(1, statistics.mean().rows()).toArray();
        Tensors all = tensors.named(name -> !core.contains(name))
                .withGroup(CanVitTensors.CORE, tensors.named(core::contains))
                .with(
                        CanVitTensors.SCENE_STATISTICS + ".mean",
                        statistics.mean().select(0))
                .with(
                        CanVitTensors.SCENE_STATISTICS + ".var",
                        statistics.variance().select(0))
                .with(CanVitTensors.CELL_STATISTICS + ".mean", statistics.mean().select(cells))
                .with(
                        CanVitTensors.CELL_STATISTICS + ".var",
                        statistics.variance().select(cells));
        Files.write(
                Files.createDirectories(folder).resolve(ModelFiles.WEIGHTS),
                new Safetensors(all, Map.of("format", "pt")).toBytes());
        heads.write(folder);
        Json.write(folder.resolve(ModelFiles.CONFIG), CanVitConfig.describe(shape, teacherWidth));
    }
}
