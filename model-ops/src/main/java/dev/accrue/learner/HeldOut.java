package dev.accrue.learner;

import com.fasterxml.jackson.annotation.JsonInclude;
import com.google.common.collect.Maps;
import com.google.common.collect.Ordering;
import com.google.common.collect.Sets;
import com.google.common.io.ByteArrayDataOutput;
import com.google.common.io.ByteStreams;
import dev.accrue.backbone.Input;
import dev.accrue.serving.TargetKind;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.function.Function;
import java.util.function.Predicate;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/**
 * The only samples that outlive their round: one task's probe, or its test samples.
 *
 * @param best the highest accuracy that these have had, in percent
 * @param right the keys of a probe's rows that the model gets right
 * @param losses by key, the loss for each token of a probe's completions
 */
record HeldOut(String task, Kind kind, List<Row> rows, double best, Set<String> right, Map<String, Double> losses) {
    /** Only large images come near it. The learner's state is held in memory, and written whole after each round. */
    private static final long MAX_BYTES = 32L << 20;

    // A stored row's first byte has the kind of its input in the lower half, and that of its target in the upper.
    private static final int TEXT = 0;
    private static final int IMAGE = 1;
    private static final int CHAT = 2;
    private static final int KINDS = 16;
    private static final List<TargetKind> TARGETS =
            List.of(TargetKind.LABEL, TargetKind.COMPLETION, TargetKind.SEVERAL);

    enum Kind {
        PROBE,
        TEST
    }

    /** @param key tells the same sample when it is sent again */
    record Row(String key, Target target, Input input) {
        static Row of(HashedSample sample) {
            return new Row(
                    sample.key(), sample.sample().target(), sample.sample().input());
        }

        /** Only for a model that predicts one. */
        String label() {
            return ((Target.Label) target).name();
        }
    }

    /** All but the rows, which are stored as {@link #rowBytes}. */
    record Header(
            String task,
            Kind kind,
            double best,
            List<String> right,

            @JsonInclude(JsonInclude.Include.NON_NULL) @Nullable
            Map<String, Double> losses) {}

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
        return new HeldOut(task, kind, List.copyOf(kept), best, right, losses);
    }

    HeldOut scored(double percent, Set<String> nowRight, Map<String, Double> nowLosses) {
        return new HeldOut(task, kind, rows, Math.max(best, percent), nowRight, nowLosses);
    }

    /** See {@link Target#relabelled}. The best accuracy of other rows says nothing of forgetting. */
    HeldOut relabelled(Function<String, Optional<String>> naming) {
        List<Row> kept = rows.stream()
                .flatMap(row ->
                        row.target().relabelled(naming).map(target -> new Row(row.key(), target, row.input())).stream())
                .toList();
        return new HeldOut(task, kind, kept, kept.size() == rows.size() ? best : 0, right, losses);
    }

    /** With no trace of the rows that have those keys. As after a drop, the best accuracy starts again. */
    HeldOut without(Set<String> keys) {
        List<Row> kept = rows.stream().filter(row -> !keys.contains(row.key())).toList();
        return kept.size() == rows.size()
                ? this
                : new HeldOut(task, kind, kept, 0, right, losses).unjudged(row -> false);
    }

    /** Without what the model made of those rows, so that the gate counts no loss on them. */
    HeldOut unjudged(Predicate<Row> exempt) {
        Set<String> judged = rows.stream().filter(exempt.negate()).map(Row::key).collect(Collectors.toSet());
        return new HeldOut(
                task,
                kind,
                rows,
                best,
                Set.copyOf(Sets.intersection(right, judged)),
                Map.copyOf(Maps.filterKeys(losses, judged::contains)));
    }

    Header header() {
        return new Header(task, kind, best, Ordering.natural().sortedCopy(right), losses.isEmpty() ? null : losses);
    }

    /** For each row a byte for its kinds, then key, target and input, each after its length. */
    byte[] rowBytes() {
        ByteArrayDataOutput out = ByteStreams.newDataOutput();
        for (Row row : rows) {
            int input = row.input() instanceof Input.Image ? IMAGE : row.input() instanceof Input.Chat ? CHAT : TEXT;
            out.writeByte(KINDS * TARGETS.indexOf(row.target().kind()) + input);
            for (byte[] field : List.of(
                    row.key().getBytes(StandardCharsets.UTF_8),
                    row.target().text().getBytes(StandardCharsets.UTF_8),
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
            int kinds = in.get();
            rows.add(new Row(
                    text(in),
                    Target.of(TARGETS.get(kinds / KINDS), text(in)),
                    switch (kinds % KINDS) {
                        case TEXT -> new Input.Text(text(in));
                        case IMAGE -> new Input.Image(field(in));
                        default -> Input.Chat.fromBytes(field(in));
                    }));
        }
        return new HeldOut(
                header.task(),
                header.kind(),
                rows,
                header.best(),
                Set.copyOf(header.right()),
                Objects.requireNonNullElse(header.losses(), Map.of()));
    }

    private static String text(ByteBuffer in) {
        return new String(field(in), StandardCharsets.UTF_8);
    }

    private static byte[] field(ByteBuffer in) {
        int length = in.getInt();
        byte[] bytes = new byte[Objects.checkIndex(length, in.remaining() + 1)];
        in.get(bytes);
        return bytes;
    }
}
