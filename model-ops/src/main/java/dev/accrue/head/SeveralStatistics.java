package dev.accrue.head;

import ai.djl.ndarray.NDArray;
import com.google.common.collect.Maps;
import com.google.common.hash.Hashing;
import com.google.common.primitives.Floats;
import com.google.common.primitives.Ints;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.TreeMap;
import java.util.function.UnaryOperator;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/**
 * The sums from which a {@link SeveralHead} follows. Each task has its own, because its samples say "no" only to the
 * labels that it uses.
 *
 * @param byTask by a hash of the task's name. Row 0 counts all of its samples, and row 1 + i those with label i.
 */
public record SeveralStatistics(NavigableMap<String, ClassStatistics> byTask) {
    private static final String GROUP = "tasks";
    private static final float NEVER = -1e4f;
    private static final float ROUNDING = 1e-6f;

    /** A label's scores have longer tails than the normal distributions that its logit assumes. */
    private static final double TEMPERATURE = 2;

    /** Keeps logits finite where samples repeat. */
    private static final double LEAST_VARIANCE = 1e-3;

    /** Of the gap between a label's yes and no on its own samples, at least this share is assumed for others. */
    private static final double LEAST_GAP = 0.1;

    /** What is known of one sample beside its features. */
    public record Row(String task, List<Integer> labels) {}

    /** The statistics of {@code features} [samples, width], for a model with that many labels. */
    public static SeveralStatistics of(HostTensor features, List<Row> rows, int labels) {
        int width = features.columns();
        NavigableMap<String, ClassStatistics> byTask = new TreeMap<>();
        for (String task : rows.stream().map(Row::task).distinct().toList()) {
            int[] own = IntStream.range(0, rows.size())
                    .filter(row -> rows.get(row).task().equals(task))
                    .toArray();
            ClassStatistics all = ClassStatistics.of(features.select(own), new int[own.length], 1 + labels);
            float[] counts = all.counts().values().clone();
            float[] sums = all.sums().values().clone();
            for (int row : own) {
                for (int label : rows.get(row).labels()) {
                    counts[1 + label]++;
                    for (int i = 0; i < width; i++) {
                        sums[(1 + label) * width + i] += features.values()[row * width + i];
                    }
                }
            }
            byTask.put(
                    key(task),
                    new ClassStatistics(
                            HostTensor.vector(counts), HostTensor.of(sums, 1 + labels, width), all.outer()));
        }
        return new SeveralStatistics(byTask);
    }

    private static String key(String task) {
        return Hashing.sha256().hashUnencodedChars(task).toString().substring(0, 24);
    }

    public static SeveralStatistics from(Tensors stored) {
        Tensors tasks = stored.group(GROUP);
        NavigableMap<String, ClassStatistics> byTask = new TreeMap<>();
        for (String name : tasks.names()) {
            byTask.computeIfAbsent(name.substring(0, name.indexOf('.')), key -> ClassStatistics.from(tasks.group(key)));
        }
        return new SeveralStatistics(byTask);
    }

    /** Those over the same labels add up by {@link Tensors#plus}. */
    public Tensors toTensors() {
        return byTask.entrySet().stream()
                .map(task -> Tensors.NONE.withGroup(
                        GROUP + "." + task.getKey(), task.getValue().toTensors()))
                .reduce(Tensors.NONE, Tensors::with);
    }

    public SeveralStatistics map(UnaryOperator<ClassStatistics> change) {
        return new SeveralStatistics(new TreeMap<>(Maps.transformValues(byTask, change::apply)));
    }

    /** The same statistics with room for new labels at the end. */
    public SeveralStatistics grownTo(int labels) {
        return map(task -> task.grownTo(1 + labels));
    }

    /**
     * With each task's samples counting half for every {@code halfLife} that it has in {@code newer} of its average
     * label. A sample stands in several labels' sums, so these cannot fade apart. 0 fades nothing.
     */
    public SeveralStatistics faded(SeveralStatistics newer, int halfLife) {
        NavigableMap<String, ClassStatistics> faded = new TreeMap<>(byTask);
        faded.replaceAll((key, task) -> {
            ClassStatistics added = newer.byTask.get(key);
            if (added == null || halfLife == 0) {
                return task;
            }
            double brought = IntStream.range(1, task.counts().rows())
                    .filter(row -> task.counts().values()[row] > 0)
                    .mapToDouble(row -> added.counts().values()[row])
                    .average()
                    .orElse(0);
            float weight = (float) StrictMath.pow(0.5, brought / halfLife);
            return new ClassStatistics(
                    task.counts().times(weight),
                    task.sums().times(weight),
                    task.outer().times(weight));
        });
        return new SeveralStatistics(faded);
    }

    /**
     * A sample that had both of two merged labels counts twice.
     *
     * @throws InvalidInputException if that leaves a label more samples than its task has
     */
    public SeveralStatistics relabelled(Relabelling rows) {
        UnaryOperator<HostTensor> moved = all -> all.slice(0, 1).above(rows.summed(all.slice(1, all.rows() - 1)));
        return map(task -> {
            HostTensor counts = moved.apply(task.counts());
            if (Floats.max(counts.values()) > counts.values()[0] * (1 + ROUNDING)) {
                throw new InvalidInputException(
                        "Too many samples have both labels for their sums to be merged. Drop one of the two instead.");
            }
            return new ClassStatistics(counts, moved.apply(task.sums()), task.outer());
        });
    }

