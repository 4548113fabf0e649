package dev.accrue.learner;

import com.google.common.collect.Iterables;
import com.google.common.collect.Lists;
import com.google.common.collect.Maps;
import com.google.common.primitives.Floats;
import com.google.common.primitives.Ints;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Moments;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.head.Calibration;
import dev.accrue.head.ClassStatistics;
import dev.accrue.head.Logits;
import dev.accrue.head.TaskHead;
import dev.accrue.serving.Catalog;
import dev.accrue.serving.Classifier;
import dev.accrue.serving.ModelWeights;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Transfer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.Iterator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.BooleanSupplier;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** See {@link Phase#SCORING}. The probes also calibrate the head; test samples change nothing in the model. */
final class Scoring implements Stage {
    private static final String CHANGE = "change";
    private static final String STATISTICS = "statistics";
    private static final String MEMORY = "memory";
    private static final String HEAD = "head";
    private static final String RIGHT = "right";
    private static final String RIGHT_IN_TASK = "right-in-task";
    private static final String CALIBRATION = "calibration";
    private static final String VERDICTS = "verdicts";

    // The bits of a verdict.
    private static final int AMONG_ALL = 1;
    private static final int AMONG_EARLIER = 2;

    private final Plan plan;
    private final Tensors learned;
    private final Catalog catalog;
    private final Map<String, Integer> labelIndex;
    private final Classifier classifier;

    private final Adapters adapters;
    private final Pieces<Piece> pieces;
    // One count for each of the plan's held-out sets.
    private final float[] right;
    private final float[] rightInTask;
    private Calibration calibration;

    /** One for each probe row so far, in the order of the sets. */
    private final List<Float> verdicts;

    /** Rows of one set alone, so that test samples cannot touch even the rounding of a probe's features. */
    private record Piece(int set, List<HeldOut.Row> rows) {}

    private record Tally(int set, int right, int rightInTask, Calibration calibration, List<Float> verdicts) {}

    Scoring(Plan plan, Tensors saved) {
        this.plan = plan;
        learned = saved;
        catalog = plan.data.catalog();
        labelIndex = catalog.labelIndex();
        classifier = new Classifier(catalog, saved.group(HEAD));
        adapters = Change.from(saved.group(CHANGE)).adapters(plan);
        right = saved.get(RIGHT).values().clone();
        rightInTask = saved.get(RIGHT_IN_TASK).values().clone();
        calibration = new Calibration(saved.get(CALIBRATION));
        verdicts = new ArrayList<>(Floats.asList(saved.get(VERDICTS).values()));
        List<Piece> all = new ArrayList<>();
        for (int set = 0; set < plan.data.heldOut().size(); set++) {
            for (List<HeldOut.Row> rows :
                    Lists.partition(plan.data.heldOut().get(set).rows(), Plan.PIECE)) {
                all.add(new Piece(set, rows));
            }
        }
        pieces = new Pieces<>(all, piece -> piece.rows().size(), saved);
    }

    static Scoring start(Plan plan, Change change, ClassStatistics statistics, Tensors memory) {
        HostTensor none = HostTensor.zeros(plan.data.heldOut().size());
        SharedHead shared = SharedHead.of(plan, change, statistics);
        Tensors heads = plan.changesModel()
                ? Classifier.tensors(plan.data.catalog(), shared.head(), ownHeads(plan, change.merge()))
                : plan.previous.weights().heads();
        return new Scoring(
                plan,
                Tensors.NONE
                        .withGroup(CHANGE, change.toTensors())
                        .withGroup(STATISTICS, shared.kept())
                        .withGroup(MEMORY, memory)
                        .withGroup(HEAD, heads)
                        .with(VERDICTS, HostTensor.zeros(0))
                        .with(RIGHT, none)
                        .with(RIGHT_IN_TASK, none)
                        .with(CALIBRATION, Calibration.NONE.losses()));
    }

    /** A task that is learned again loses its own head, unless a new expert brings one with all of its labels. */
    private static Map<String, TaskHead> ownHeads(Plan plan, Change.@Nullable Merge merge) {
        ModelWeights before = plan.previous.weights();
        Map<String, TaskHead> heads = new HashMap<>(
                before.labels().isEmpty() ? Map.of() : before.classifier().own());
        Catalog catalog = plan.data.catalog();
        for (String task : plan.data.learnedTasks()) {
            heads.remove(task);
            int[] rows = Arrays.stream(catalog.labelsOf(task))
                    .map(label -> plan.roundLabels.indexOf(catalog.labels().get(label)))
                    .toArray();
            if (merge != null && !Ints.contains(rows, -1)) {
                heads.put(task, merge.head().select(rows));
            }
        }
        return heads;
    }

    @Override
    public Phase phase() {
        return Phase.SCORING;
    }

    @Override
    public int advance(BooleanSupplier more) {
        Encoder encoder = plan.encoder(adapters);
        return pieces.advance(
                piece -> score(encoder, piece),
                tally -> {
                    right[tally.set()] += (float) tally.right();
                    rightInTask[tally.set()] += (float) tally.rightInTask();
                    calibration = calibration.plus(tally.calibration());
                    verdicts.addAll(tally.verdicts());
                },
                more);
    }

    private Tally score(Encoder encoder, Piece piece) {
        HeldOut set = plan.data.heldOut().get(piece.set());
        int[] all = catalog.allLabels();
        // A task that has sent only test samples has no labels of its own.
        String task = catalog.taskNames().contains(set.task()) ? set.task() : null;
        int[] own = task == null ? all : catalog.labelsOf(task);
        HostTensor readings = encoder.readings(plan.tokenize(Lists.transform(piece.rows(), HeldOut.Row::input)));
        int hits = 0;
        int hitsInTask = 0;
        Calibration evidence = Calibration.NONE;
        List<Float> found = new ArrayList<>();
        int[] earlier =
                Arrays.copyOf(all, Math.max(1, plan.previous.weights().labels().size()));
        for (int row = 0; row < piece.rows().size(); row++) {
            int target = labelIndex.getOrDefault(piece.rows().get(row).label(), -1);

            Logits logits = classifier.logits(readings, row, null);
            hits += logits.best(all) == target ? 1 : 0;
            hitsInTask += classifier.logits(readings, row, task).best(own) == target ? 1 : 0;
            if (set.kind() == HeldOut.Kind.PROBE) {
                evidence = evidence.plus(Calibration.of(classifier.shared().logits(readings, row), all, target));
                found.add((float) ((logits.best(all) == target ? AMONG_ALL : 0)
                        | (logits.best(earlier) == target ? AMONG_EARLIER : 0)));
            }
        }
        return new Tally(piece.set(), hits, hitsInTask, evidence, found);
    }

    @Override
    public double fraction() {
        return pieces.fraction();
    }

    @Override
    public Tensors save() {
        return learned.with(pieces.save())
                .with(VERDICTS, HostTensor.vector(Floats.toArray(verdicts)))
                .with(RIGHT, HostTensor.vector(right.clone()))
                .with(RIGHT_IN_TASK, HostTensor.vector(rightInTask.clone()))
                .with(CALIBRATION, calibration.losses());
    }

    RoundResult finish(@Nullable Double loss, long trainable) {
        List<HeldOut> heldOut = new ArrayList<>();
        Map<String, TaskScore> scores = new LinkedHashMap<>();
        Iterator<Float> unread = verdicts.iterator();
        List<String> objections = new ArrayList<>();
        for (HeldOut set : plan.data.heldOut()) {
            Map<HeldOut.Row, Integer> found =
                    Maps.toMap(set.kind() == HeldOut.Kind.PROBE ? set.rows() : List.of(), row -> unread.next()
                            .intValue());
            objection(set, found).ifPresent(objections::add);
            Set<String> nowRight = found.entrySet().stream()
                    .filter(row -> (row.getValue() & AMONG_ALL) != 0)
                    .map(row -> row.getKey().key())
                    .collect(Collectors.toSet());
            Accuracy accuracy = accuracy(set, heldOut.size());
            heldOut.add(accuracy == null ? set : set.scored(accuracy.percent(), nowRight));
            TaskScore other = scores.getOrDefault(set.task(), new TaskScore(set.task(), null, null));
            scores.put(
                    set.task(),
                    set.kind() == HeldOut.Kind.TEST
                            ? new TaskScore(set.task(), accuracy, other.probe())
                            : new TaskScore(set.task(), other.test(), accuracy));
        }
        LearnerState state = nextState(heldOut);
        return new RoundResult(
                state,
                plan.data.tasks(),
                plan.data.trained(),
                plan.data.tested(),
                loss,
                trainable,
                plan.precision,
                List.copyOf(scores.values()),
                plan.method.freeSpace(state.memory()),
                plan.relaxed,
                gates(),
                Iterables.getFirst(objections, null));
    }

    private Optional<String> objection(HeldOut set, Map<HeldOut.Row, Integer> found) {
        List<Gate.Verdict> earlier = plan.previous.heldOut().stream()
                .filter(before -> before.task().equals(set.task()) && before.kind() == set.kind())
                .flatMap(before -> before.rows().stream())
                .filter(found::containsKey)
                .map(row -> new Gate.Verdict(
                        row.label(),
                        set.right().contains(row.key()),
                        (found.getOrDefault(row, 0) & AMONG_ALL) != 0,
                        (found.getOrDefault(row, 0) & AMONG_EARLIER) != 0))
                .toList();
        return Gate.judge(set.task(), earlier, Set.copyOf(plan.roundLabels), plan.settings);
    }

    private List<RoundResult.Opening> gates() {
        Architecture architecture = plan.backbone.architecture();
        if (plan.seeds.isEmpty() || adapters.experts() == 0) {
            return List.of();
        }
        Moments sums = new Moments(
                adapters.allExperts(architecture).stream()
                        .map(expert -> expert.site().input())
                        .collect(Collectors.toSet()),
                (input, x, y) -> Tensors.NONE.with(
                        input.name(), Transfer.download(Ops.toFp32(x).sum(new int[] {0}))));
        plan.encoder(adapters)
                .features(plan.tokenize(plan.seeds.subList(0, Math.min(Plan.PIECE, plan.seeds.size()))), sums::pass);
        return IntStream.range(0, adapters.experts())
                .filter(number -> !adapters.expert(number, architecture).isEmpty())
                .mapToObj(number -> new RoundResult.Opening(
                        catalog.taskNames().get(number),
                        adapters.expert(number, architecture).stream()
                                .mapToDouble(expert -> Math.abs(expert.opening(sums.sums()
                                        .get(expert.site().input().name())
                                        .times(1f / sums.tokens()))))
                                .average()
                                .orElseThrow()))
                .toList();
    }

    private LearnerState nextState(List<HeldOut> heldOut) {
        LearnerState previous = plan.previous;
        if (!plan.changesModel()) {
            return new LearnerState(
                    previous.rounds(), previous.weights(), previous.statistics(), previous.memory(), heldOut);
        }
        ModelWeights weights = ModelWeights.of(
                new ModelWeights.Header(plan.backbone.sha256(), plan.maxTokens(), catalog),
                adapters,
                Classifier.tensors(catalog, classifier.shared().softened(calibration.temperature()), classifier.own()));

        return new LearnerState(
                previous.rounds() + 1, weights, learned.group(STATISTICS), learned.group(MEMORY), heldOut);
    }

    private @Nullable Accuracy accuracy(HeldOut set, int index) {
        int rows = set.rows().size();
        if (rows == 0) {
            return null;
        }
        double percent = 100.0 * right[index] / rows;
        return new Accuracy(rows, percent, 100.0 * rightInTask[index] / rows, Math.max(0, set.best() - percent));
    }
}
