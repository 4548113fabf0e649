package dev.accrue.backbone.encoder;

import ai.djl.ndarray.NDArray;
import com.google.common.collect.Lists;
import com.google.common.math.IntMath;
import com.google.common.math.LongMath;
import com.google.common.primitives.Floats;
import dev.accrue.backbone.Pooling;
import dev.accrue.backbone.Tokens;
import dev.accrue.formats.HostTensor;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Transfer;
import java.math.RoundingMode;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;

/**
 * Token sequences laid end to end, longest first, for one pass on one thread. Nothing is padded to a common length:
 * the products see one [tokens, width] matrix, and attention runs once for each run of equally long sequences.
 */
public final class TokenMatrix {
    /**
     * Enough rows for the products to reach their peak, and few enough for the activations to stay in the last cache.
     */
    public static final int MOST_TOKENS = 640;

    /** The floats in a vector register. */
    private static final int LANES = 16;
    /**
     * Rows come in multiples of this, or of a quarter of it in a small token matrix: oneDNN compiles a kernel for each
     * count.
     */
    private static final int ROW_STEP = 16;

    private final List<Integer> members = new ArrayList<>();
    private final List<Tokens> sequences = new ArrayList<>();
    private int tokens;

    private TokenMatrix() {}

    /**
     * Sorts the sequences by length and cuts them into token matrices of about equal work, whose number is a multiple
     * of {@code multiple} if it can.
     */
    public static List<TokenMatrix> partition(List<Tokens> sequences, int multiple) {
        return partition(sequences, multiple, MOST_TOKENS);
    }

    /** Into token matrices of about {@code mostTokens} or fewer. */
    public static List<TokenMatrix> partition(List<Tokens> sequences, int multiple, int mostTokens) {
        long total = sequences.stream().mapToLong(sequence -> sequence.length()).sum();
        long count = LongMath.divide(total, (long) mostTokens * multiple, RoundingMode.CEILING) * multiple;
        Map<Long, TokenMatrix> matrices = new LinkedHashMap<>();
        long before = 0;
        for (int member : IntStream.range(0, sequences.size())
                .boxed()
                .sorted(Comparator.comparingInt(member -> -sequences.get(member).length()))
                .toList()) {
            Tokens sequence = sequences.get(member);
            // A sequence goes to the token matrix in which its middle falls.
            matrices.computeIfAbsent((before + sequence.length() / 2) * count / total, unused -> new TokenMatrix())
                    .add(member, sequence);
            before += sequence.length();
        }
        return List.copyOf(matrices.values());
    }

    private void add(int member, Tokens sequence) {
        members.add(member);
        sequences.add(sequence);
        tokens += sequence.length();
    }

    /** For each row of this token matrix's features, the index of its sequence in the list that was partitioned. */
    public List<Integer> members() {
        return members;
    }

    /** The number of real tokens; a few filler rows follow them, which nothing reads. */
    public int tokens() {
        return tokens;
    }

    /** The row of the first token of one of the {@link #sequences}. */
    public int firstRow(int sequence) {
        return sequences.stream().limit(sequence).mapToInt(Tokens::length).sum();
    }

    int rows() {
        int step = tokens > 4 * ROW_STEP ? ROW_STEP : ROW_STEP / 4;
        return (tokens + step - 1) / step * step;
    }

    /** [2, rows]: word ids above positions, which count from {@code firstPosition}. fp32 holds both exactly. */
    HostTensor indices(int firstPosition) {
        int rows = rows();
        float[] indices = new float[2 * rows];
        int row = 0;
        for (Tokens sequence : sequences) {
            for (int position = 0; position < sequence.length(); position++, row++) {
                indices[row] = (float) ((Tokens.Words) sequence).ids()[position];
                indices[rows + row] = (float) (firstPosition + position);
            }
        }
        return HostTensor.of(indices, 2, rows);
    }

    /** How often each row passes through the blocks. */
    public int passes() {
        return sequences.get(0) instanceof Tokens.Scene scene ? scene.glimpseCount() : 1;
    }

    /** In the order of {@link #members}. */
    public List<Tokens> sequences() {
        return Collections.unmodifiableList(sequences);
    }

    /** [images, patches, values]. */
    HostTensor patches() {
        return HostTensor.stacked(Lists.transform(sequences, sequence -> ((Tokens.Patches) sequence).values()));
    }

    /** Those of the sequences, and then of any filler rows, which attention takes as a sequence of their own. */
    List<Integer> lengths() {
        List<Integer> lengths = new ArrayList<>(Lists.transform(sequences, Tokens::length));
        if (rows() > tokens) {
            lengths.add(rows() - tokens);
        }
        return lengths;
    }

    /** The layout that {@link dev.accrue.tensor.Attention} takes. */
    HostTensor layout(int heads) {
        List<Integer> layout = new ArrayList<>(List.of(heads));
        int row = 0;
        for (int length : lengths()) {
            extend(layout, length, row);
            row += length;
        }
        return HostTensor.vector(Floats.toArray(layout));
    }

    private void extend(List<Integer> layout, int length, int row) {
        // Attention takes the keys left over from whole vectors one by one. Where they are many, it is quicker to
        // read on into the next sequence's rows and mask them.
        int whole = IntMath.divide(length, LANES, RoundingMode.CEILING) * LANES;
        int keys = whole - length < LANES / 2 && row + whole <= rows() ? whole : length;
        int last = layout.size() - 3;
        if (last > 0 && layout.subList(last + 1, last + 3).equals(List.of(length, keys))) {
            layout.set(last, layout.get(last) + 1);
        } else {
            layout.addAll(List.of(1, length, keys));
        }
    }

    /** [rows]: the sequence of each; the filler rows count as the first's. */
    HostTensor owners() {
        float[] owners = new float[rows()];
        int row = 0;
        for (int sequence = 0; sequence < sequences.size(); sequence++) {
            Arrays.fill(owners, row, row + sequences.get(sequence).length(), (float) sequence);
            row += sequences.get(sequence).length();
        }
        return HostTensor.vector(owners);
    }

    /** No sequence is longer, and neither is the run of filler rows. */
    int longest() {
        return Math.max(sequences.get(0).length(), rows() - tokens);
    }

    /** [sequences, width], from {@code rows} [rows, width]. Needs an open scope. */
    NDArray pool(Pooling pooling, NDArray rows) {
        return pooling == Pooling.MAX
                ? Ops.maxBySequence(rows, Transfer.vector(Floats.toArray(Lists.transform(sequences, Tokens::length))))
                : Transfer.upload(poolingMatrix(pooling)).matMul(rows);
    }

    /** As {@link #pool} for the mean, also of rows without the filler ones, as glimpses pass through the blocks. */
    NDArray means(NDArray rows) {
        return Transfer.upload(poolingMatrix(Pooling.MEAN).columns(0, (int) rows.size(0)))
                .matMul(rows);
    }

    /** [sequences, rows]: multiplying the tokens by it pools each sequence. */
    public HostTensor poolingMatrix(Pooling pooling) {
        int rows = rows();
        float[] weights = new float[sequences.size() * rows];
        int row = 0;
        for (int sequence = 0; sequence < sequences.size(); sequence++) {
            int length = sequences.get(sequence).length();
            for (int position = 0; position < length; position++, row++) {
                weights[sequence * rows + row] = pooling.weight(position, length);
            }
        }
        return HostTensor.of(weights, sequences.size(), rows);
    }
}
