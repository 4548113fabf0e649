package dev.accrue.backbone.family.canvit;

import com.fasterxml.jackson.annotation.JsonProperty;
import com.fasterxml.jackson.annotation.JsonPropertyOrder;
import com.google.common.primitives.Ints;
import dev.accrue.backbone.Activation;
import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.Pooling;
import dev.accrue.settings.InvalidInputException;
import java.util.List;
import java.util.stream.IntStream;

/**
 * The sizes of a CanViT. Their JSON is part of a backbone's hash, so the names and their order are pinned.
 *
 * @param patch in pixels a side, as {@code glimpse} and {@code scene} are
 * @param grid the canvas's cells a side in pretraining
 * @param stride blocks from one read or write to the next
 */
@JsonPropertyOrder({
    "width",
    "layers",
    "heads",
    "mlpWidth",
    "patch",
    "glimpse",
    "scene",
    "grid",
    "canvasHeads",
    "canvasHeadWidth",
    "registers",
    "canvasRegisters",
    "stride",
    "reads",
    "viewToken"
})
public record CanVitShape(
        @JsonProperty("width") int width,
        @JsonProperty("layers") int layers,
        @JsonProperty("heads") int heads,
        @JsonProperty("mlpWidth") int mlpWidth,
        @JsonProperty("patch") int patch,
        @JsonProperty("glimpse") int glimpse,
        @JsonProperty("scene") int scene,
        @JsonProperty("grid") int grid,
        @JsonProperty("canvasHeads") int canvasHeads,
        @JsonProperty("canvasHeadWidth") int canvasHeadWidth,
        @JsonProperty("registers") int registers,
        @JsonProperty("canvasRegisters") int canvasRegisters,
        @JsonProperty("stride") int stride,
        @JsonProperty("reads") boolean reads,
        @JsonProperty("viewToken") boolean viewToken) {
    public static final int LARGEST_GRID = 128;

    /** That of the released model. */
    public static final CanVitShape BASE =
            new CanVitShape(768, 12, 12, 3072, 16, 128, 512, 32, 8, 128, 5, 16, 2, true, true);

    public CanVitShape {
        if (Ints.min(width, layers, heads, mlpWidth, patch, glimpse, scene, grid, canvasHeads, canvasHeadWidth, stride)
                        < 1
                || Math.min(registers, canvasRegisters) < 0
                || width % (4 * heads) != 0
                || canvasHeadWidth % 4 != 0
                || glimpse % patch != 0
                || grid > LARGEST_GRID) {
            throw new InvalidInputException(
                    "A CanViT's sizes must be positive, each head's width a multiple of 4, the glimpse a multiple"
                            + " of the patch, and the canvas at most 128 cells a side.");
        }
    }

    /**
     * One that trains in minutes, with heads of 32 and a glimpse of 4 × 4 patches that has a quarter of the scene's
     * side.
     */
    public static CanVitShape quarter(int width, int layers, int scene, int grid) {
        return small(width, layers, Math.max(1, scene / 16), scene, grid);
    }

    /** As {@link #quarter}, but a glimpse has an eighth of the scene's side. */
    public static CanVitShape small(int width, int layers, int scene, int grid) {
        return small(width, layers, Math.max(1, scene / 32), scene, grid);
    }

    private static CanVitShape small(int width, int layers, int patch, int scene, int grid) {
        int heads = Math.max(1, width / 32);
        return new CanVitShape(
                width,
                layers,
                heads,
                4 * width,
                patch,
                4 * patch,
                scene,
                grid,
                heads + 1,
                32,
                2,
                4,
                Math.max(1, layers / 2),
                true,
                true);
    }

    /** Whether its blocks are no wider than those of {@code other}, and so can start from them. */
    public boolean fitsIn(Architecture other) {
        return width <= other.width() && mlpWidth <= other.mlpWidth();
    }

    public int canvasWidth() {
        return canvasHeads * canvasHeadWidth;
    }

    /** Patches along a side of a glimpse. */
    int across() {
        return glimpse / patch;
    }

    /** The rows of a glimpse that have no position: viewpoint token, class token and registers. */
    int unplaced() {
        return (viewToken ? 2 : 1) + registers;
    }

    int rows() {
        return unplaced() + across() * across();
    }

    /** The blocks after which the canvas is read. */
    List<Integer> readsAfter() {
        return reads ? everyOther(stride - 1).boxed().toList() : List.of();
    }

    /** Reads and writes take turns, and the last block always writes. */
    List<Integer> writesAfter() {
        return IntStream.concat(everyOther(2 * stride - 1), IntStream.of(layers - 1))
                .distinct()
                .boxed()
                .toList();
    }

    private IntStream everyOther(int first) {
        return IntStream.iterate(first, block -> block < layers, block -> block + 2 * stride);
    }

    Architecture architecture() {
        return new Architecture(
                CanVit.TRAITS,
                layers,
                width,
                heads,
                mlpWidth,
                width,
                rows(),
                Activation.GELU,
                1e-5,
                Pooling.FIRST_TOKEN);
    }

    /** In the matrix products of one glimpse on a canvas of that many cells a side; a multiply and an add count 2. */
    public long flops(int cellsASide) {
        long cells = canvasRegisters + (long) cellsASide * cellsASide;
        long exchange = 4L * rows() * canvasWidth() * (width + cells);
        return architecture().flops(rows())
                + 6L * glimpse * glimpse * width
                + exchange * (readsAfter().size() + writesAfter().size());
    }
}
