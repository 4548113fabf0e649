package dev.accrue.tensor;

import ai.djl.ndarray.NDArray;
import ai.djl.ndarray.NDList;
import java.util.List;
import java.util.stream.Stream;

/** The operations of CanViT, all in fp32 and all with autograd. Results belong to the current {@link Scope}. */
public final class CanvasOps {
    private static final Script SCRIPT = new Script(CanvasOps.class, "canvas.torchscript");

    /** Rotary angles, both [scenes or 1, rows, 1, head width]; the first half of {@code sin} is negated. */
    public record Rotation(NDArray cos, NDArray sin) {}

    private CanvasOps() {}

    /**
     * For {@code unplaced} rows that are not rotated, and then a grid of {@code side} × {@code side} within each of
     * {@code views} [scenes, 3]: row, column and scale. The longest period is 100.
     */
    public static Rotation rotation(NDArray views, int side, int unplaced, int headWidth) {
        NDList found = SCRIPT.callForAll(
                "rotation", views, Transfer.vector((float) side, (float) unplaced, (float) headWidth));
        return new Rotation(found.get(0), found.get(1));
    }

    /** {@code qkv} is [scenes × rows, 3 × width]. */
    public static NDArray rotateQueriesAndKeys(NDArray qkv, Rotation rotation) {
        return SCRIPT.call("rotate_queries_and_keys", qkv, rotation.cos(), rotation.sin());
    }

    /**
     * The glimpse's rows plus what they read. {@code operands} are those rows [scenes × rows, width], the canvas
     * [scenes, cells, canvas width], and then weight and bias of the queries' norm, the keys' norm and the two maps.
     */
    public static NDArray read(List<NDArray> operands, Rotation rows, Rotation cells) {
        return exchange("read", operands, rows, cells);
    }

    /** The canvas plus what the rows write. The operands are those of {@link #read}. */
    public static NDArray write(List<NDArray> operands, Rotation rows, Rotation cells) {
        return exchange("write", operands, rows, cells);
    }

    private static NDArray exchange(String method, List<NDArray> operands, Rotation rows, Rotation cells) {
        return SCRIPT.call(
                method,
                Stream.concat(operands.stream(), Stream.of(rows.cos(), rows.sin(), cells.cos(), cells.sin()))
                        .toArray(NDArray[]::new));
    }

    /** The normed Fourier features [scenes, width] of {@code codes} [scenes, 3]. */
    public static NDArray viewToken(NDArray codes, NDArray frequencies, NDArray gain, NDArray bias) {
        return SCRIPT.call("view_token", codes, frequencies, gain, bias);
    }

    /** For each scene its {@code leading} tokens [scenes, n × width], the registers and its projected patches. */
    public static NDArray glimpseRows(
            NDArray leading, NDArray registers, NDArray patches, NDArray weight, NDArray bias) {
        return SCRIPT.call("glimpse_rows", leading, registers, patches, weight, bias);
    }

    /** LayerNorm over the last axis, with no gain or bias. */
    public static NDArray standard(NDArray x) {
        return SCRIPT.call("standard", x);
    }

    /**
     * The mean squared error of a readout against {@code target} [scenes, n, features]. {@code operands} are rows of
     * which it reads each scene's last n, and weight and bias of its norm and its map.
     */
    public static NDArray readoutError(List<NDArray> operands, NDArray target) {
        return SCRIPT.call(
                "cell_error",
                Stream.concat(operands.stream(), Stream.of(target)).toArray(NDArray[]::new));
    }

    /** The summed cross-entropy against {@code shares}, which add up to 1 along the last axis. */
    public static NDArray shareEntropy(NDArray logits, NDArray shares) {
        return SCRIPT.call("share_entropy", logits, shares);
    }
}
