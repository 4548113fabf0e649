package dev.accrue.learner;

import com.google.common.collect.Ordering;
import com.google.common.io.ByteArrayDataOutput;
import com.google.common.io.ByteStreams;
import dev.accrue.backbone.Input;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;

/**
 * The only samples that outlive their round: one task's probe, or its test samples.
 *
 * @param best the highest accuracy that these have had, in percent
 * @param right the keys of a probe's rows that the model gets right
 */
record HeldOut(String task, Kind kind, List<Row> rows, double best, Set<String> right) {
    /** Only large images come near it. The learner's state is held in memory, and written whole after each round. */
    private static final long MAX_BYTES = 32L << 20;

    enum Kind {
        PROBE,
        TEST
    }

    /** @param key tells the same sample when it is sent again */
    record Row(String key, String label, Input input) {
        static Row of(HashedSample sample) {
            return new Row(
                    sample.key(), sample.sample().label(), sample.sample().input());
        }
    }

    /** All but the rows, which are stored as {@link #rowBytes}. */
    record Header(String task, Kind kind, double best, List<String> right) {}

    /** With the samples that are new to it; over {@code limit}, those whose keys sort first stay: a fair draw. */
    HeldOut with(List<HashedSample> samples, int limit) {
        Map<String, Row> byKey = new TreeMap<>();
        rows.forEach(row -> byKey.put(row.key(), row));
        samples.forEach(sample -> byKey.put(sample.key(), Row.of(sample)));
        List<Row> kept = new ArrayList<>();
        long bytes = 0;
        for (Row row : byKey.values()) {
            if (kept.size() < limit && bytes < MAX_BYTES) {
                kept.add(row);
                bytes += row.input().bytes().length;
            }
        }
        return new HeldOut(task, kind, List.copyOf(kept), best, right);
    }

    HeldOut scored(double percent, Set<String> nowRight) {
        return new HeldOut(task, kind, rows, Math.max(best, percent), nowRight);
    }

    Header header() {
        return new Header(task, kind, best, Ordering.natural().sortedCopy(right));
    }

    /** For each row a byte that is 1 for an image, then key, label and input, each after its length. */
    byte[] rowBytes() {
        ByteArrayDataOutput out = ByteStreams.newDataOutput();
        for (Row row : rows) {
            out.writeBoolean(row.input() instanceof Input.Image);
            for (byte[] field : List.of(
                    row.key().getBytes(StandardCharsets.UTF_8),
                    row.label().getBytes(StandardCharsets.UTF_8),
                    row.input().bytes())) {
                out.writeInt(field.length);
                out.write(field);
            }
        }
        return out.toByteArray();
    }

    static HeldOut from(Header header, byte[] rowBytes) {
        List<Row> rows = new ArrayList<>();
        for (ByteBuffer in = ByteBuffer.wrap(rowBytes); in.hasRemaining(); ) {
            boolean image = in.get() == 1;
            rows.add(new Row(text(in), text(in), image ? new Input.Image(field(in)) : new Input.Text(text(in))));
        }
        return new HeldOut(header.task(), header.kind(), rows, header.best(), Set.copyOf(header.right()));
    }

    private static String text(ByteBuffer in) {
        return new String(field(in), StandardCharsets.UTF_8);
    }

    private static byte[] field(ByteBuffer in) {
        byte[] bytes = new byte[in.getInt()];
        in.get(bytes);
        return bytes;
    }
}
