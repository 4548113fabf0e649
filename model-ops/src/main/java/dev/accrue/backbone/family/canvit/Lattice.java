package dev.accrue.backbone.family.canvit;

import ai.djl.ndarray.NDArray;
import com.google.common.math.IntMath;
import dev.accrue.formats.HostTensor;
import java.math.RoundingMode;

/**
 * Every {@code stride}-th cell of every {@code stride}-th row of a canvas, from the cell in that row and column. Cells
 * do not attend to each other, so training can leave the others out.
 */
public record Lattice(int stride, int row, int column) {
    static final Lattice WHOLE = new Lattice(1, 0, 0);

    /** Its part [scenes, (grid / stride)², width] of {@code cells} [scenes, grid², width]. */
    public NDArray of(NDArray cells) {
        int grid = IntMath.sqrt((int) cells.size(1), RoundingMode.UNNECESSARY);
        return cells.reshape(cells.size(0), grid, grid, -1)
                .get(":, " + row + "::" + stride + ", " + column + "::" + stride)
                .reshape(cells.size(0), -1, cells.size(2));
    }

    /** Row, column and scale of the square in which its {@code side} × {@code side} cells lie evenly. */
    HostTensor place(int side) {
        return HostTensor.vector(
                (float) (Viewpoint.centre(row, stride) / side), (float) (Viewpoint.centre(column, stride) / side), 1);
    }
}
