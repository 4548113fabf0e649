package dev.accrue.head;

import dev.accrue.formats.HostTensor;

/**
 * Where each label's row goes when labels are merged or dropped.
 *
 * @param positions each label's new index, or {@link #DROPPED}; labels that are merged share one
 * @param labels how many there are afterwards
 */
public record Relabelling(int[] positions, int labels) {
    public static final int DROPPED = -1;

    /** The entries or rows of merged labels are added. */
    public HostTensor summed(HostTensor rows) {
        HostTensor result = rows.select(new int[labels]).times(0);
        int size = rows.values().length / positions.length;
        for (int label = 0; label < positions.length; label++) {
            if (positions[label] != DROPPED) {
                for (int i = 0; i < size; i++) {
                    result.values()[positions[label] * size + i] += rows.values()[label * size + i];
                }
            }
        }
        return result;
    }

    /** Trained rows have no closed form, so those of merged labels are averaged by the labels' {@code counts}. */
    public LinearHead averaged(LinearHead head, HostTensor counts) {
        float[] shares = new float[positions.length];
        for (int label = 0; label < shares.length; label++) {
            shares[label] = Math.max(1, counts.values()[label]);
        }
        float[] totals = summed(HostTensor.vector(shares)).values();
        for (int label = 0; label < shares.length; label++) {
            shares[label] = positions[label] == DROPPED ? 0 : shares[label] / totals[positions[label]];
        }
        return new LinearHead(
                summed(head.weight().timesRows(shares)), summed(head.bias().timesRows(shares)));
    }

    /** 0 for a label that is dropped, and 1 for the others. */
    public float[] kept() {
        float[] kept = new float[positions.length];
        for (int label = 0; label < kept.length; label++) {
            kept[label] = positions[label] == DROPPED ? 0 : 1;
        }
        return kept;
    }
}
