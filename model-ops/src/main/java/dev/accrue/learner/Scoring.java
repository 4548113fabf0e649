package dev.accrue.learner;

import com.google.common.collect.HashMultiset;
import com.google.common.collect.Iterables;
import com.google.common.collect.Lists;
import com.google.common.collect.Maps;
import com.google.common.collect.Multiset;
import com.google.common.primitives.Floats;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.Input;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Moments;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.merge.Mingle;
import dev.accrue.serving.ModelWeights;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Transfer;
import java.util.ArrayList;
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

/** See {@link Phase#SCORING}. The probes also fit the head's confidence; test samples change nothing in the model. */
final class Scoring implements Stage {
    private static final String UPDATE = "change";
    private static final String STATISTICS = "statistics";
    private static final String MEMORY = "memory";
    private static final String HEAD = "head";
    private static final String RIGHT = "right";
    private static final String RIGHT_IN_TASK = "right-in-task";
    private static final String EVIDENCE = "calibration";
    private static final String VERDICTS = "verdicts";
    private static final String WRITTEN = "written";
    private static final String ANSWERS = "answers";
    private static final String TESTS = "tests";

    // The bits of a verdict.
    private static final int AMONG_ALL = 1;
    private static final int AMONG_EARLIER = 2;

    private final Plan plan;
    private final RoundContext context;
    private final Tensors learned;
    private final ProblemType.Scorer scorer;
    private final Adapters adapters;
    private final ResumablePass<Chunk> pass;

    /**
     * Where errors are counted, the test rows wait for the probes, and are scored with the confidences that those give.
     */
    private final ResumablePass<Chunk> tests;

    private final boolean countsErrors;
    private final Answers answers;
    // One count for each of the round's held-out sets.
    private final float[] right;
    private final float[] rightInTask;
    private HostTensor evidence;

    /** One for each probe row so far, in the order of the sets. */
    private final List<Float> verdicts;
    /** For all rows so far, in the order of the sets. */
    private WrittenScores written;

    /** Rows of one set alone, so that test samples cannot touch even the rounding of a probe's features. */
    private record Chunk(int set, List<HeldOut.Row> rows) {}

    private record Scored(int set, ProblemType.Scores scores) {}

    Scoring(Plan plan, Tensors saved) {
        this.plan = plan;
        context = plan.context();
        learned = saved;
        scorer = context.problem().scorer(context, saved.group(HEAD));
        adapters = ModelUpdate.from(saved.group(UPDATE)).adapters(context);
        right = saved.get(RIGHT).values().clone();
        rightInTask = saved.get(RIGHT_IN_TASK).values().clone();
        evidence = saved.has(EVIDENCE) ? saved.get(EVIDENCE) : scorer.noEvidence();
        verdicts = new ArrayList<>(Floats.asList(saved.get(VERDICTS).values()));
        written = saved.has(WRITTEN) ? WrittenScores.from(saved.get(WRITTEN)) : WrittenScores.NONE;
        List<HeldOut> sets = context.data().heldOut();
        countsErrors = Answers.areWanted(context);
        answers = new Answers(saved.has(ANSWERS) ? saved.get(ANSWERS) : HostTensor.zeros(0));
        List<Chunk> chunks = new ArrayList<>();
        List<Chunk> later = new ArrayList<>();
        for (int set = 0; set < sets.size(); set++) {
            for (List<HeldOut.Row> rows : Lists.partition(sets.get(set).rows(), ResumablePass.CHUNK_SIZE)) {
                (countsErrors && sets.get(set).kind() == HeldOut.Kind.TEST ? later : chunks).add(new Chunk(set, rows));
            }
        }
        pass = new ResumablePass<>(chunks, chunk -> chunk.rows().size(), saved);
        tests = new ResumablePass<>(later, chunk -> chunk.rows().size(), saved.group(TESTS));
    }

    static Scoring start(Plan plan, ModelUpdate update, ProblemType.Heads heads, Tensors memory) {
        HostTensor none = HostTensor.zeros(plan.context().data().heldOut().size());
        return new Scoring(
                plan,
                Tensors.NONE
                        .withGroup(UPDATE, update.toTensors())
                        .withGroup(STATISTICS, heads.statistics())
                        .withGroup(MEMORY, memory)
                        .withGroup(HEAD, heads.tensors())
                        .with(VERDICTS, HostTensor.zeros(0))
                        .with(RIGHT, none)
                        .with(RIGHT_IN_TASK, none));
    }