    /**
     * For each label, the ridge regression of "applies" on the first {@code width} features, over the samples of the
     * tasks that use it. Labels that the same tasks use share one factorisation.
     *
     * @param ridge the penalty, as a multiple of the samples' mean squared distance from their mean
     */
    public LinearHead fit(int labels, int width, double ridge) {
        Map<List<String>, List<Integer>> byUsers =
                IntStream.range(0, labels).boxed().collect(Collectors.groupingBy(this::users));
        LinearHead head = new LinearHead(HostTensor.zeros(labels, width), HostTensor.filled(NEVER, labels));
        byUsers.remove(List.of());
        for (Map.Entry<List<String>, List<Integer>> group : byUsers.entrySet()) {
            ClassStatistics pooled = group.getKey().stream()
                    .map(byTask::get)
                    .reduce(ClassStatistics::plus)
                    .orElseThrow();
            int[] own = Ints.toArray(group.getValue());
            head = head.with(
                    own,
                    Scope.get(() -> regression(
                            pooled, Arrays.stream(own).map(label -> 1 + label).toArray(), width, ridge)));
        }
        return head;
    }

    /** A label that its tasks never deny would apply to everything, so all other samples then count against it. */
    private List<String> users(int label) {
        Map<String, ClassStatistics> users =
                Maps.filterValues(byTask, task -> task.counts().values()[1 + label] > 0);
        boolean denied = users.values().stream()
                .anyMatch(task ->
                        task.counts().values()[1 + label] < task.counts().values()[0]);
        return List.copyOf((denied || users.isEmpty() ? users : byTask).keySet());
    }

    private static LinearHead regression(ClassStatistics sums, int[] rows, int width, double ridge) {
        double samples = sums.counts().values()[0];
        HostTensor counts = sums.counts().select(rows);
        NDArray mean = Transfer.upload(sums.mean(0).columns(0, width));
        NDArray identity = Transfer.identity(width);
        NDArray scatter = Transfer.upload(sums.outer())
                .get(":{}, :{}", width, width)
                .sub(mean.transpose().matMul(mean).mul(samples));
        // The second term outweighs the rounding of the sums, which would make the matrix indefinite.
        double penalty = ridge * Math.max(0, scatter.mul(identity).sum().getFloat()) / samples
                + 1e-5 * samples / Math.sqrt(width)
                + 1e-4;
        NDArray inverse = Ops.solve(scatter.add(identity.mul(penalty)), identity);
        NDArray across = Transfer.upload(sums.sums().select(rows).columns(0, width))
                .sub(Transfer.upload(counts).expandDims(1).mul(mean));
        NDArray directions = across.matMul(inverse);
        int[] eachRow = {1};
        float[] explained =
                Transfer.download(directions.mul(across).sum(eachRow)).values();
        float[] squares = Transfer.download(
                        directions.matMul(scatter).mul(directions).sum(eachRow))
                .values();
        float[] centres = Transfer.download(directions.mul(mean).sum(eachRow)).values();
        double leverage = Math.min(0.99, (1 + scatter.mul(inverse).sum().getFloat()) / samples);
        float[] slopes = new float[rows.length];
        float[] biases = new float[rows.length];
        for (int label = 0; label < rows.length; label++) {
            Line logit = logit(samples, counts.values()[label], explained[label], squares[label], leverage);
            slopes[label] = (float) (logit.slope() / TEMPERATURE);
            biases[label] = (float) ((logit.intercept() - logit.slope() * centres[label]) / TEMPERATURE);
        }
        return new LinearHead(
                Transfer.download(directions.mul(Transfer.vector(slopes).expandDims(1))), HostTensor.vector(biases));
    }

    private record Line(double slope, double intercept) {}

    /**
     * The log-odds of a label as a function of its centred regression score, if that is normal with one variance for
     * yes and no. A regression flatters its own samples, so their residuals are first divided by 1 − leverage, as in
     * generalised cross-validation (Golub et al., 1979).
     *
     * @param explained the sum of the scores of the {@code yes} samples
     * @param squares the sum of the squared scores of all samples
     */
    private static Line logit(double samples, double yes, double explained, double squares, double leverage) {
        double no = samples - yes;
        if (no <= ROUNDING * samples) {
            return new Line(0, StrictMath.log1p(yes));
        }
        double share = yes / samples;
        double high = explained / yes;
        double low = -explained / no;
        double growth = 1 / (1 - leverage);
        double variance = growth * growth * (squares - yes * high * high - no * low * low) / samples;
        double heldOutHigh = 1 - share - growth * (1 - share - high);
        double heldOutLow = growth * (share + low) - share;
        double slope =
                Math.max(heldOutHigh - heldOutLow, LEAST_GAP * (high - low)) / Math.max(LEAST_VARIANCE, variance);
        return new Line(slope, StrictMath.log(yes / no) - slope * (heldOutHigh + heldOutLow) / 2);
    }
}
