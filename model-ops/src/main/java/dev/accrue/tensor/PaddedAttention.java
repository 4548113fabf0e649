package dev.accrue.tensor;

import ai.djl.ndarray.NDArray;
import ai.djl.ndarray.NDList;
import com.google.common.math.IntMath;
import com.google.common.primitives.Floats;
import dev.accrue.formats.HostTensor;
import java.math.RoundingMode;
import java.util.ArrayList;
import java.util.List;

/**
 * Unmasked self-attention within short sequences, by batched products. libtorch's flash attention multiplies head by
 * head, which at a few dozen tokens makes its gradient nearly twice as slow. The results differ in their last bits.
 *
 * <p>Each sequence is padded to a multiple of eight tokens. A <i>slot</i> is one head of one such token, and a
 * <i>group</i> holds the slots of neighbouring sequences with one padded length, as [sequences × heads, length].
 */
public final class PaddedAttention {
    /** Beyond this many tokens flash attention is as quick, and keeps no attention weights for the way back. */
    public static final int LONGEST = 64;

    private static final int LENGTH_STEP = 8;
    private static final Script SCRIPT = new Script(PaddedAttention.class, "padded.torchscript");

    /** (sequences × heads, length) for each group. */
    private final NDArray groups;

    private final NDArray fromQkv;
    private final NDArray toRows;
    private final NDArray keyMask;
    private final NDArray fromRows;
    private final NDArray toQkv;
    private final NDArray isReal;

    /** For sequences of those lengths, laid end to end. It serves every block of a pass, within the current scope. */
    public PaddedAttention(List<Integer> lengths, int heads) {
        int rows = lengths.stream().mapToInt(length -> length).sum();
        int slotCount =
                heads * lengths.stream().mapToInt(PaddedAttention::padded).sum();
        float[] slots = new float[3 * slotCount];
        float[] places = new float[rows * heads];
        List<Integer> shapes = new ArrayList<>();
        int slot = 0;
        int first = 0;
        for (int length : lengths) {
            int padded = padded(length);
            for (int head = 0; head < heads; head++) {
                for (int token = 0; token < padded; token++, slot++) {
                    // Padding repeats the sequence's own first token, so that no other's NaN can reach it.
                    slots[3 * slot] = (float) (token < length ? first + token : first);
                    slots[3 * slot + 1] = (float) head;
                    if (token < length) {
                        slots[3 * slot + 2] = 1;
                        places[(first + token) * heads + head] = (float) slot;
                    }
                }
            }
            int last = shapes.size() - 2;
            if (last >= 0 && shapes.get(last + 1) == padded) {
                shapes.set(last, shapes.get(last) + heads);
            } else {
                shapes.addAll(List.of(heads, padded));
            }
            first += length;
        }
        groups = Transfer.vector(Floats.toArray(shapes));
        NDList indices = SCRIPT.callForAll(
                "indices",
                Transfer.upload(HostTensor.of(slots, slotCount, 3)),
                Transfer.upload(HostTensor.of(places, rows, heads)));
        fromQkv = indices.get(0);
        toRows = indices.get(1);
        keyMask = indices.get(2);
        fromRows = indices.get(3);
        toQkv = indices.get(4);
        isReal = indices.get(5);
    }

    private static int padded(int length) {
        return IntMath.divide(length, LENGTH_STEP, RoundingMode.CEILING) * LENGTH_STEP;
    }

    /** From qkv [rows, 3 × width] to [rows, width]. */
    NDArray apply(Tape tape, NDArray qkv) {
        NDList found = SCRIPT.callForAll("attention", qkv, groups, fromQkv, toRows, keyMask);
        if (tape.tracks(qkv)) {
            tape.record(
                    found.get(0),
                    dy -> tape.accumulate(
                            qkv,
                            SCRIPT.call(
                                    "attention_gradient",
                                    Ops.withList(found.subNDList(2), dy, fromRows, toQkv, isReal, found.get(1)))));
        }
        return found.get(0);
    }
}
