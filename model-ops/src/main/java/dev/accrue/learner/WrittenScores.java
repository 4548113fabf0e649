package dev.accrue.learner;

import com.google.common.collect.Lists;
import com.google.common.primitives.Floats;
import dev.accrue.formats.HostTensor;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** The scores of some held-out completions, row by row. A model that predicts labels has none. */
record WrittenScores(List<Row> rows) {
    static final WrittenScores NONE = new WrittenScores(List.of());
    private static final int COLUMNS = 3;

    /**
     * @param loss summed over the completion's {@code tokens}, in nats
     * @param rougeL from 0 to 1; it means something only for a test row
     */
    record Row(float loss, int tokens, float rougeL) {
        double meanLoss() {
            return (double) loss / tokens;
        }
    }

    static WrittenScores from(HostTensor saved) {
        return new WrittenScores(Lists.partition(Floats.asList(saved.values()), COLUMNS).stream()
                .map(row -> new Row(row.get(0), row.get(1).intValue(), row.get(2)))
                .toList());
    }

    HostTensor toTensor() {
        return HostTensor.vector(Floats.toArray(rows.stream()
                .flatMap(row -> Stream.of(row.loss(), (float) row.tokens(), row.rougeL()))
                .toList()));
    }

    /** These rows and those of {@code scores}. */
    WrittenScores plus(ProblemType.Scores scores) {
        return new WrittenScores(Stream.concat(
                        rows.stream(), scores.rows().stream().flatMap(row -> Stream.ofNullable(row.written())))
                .toList());
    }

    /** Those of the set at {@code index}, if these are the rows of all the {@code sets} in order. */
    WrittenScores of(List<HeldOut> sets, int index) {
        if (rows.isEmpty()) {
            return NONE;
        }
        int first =
                sets.stream().limit(index).mapToInt(set -> set.rows().size()).sum();
        return new WrittenScores(
                rows.subList(first, first + sets.get(index).rows().size()));
    }

    /** By the key of each row of the probe whose scores these are, its loss for each token. */
    Map<String, Double> meanLosses(HeldOut probe) {
        return IntStream.range(0, rows.size())
                .boxed()
                .collect(Collectors.toMap(
                        row -> probe.rows().get(row).key(), row -> rows.get(row).meanLoss()));
    }

    /** Over all tokens together. It is capped, because JSON has no infinity. */
    @Nullable
    Double perplexity() {
        double loss = rows.stream().mapToDouble(Row::loss).sum()
                / rows.stream().mapToInt(Row::tokens).sum();
        return rows.isEmpty() ? null : Math.min(Float.MAX_VALUE, StrictMath.exp(loss));
    }

    /** The mean, in percent. */
    @Nullable
    Double rougeL() {
        return rows.isEmpty()
                ? null
                : 100 * rows.stream().mapToDouble(Row::rougeL).sum() / rows.size();
    }
}
