package dev.accrue.backbone.family.canvit;

import dev.accrue.formats.HostTensor;
import dev.accrue.settings.InvalidInputException;
import java.util.List;
import java.util.stream.IntStream;

/**
 * A square within a scene that spans −1 to 1, from its top left. {@code y} and {@code x} are the square's centre, and
 * {@code scale} is half its side.
 */
public record Viewpoint(double y, double x, double scale) {
    public static final Viewpoint FULL = new Viewpoint(0, 0, 1);

    /** Lets in a view at the edge whose numbers were rounded. */
    private static final double SLACK = 1e-4;

    public Viewpoint {
        if (!(scale >= SLACK && scale <= 1 && Math.max(Math.abs(y), Math.abs(x)) <= 1 - scale + SLACK)) {
            throw new InvalidInputException(
                    ("The viewpoint y=%s, x=%s, scale=%s does not lie within the scene. Give a scale from "
                                    + "0.0001 to 1, and y and x within ±(1 − scale).")
                            .formatted(y, x, scale));
        }
    }

    /** The 4^level squares that tile the scene, row by row. */
    public static List<Viewpoint> tiles(int level) {
        int side = 1 << level;
        return IntStream.range(0, side * side)
                .mapToObj(tile -> new Viewpoint(centre(tile / side, side), centre(tile % side, side), 1.0 / side))
                .toList();
    }

    /** That of one of {@code count} equal parts of the span from −1 to 1. */
    static double centre(int index, int count) {
        return 2 * (index + 0.5) / count - 1;
    }

    HostTensor place() {
        return HostTensor.vector((float) y, (float) x, (float) scale);
    }

    /** What the viewpoint token encodes. Distances between two of these do not change with a zoom. */
    HostTensor code() {
        return HostTensor.vector((float) (y / scale), (float) (x / scale), (float) StrictMath.log(scale));
    }
}