    @Override
    public Phase phase() {
        return Phase.SCORING;
    }

    @Override
    public int advance(BooleanSupplier more) {
        Encoder encoder = context.encoders().get(adapters);
        List<HeldOut> sets = context.data().heldOut();
        boolean probed = countsErrors && pass.fraction() == 1;
        ProblemType.Scorer current = probed && context.changesModel()
                ? context.problem().scorer(context, scorer.servedHeads(evidence))
                : scorer;
        return (probed ? tests : pass)
                .advance(
                        chunk -> new Scored(chunk.set(), current.score(encoder, sets.get(chunk.set()), chunk.rows())),
                        this::add,
                        more);
    }

    private void add(Scored scored) {
        evidence = evidence.plus(scored.scores().evidence(), 1);
        written = written.plus(scored.scores());
        if (countsErrors) {
            answers.add(scored.set(), scored.scores());
        }
        for (ProblemType.RowScore row : scored.scores().rows()) {
            right[scored.set()] += row.right() ? 1f : 0f;
            rightInTask[scored.set()] += row.rightInTask() ? 1f : 0f;
            if (context.data().heldOut().get(scored.set()).kind() == HeldOut.Kind.PROBE) {
                verdicts.add((float) ((row.right() ? AMONG_ALL : 0) | (row.rightAmongEarlier() ? AMONG_EARLIER : 0)));
            }
        }
    }

    @Override
    public double fraction() {
        double probes = pass.samples();
        return tests.samples() == 0
                ? pass.fraction()
                : (probes * pass.fraction() + tests.samples() * tests.fraction()) / (probes + tests.samples());
    }

    @Override
    public Tensors save() {
        return (context.writes() ? learned.with(WRITTEN, written.toTensor()) : learned)
                .with(pass.save())
                .with(
                        countsErrors
                                ? Tensors.NONE.with(ANSWERS, answers.toTensor()).withGroup(TESTS, tests.save())
                                : Tensors.NONE)
                .with(VERDICTS, HostTensor.vector(Floats.toArray(verdicts)))
                .with(RIGHT, HostTensor.vector(right.clone()))
                .with(RIGHT_IN_TASK, HostTensor.vector(rightInTask.clone()))
                .with(EVIDENCE, evidence);
    }

    RoundResult finish(@Nullable Double loss, long trainable) {
        List<HeldOut> heldOut = new ArrayList<>();
        Map<String, TaskScore> scores = new LinkedHashMap<>();
        Iterator<Float> unread = verdicts.iterator();
        List<String> objections = new ArrayList<>();
        Multiset<String> cut = countsErrors ? CutTexts.tasks(context) : HashMultiset.create();
        for (HeldOut set : context.data().heldOut()) {
            Map<HeldOut.Row, Integer> found = Maps.toMap(
                    set.kind() == HeldOut.Kind.PROBE ? set.rows() : List.of(),
                    row -> unread.next().intValue());
            WrittenScores own = written.of(context.data().heldOut(), heldOut.size());
            Map<String, Double> losses = set.kind() == HeldOut.Kind.PROBE ? own.meanLosses(set) : Map.of();
            (context.writes()
                            ? Gate.judge(set.task(), set.losses(), losses, context.settings())
                            : objection(set, found))
                    .ifPresent(objections::add);
            Set<String> nowRight = found.entrySet().stream()
                    .filter(row -> (row.getValue() & AMONG_ALL) != 0)
                    .map(row -> row.getKey().key())
                    .collect(Collectors.toSet());
            Accuracy accuracy = accuracy(set, heldOut.size(), own);
            heldOut.add(accuracy == null ? set : set.scored(accuracy.percent(), nowRight, losses));
            TaskScore other = scores.getOrDefault(set.task(), new TaskScore(set.task(), null, null));
            scores.put(
                    set.task(),
                    set.kind() == HeldOut.Kind.TEST
                            ? new TaskScore(set.task(), accuracy, other.probe(), cut.count(set.task()))
                            : new TaskScore(set.task(), other.test(), accuracy, cut.count(set.task())));
        }
        LearnerState state = nextState(heldOut);
        return new RoundResult(
                state,
                context.data().tasks(),
                context.data().trained(),
                context.data().tested(),
                loss,
                trainable,
                context.precision(),
                List.copyOf(scores.values()),
                plan.training().method().freeSpace(state.memory()),
                plan.training().relaxed(),
                routingWeights(),
                Iterables.getFirst(objections, null));
    }

