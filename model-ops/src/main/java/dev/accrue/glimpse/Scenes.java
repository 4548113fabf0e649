package dev.accrue.glimpse;

import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Pixels;
import java.util.List;

/** An endless supply of square scenes of one size, each a function of its number. */
public interface Scenes {
    /** In a mask, a pixel that is neither learned nor scored. */
    byte UNLABELLED = -1;

    /**
     * {@code label} is an index into the labels, and {@code mask} holds one into the regions for each pixel, or {@link
     * #UNLABELLED}.
     */
    record Scene(Pixels pixels, int label, byte[] mask) {
        /** [grid², regions]: the share of each cell that each region has. */
        HostTensor shares(int grid, int regions) {
            int side = pixels.width();
            HostTensor shares = HostTensor.zeros((long) grid * grid, regions);
            for (int pixel = 0; pixel < mask.length; pixel++) {
                int cell = pixel / side * grid / side * grid + pixel % side * grid / side;
                if (mask[pixel] != UNLABELLED) {
                    shares.values()[cell * regions + mask[pixel]] += (float) grid * grid / mask.length;
                }
            }
            return shares;
        }
    }

    Scene get(int number);

    /** How many there are before they repeat. */
    default int count() {
        return Integer.MAX_VALUE;
    }

    /** Empty where scenes have no label. */
    List<String> labels();

    /** What masks tell apart; empty where the masks are. */
    List<String> regions();

    /** Those given, over and over. */
    static Scenes of(List<Scene> all, List<String> labels, List<String> regions) {
        record Listed(List<Scene> all, List<String> labels, List<String> regions) implements Scenes {
            @Override
            public Scene get(int number) {
                return all.get(number % all.size());
            }

            @Override
            public int count() {
                return all.size();
            }
        }
        return new Listed(all, labels, regions);
    }
}
