package dev.accrue.backbone.family.canvit;

import ai.djl.ndarray.NDArray;
import com.google.common.math.IntMath;
import dev.accrue.backbone.Pooling;
import dev.accrue.backbone.TensorNames;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Layers;
import dev.accrue.backbone.encoder.Norm;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.backbone.encoder.Segments;
import dev.accrue.backbone.encoder.TokenMatrix;
import dev.accrue.formats.HostTensor;
import dev.accrue.tensor.CanvasOps;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import java.math.RoundingMode;
import java.util.List;
import java.util.function.Function;
import java.util.stream.Stream;

/** CanViT's recurrence: the blocks read a glimpse, and between them it reads from a canvas and writes to it. */
public final class CanvasNet {
    /** The glimpses from which a round or a request takes a scene's features: the whole, then its quarters. */
    static final List<Viewpoint> SURVEY =
            Stream.of(0, 1).flatMap(level -> Viewpoint.tiles(level).stream()).toList();

    private final CanVitShape shape;
    private final Layers layers;

    CanvasNet(CanVitShape shape, Layers layers) {
        this.shape = shape;
        this.layers = layers;
    }

    /** Fails with {@link InvalidInputException} unless the encoder is a CanViT's. */
    public static CanvasNet of(Encoder encoder) {
        return new CanvasNet(GlimpseReader.of(encoder.backbone()).shape(), encoder.layers());
    }

    /**
     * Before the first glimpse. No weight depends on the {@code grid}. Like all results here, it needs an open scope.
     */
    public Canvas start(int scenes, int grid, Tape tape) {
        int width = shape.canvasWidth();
        NDArray cells = tape.apply(
                layers.tensor(CanVitTensors.FIRST_REGISTERS),
                layers.tensor(CanVitTensors.FIRST_CELL),
                (registers, cell) -> registers
                        .broadcast(scenes, shape.canvasRegisters(), width)
                        .concat(cell.broadcast(scenes, (long) grid * grid, width), 1));
        return new Canvas(
                cells,
                tape.apply(
                        layers.tensor(CanVitTensors.FIRST_SUMMARY),
                        first -> first.reshape(1, -1).repeat(0, scenes)));
    }

    /** After one more glimpse of each scene. */
    public Canvas see(Canvas before, List<Glimpse> glimpses, Pass pass) {
        return see(before, Lattice.WHOLE, glimpses, pass);
    }

    /** The same for a canvas that has only the cells of a {@code lattice}. */
    public Canvas see(Canvas before, Lattice lattice, List<Glimpse> glimpses, Pass pass) {
        Tape tape = pass.tape();
        int grid = IntMath.sqrt((int) before.cells().size(1) - shape.canvasRegisters(), RoundingMode.UNNECESSARY);
        int across = IntMath.sqrt(glimpses.get(0).patches().rows(), RoundingMode.UNNECESSARY);
        NDArray views = stacked(glimpses, glimpse -> glimpse.viewpoint().place());
        Segments segments = Segments.ofGlimpses(
                glimpses.size(),
                shape.unplaced() + across * across,
                shape.heads(),
                CanvasOps.rotation(views, across, shape.unplaced(), shape.width() / shape.heads()));
        CanvasOps.Rotation ofRows = CanvasOps.rotation(views, across, shape.unplaced(), shape.canvasHeadWidth());
        CanvasOps.Rotation ofCells = CanvasOps.rotation(
                Transfer.upload(HostTensor.stacked(List.of(lattice.place(grid)))),
                grid,
                shape.canvasRegisters(),
                shape.canvasHeadWidth());

        NDArray x = embed(before.summary(), glimpses, tape);
        NDArray cells = before.cells();
        for (int layer = 0; layer < shape.layers(); layer++) {
            x = layers.block(layer, x, segments, pass);
            int read = shape.readsAfter().indexOf(layer);
            if (read >= 0) {
                x = tape.applyToAll(
                        operands(x, cells, CanVitTensors.read(read)), in -> CanvasOps.read(in, ofRows, ofCells));
            }
            int write = shape.writesAfter().indexOf(layer);
            if (write >= 0) {
                cells = tape.applyToAll(
                        operands(x, cells, CanVitTensors.write(write)), in -> CanvasOps.write(in, ofRows, ofCells));
            }
        }
        return new Canvas(
                cells,
                tape.apply(
                        x,
                        rows -> rows.reshape(glimpses.size(), -1, shape.width())
                                .get(":, {}", shape.viewToken() ? 1 : 0)));
    }

    private NDArray embed(NDArray summary, List<Glimpse> glimpses, Tape tape) {
        NDArray leading = summary;
        if (shape.viewToken()) {
            NDArray codes = stacked(glimpses, glimpse -> glimpse.viewpoint().code());
            NDArray frequencies = layers.tensor(CanVitTensors.FREQUENCIES);
            Norm norm = layers.norm(CanVitTensors.VIEW_NORM);
            leading = tape.applyToAll(
                    List.of(summary, norm.gain(), norm.bias()),
                    in -> CanvasOps.viewToken(codes, frequencies, in.get(1), in.get(2))
                            .concat(in.get(0), 1));
        }
        NDArray patches = stacked(glimpses, Glimpse::patches);
        return tape.applyToAll(
                List.of(
                        leading,
                        layers.tensor(CanVitTensors.REGISTERS),
                        layers.tensor(CanVitTensors.PATCHES + ".weight"),
                        layers.tensor(CanVitTensors.PATCHES + ".bias")),
                in -> CanvasOps.glimpseRows(
                        in.get(0).reshape(glimpses.size(), -1), in.get(1), patches, in.get(2), in.get(3)));
    }

    private List<NDArray> operands(NDArray x, NDArray cells, List<String> modules) {
        return Stream.concat(
                        Stream.of(x, cells),
                        CanVitTensors.weightsAndBiases(modules).map(layers::tensor))
                .toList();
    }

    private static NDArray stacked(List<Glimpse> glimpses, Function<Glimpse, HostTensor> part) {
        return Transfer.upload(HostTensor.stacked(glimpses.stream().map(part).toList()));
    }

    /** [scenes, width]: the class token after its readout's norm, which is what a head of the scene reads. */
    public NDArray sceneFeatures(Canvas canvas, Tape tape) {
        return layers.norm(TensorNames.FINAL_NORM).of(tape, canvas.summary());
    }

    /** [scenes, grid², canvas width]: what a linear head of the cells reads. */
    public NDArray cellFeatures(Canvas canvas) {
        return CanvasOps.standard(canvas.cells().get(":, {}:", shape.canvasRegisters()));
    }

    /** In place of a last layer [rows, width]: each scene's features after the {@link #SURVEY}, in its first row. */
    NDArray survey(TokenMatrix matrix, Pass pass) {
        Canvas canvas = start(matrix.members().size(), shape.grid(), pass.tape());
        for (int number = 0; number < matrix.passes(); number++) {
            canvas = see(canvas, GlimpseSequence.glimpses(matrix, number), pass);
        }
        NDArray first =
                Transfer.upload(matrix.poolingMatrix(Pooling.FIRST_TOKEN)).transpose();
        return pass.tape().apply(sceneFeatures(canvas, pass.tape()), first::matMul);
    }
}
