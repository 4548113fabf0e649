package dev.accrue.learner;

import ai.djl.ndarray.NDArray;
import com.google.common.collect.Lists;
import com.google.common.collect.Streams;
import com.google.common.primitives.Ints;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Tokens;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.backbone.encoder.Readings;
import dev.accrue.backbone.encoder.TokenMatrix;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.head.ClassStatistics;
import dev.accrue.head.FeatureShift;
import dev.accrue.head.HeadKind;
import dev.accrue.head.LinearHead;
import dev.accrue.head.Logits;
import dev.accrue.head.QuadraticHead;
import dev.accrue.head.QuadraticStatistics;
import dev.accrue.head.TaskHead;
import dev.accrue.head.TrainingHead;
import dev.accrue.serving.Catalog;
import dev.accrue.serving.Classifier;
import dev.accrue.serving.ModelWeights;
import dev.accrue.settings.Settings;
import dev.accrue.tensor.Start;
import dev.accrue.tensor.Tape;
import dev.accrue.training.CrossEntropy;
import dev.accrue.training.Loss;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.function.Function;
import java.util.function.ToIntFunction;
import java.util.stream.IntStream;

/** Each input has exactly one label: cross-entropy, a {@link Classifier}, and accuracy. */
final class SingleLabel implements ProblemType {
    /** Beside the class statistics, a {@link HeadKind#LINEAR} head keeps its rows as they were trained. */
    static final String TRAINED = "trained";

    private final Backbone backbone;
    private final Settings settings;
    private final TrainingHead head;

    SingleLabel(Backbone backbone, Settings settings) {
        this.backbone = backbone;
        this.settings = settings;
        head = new TrainingHead(settings.get(RecipeSettings.HEAD), settings.get(RecipeSettings.TEMPERATURE));
        if (head.kind() == HeadKind.ZERO_SHOT) {
            // Refuses another backbone now, and not after the training.
            backbone.textTower();
        }
    }

    @Override
    public List<String> labelsOf(Sample sample) {
        return List.of(sample.label());
    }

    @Override
    public List<Sample> firstOfEachLabel(List<Sample> samples, int count) {
        Map<String, Integer> seen = new HashMap<>();
        return samples.stream()
                .filter(sample -> seen.merge(sample.label(), 1, Integer::sum) <= count)
                .toList();
    }

    /** With one label there is nothing to tell apart, and the head alone learns it. */
    @Override
    public boolean hasGradient(List<String> labels) {
        return labels.size() > 1;
    }

    @Override
    public Loss<Sample> loss(RoundContext context, List<String> labels) {
        return new CrossEntropy<>(
                head, sample -> backbone.tokenize(sample.input(), context.inputOptions()), indexIn(labels));
    }

    @Override
    public double chanceLoss(List<String> labels) {
        return Math.log(labels.size());
    }

    @Override
    public Tensors noStatistics(List<String> labels) {
        return ClassStatistics.zero(labels.size(), width()).toTensors();
    }

    @Override
    public Tensors statistics(List<String> labels, List<Sample> samples, HostTensor features) {
        int[] targets = samples.stream().mapToInt(indexIn(labels)).toArray();
        Tensors linear = ClassStatistics.of(features.columns(0, width()), targets, labels.size())
                .toTensors();
        return features.columns() == width()
                ? linear
                : linear.with(
                        QuadraticStatistics.of(features, targets, labels.size()).toTensors());
    }

    @Override
    public Tensors add(Tensors statistics, Tensors more) {
        Tensors linear = ClassStatistics.from(statistics)
                .plus(ClassStatistics.from(more))
                .toTensors();
        return sum(QuadraticStatistics.in(statistics), QuadraticStatistics.in(more))
                .map(both -> linear.with(both.toTensors()))
                .orElse(linear);
    }

    @Override
    public Tensors weighted(Tensors statistics, float[] weights) {
        return LabelStatistics.weighted(statistics, weights);
    }

    @Override
    public Heads edited(LearnerState model, LabelEdit edit) {
        return LabelStatistics.edited(model, edit);
    }