    private Optional<String> objection(HeldOut set, Map<HeldOut.Row, Integer> found) {
        Set<String> trained = Set.copyOf(plan.training().labels());
        List<Gate.Verdict> earlier = context.previous().heldOut().stream()
                .filter(before -> before.task().equals(set.task()) && before.kind() == set.kind())
                .flatMap(before -> before.rows().stream())
                .filter(found::containsKey)
                .map(row -> new Gate.Verdict(
                        row.target().labels().stream()
                                .filter(trained::contains)
                                .findFirst()
                                .orElse(""),
                        set.right().contains(row.key()),
                        (found.getOrDefault(row, 0) & AMONG_ALL) != 0,
                        (found.getOrDefault(row, 0) & AMONG_EARLIER) != 0))
                .toList();
        return Gate.judge(set.task(), earlier, trained, context.settings());
    }

    /** For each of MINGLE's experts, the mean size of its routing weights on this round's adaptation inputs. */
    private List<RoundResult.Opening> routingWeights() {
        if (!(plan instanceof Plan.Merge merge) || adapters.experts() == 0) {
            return List.of();
        }
        Architecture architecture = context.backbone().architecture();
        List<Input> inputs = merge.adaptationInputs().stream()
                .limit(ResumablePass.CHUNK_SIZE)
                .toList();
        Moments sums = new Moments(
                adapters.allExperts(architecture).stream()
                        .map(expert -> expert.site().input())
                        .collect(Collectors.toSet()),
                (input, x, y) -> Tensors.NONE.with(
                        input.name(), Transfer.download(Ops.toFp32(x).sum(new int[] {0}))));
        context.encoders().get(adapters).features(context.tokenize(inputs), sums::pass);
        return IntStream.range(0, adapters.experts())
                .filter(number -> !adapters.expert(number, architecture).isEmpty())
                .mapToObj(number -> new RoundResult.Opening(
                        context.data().catalog().taskNames().get(Mingle.taskOf(learned.group(MEMORY), number)),
                        adapters.expert(number, architecture).stream()
                                .mapToDouble(expert -> Math.abs(expert.opening(sums.sums()
                                        .get(expert.site().input().name())
                                        .times(1f / sums.tokens()))))
                                .average()
                                .orElseThrow()))
                .toList();
    }

    private LearnerState nextState(List<HeldOut> heldOut) {
        LearnerState previous = context.previous();
        if (!context.changesModel()) {
            return new LearnerState(
                    previous.rounds(),
                    previous.defaults(),
                    previous.weights(),
                    previous.statistics(),
                    previous.memory(),
                    heldOut);
        }
        ModelWeights weights = ModelWeights.of(
                ModelWeights.Header.of(
                                context.backbone().sha256(),
                                context.inputOptions(),
                                context.data().catalog())
                        .with(context.recipe().targets()),
                adapters,
                scorer.servedHeads(evidence));

        return new LearnerState(
                previous.rounds() + 1,
                context.settings().get(RecipeSettings.DEFAULTS),
                weights,
                learned.group(STATISTICS),
                learned.group(MEMORY),
                heldOut);
    }

    private @Nullable Accuracy accuracy(HeldOut set, int index, WrittenScores own) {
        int rows = set.rows().size();
        if (rows == 0) {
            return null;
        }
        double percent = 100.0 * right[index] / rows;
        return new Accuracy(
                rows,
                percent,
                100.0 * rightInTask[index] / rows,
                Math.max(0, set.best() - percent),
                own.perplexity(),
                set.kind() == HeldOut.Kind.TEST ? own.rougeL() : null,
                countsErrors ? answers.errors(context, index) : null);
    }
}