    private static Optional<QuadraticStatistics> sum(
            Optional<QuadraticStatistics> first, Optional<QuadraticStatistics> second) {
        return Streams.concat(first.stream(), second.stream()).reduce(QuadraticStatistics::plus);
    }

    /**
     * Earlier labels cannot be read again, so a model keeps the quadratic head's statistics from its first round on, or
     * never.
     */
    @Override
    public HostTensor features(
            RoundContext context, Encoder encoder, List<Tokens> sequences, Function<TokenMatrix, Pass> passes) {
        Tensors earlier = context.previous().statistics();
        boolean quadratic = context.previous().weights().labels().isEmpty()
                ? head.kind() == HeadKind.QUADRATIC
                : !earlier.group(QuadraticHead.GROUP).isEmpty();
        return quadratic ? encoder.read(sequences, passes).twoLayers() : encoder.features(sequences, passes);
    }

    @Override
    public Start startHead(List<String> labels, Tensors statistics) {
        return head.kind() == HeadKind.ZERO_SHOT
                ? TrainingHead.fixed(backbone.textTower().weights(labels))
                : head.start(ClassStatistics.from(statistics));
    }

    @Override
    public Tensors trainedHead(Function<String, NDArray> tensors) {
        return head.current(tensors, Tape.none()).toLinear().toTensors();
    }

    @Override
    public boolean keepsTrainedHead() {
        return head.kind() == HeadKind.LINEAR;
    }

    @Override
    public boolean followsFeatureShift() {
        return head.kind().isDiscriminant();
    }

    @Override
    public Heads fitHeads(Plan plan, ModelUpdate update, Tensors statistics, Optional<FeatureShift> shift) {
        RoundContext context = plan.context();
        List<String> labels = context.labels();
        ClassStatistics earlier = context.previous().statistics(width());
        ClassStatistics all = shift.map(measured -> measured.apply(earlier, settings.get(RecipeSettings.SHIFT_RIDGE)))
                .orElse(earlier)
                .grownTo(labels.size())
                .plus(ClassStatistics.from(statistics));
        LinearHead shared = switch (head.kind()) {
            case DISCRIMINANT, QUADRATIC -> all.fit(settings.get(RecipeSettings.SHRINKAGE));
            case ZERO_SHOT -> new LinearHead(backbone.textTower().weights(labels), HostTensor.zeros(labels.size()));
            case LINEAR -> trainedRows(plan, update, all);
        };
        Optional<QuadraticStatistics> quadratic = sum(
                        QuadraticStatistics.in(context.previous().statistics())
                                .map(before -> shift.map(measured ->
                                                measured.apply(before, settings.get(RecipeSettings.SHIFT_RIDGE)))
                                        .orElse(before)
                                        .grownTo(labels.size())),
                        QuadraticStatistics.in(statistics))
                .map(QuadraticStatistics::compacted);
        Tensors kept = all.toTensors()
                .with(quadratic.map(QuadraticStatistics::toTensors).orElse(Tensors.NONE));
        return new Heads(
                context.changesModel()
                        ? Classifier.tensors(context.data().catalog(), shared, taskHeads(plan, update))
                                .with(quadraticHead(quadratic))
                                .with(ConfidenceFit.start(settings, all, quadratic))
                        : context.previous().weights().heads(),
                keepsTrainedHead() ? kept.withGroup(TRAINED, shared.toTensors()) : kept);
    }

    private Tensors quadraticHead(Optional<QuadraticStatistics> statistics) {
        return statistics
                .filter(any -> head.kind() == HeadKind.QUADRATIC)
                .map(all -> all.fit(
                                settings.get(RecipeSettings.SHRINKAGE), settings.get(RecipeSettings.LABEL_COVARIANCE))
                        .toTensors())
                .orElse(Tensors.NONE);
    }

    /** A label that no round has trained keeps the row that it would have started from. */
    private static LinearHead trainedRows(Plan plan, ModelUpdate update, ClassStatistics statistics) {
        LinearHead rows = TrainingHead.untrained(statistics);
        Tensors kept = plan.context().previous().statistics().group(TRAINED);
        if (!kept.isEmpty()) {
            LinearHead earlier = LinearHead.from(kept);
            rows = rows.with(IntStream.range(0, earlier.bias().rows()).toArray(), earlier);
        }
        if (update instanceof ModelUpdate.Trained trained && !trained.head().isEmpty()) {
            int[] own = plan.training().labels().stream()
                    .mapToInt(plan.context().labels()::indexOf)
                    .toArray();
            rows = rows.with(own, LinearHead.from(trained.head()));
        }
        return rows;
    }

    /** A task that is learned again loses its own head, unless a new expert brings one with all of its labels. */
    private static Map<String, TaskHead> taskHeads(Plan plan, ModelUpdate update) {
        ModelWeights before = plan.context().previous().weights();
        Map<String, TaskHead> heads = new HashMap<>(
                before.labels().isEmpty() ? Map.of() : before.classifier().own());
        Catalog catalog = plan.context().data().catalog();
        for (String task : plan.context().data().learnedTasks()) {
            heads.remove(task);
            int[] rows = Arrays.stream(catalog.labelsOf(task))
                    .map(label ->
                            plan.training().labels().indexOf(catalog.labels().get(label)))
                    .toArray();
            if (update instanceof ModelUpdate.Merged merged && !Ints.contains(rows, -1)) {
                heads.put(task, merged.head().select(rows));
            }
        }
        return heads;
    }

    @Override
    public Scorer scorer(RoundContext context, Tensors heads) {
        Catalog catalog = context.data().catalog();
        return new AccuracyScorer(context, new ConfidenceFit(catalog, heads, settings), catalog.labelIndex());
    }

    private int width() {
        return backbone.architecture().features();
    }

    private static ToIntFunction<Sample> indexIn(List<String> labels) {
        Map<String, Integer> index = new HashMap<>();
        labels.forEach(label -> index.put(label, index.size()));
        return sample -> Objects.requireNonNull(index.get(sample.label()));
    }

    /** A row is right if its label scores highest. */
    private record AccuracyScorer(RoundContext context, ConfidenceFit fit, Map<String, Integer> labelIndex)
            implements Scorer {
        @Override
        public HostTensor noEvidence() {
            return fit.noEvidence();
        }

        @Override
        public Scores score(Encoder encoder, HeldOut set, List<HeldOut.Row> rows) {
            Catalog catalog = context.data().catalog();
            int[] all = catalog.allLabels();
            int[] earlier = Arrays.copyOf(
                    all, Math.max(1, context.previous().weights().labels().size()));
            // A task that has sent only test samples has no labels of its own.
            String task = catalog.taskNames().contains(set.task()) && catalog.labelsOf(set.task()).length > 0
                    ? set.task()
                    : null;
            int[] own = task == null ? all : catalog.labelsOf(task);
            Readings readings =
                    encoder.read(context.tokenize(Lists.transform(rows, HeldOut.Row::input)), matrix -> Pass.plain());
            List<RowScore> scores = new ArrayList<>();
            Classifier classifier = fit.classifier();
            int[] targets = rows.stream()
                    .mapToInt(row -> labelIndex.getOrDefault(row.label(), -1))
                    .toArray();
            for (int row = 0; row < rows.size(); row++) {
                int target = targets[row];
                Logits logits = classifier.logits(readings, row, null);
                int best = logits.best(all);
                float confidence = (float) StrictMath.exp(logits.logProbabilities(all, 1)[best]);
                scores.add(new RowScore(
                        best == target,
                        classifier.logits(readings, row, task).best(own) == target,
                        logits.best(earlier) == target,
                        null,
                        new Answers.Answer(List.of(best), best, confidence)));
            }
            return new Scores(
                    scores, set.kind() == HeldOut.Kind.PROBE ? fit.evidence(readings, targets) : fit.noEvidence());
        }

        @Override
        public Tensors servedHeads(HostTensor evidence) {
            return fit.served(evidence);
        }
    }
}
