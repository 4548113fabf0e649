package dev.accrue.learner;

import ai.djl.ndarray.NDArray;
import com.google.common.base.Functions;
import com.google.common.collect.HashMultiset;
import com.google.common.collect.Lists;
import com.google.common.collect.Maps;
import com.google.common.collect.Multiset;
import com.google.common.primitives.Floats;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Tokens;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.backbone.encoder.TokenMatrix;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.head.FeatureShift;
import dev.accrue.head.HeadKind;
import dev.accrue.head.LinearHead;
import dev.accrue.head.Logits;
import dev.accrue.head.Relabelling;
import dev.accrue.head.SeveralHead;
import dev.accrue.head.SeveralStatistics;
import dev.accrue.head.TemperatureScaling;
import dev.accrue.head.TrainingHead;
import dev.accrue.serving.Catalog;
import dev.accrue.serving.ModelWeights;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Setting;
import dev.accrue.settings.Settings;
import dev.accrue.tensor.Start;
import dev.accrue.tensor.Tape;
import dev.accrue.training.BinaryCrossEntropy;
import dev.accrue.training.Loss;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.Function;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * Any number of labels apply to an input: binary cross-entropy, a {@link SeveralHead}, and exact lists. A sample denies
 * the other labels of its task, and says nothing about the rest.
 */
final class SeveralLabels implements ProblemType {
    static final Setting<Double> RIDGE = Setting.decimal(
            "several-ridge",
            0.3,
            1e-3,
            1e3,
            "For several labels, the head's ridge penalty, as a multiple of the features' total variance.");

    /** Each keeps a matrix of second moments in the state. */
    static final int MAX_TASKS = 32;

    private static final TrainingHead HEAD = new TrainingHead(HeadKind.LINEAR, 1);
    private static final int[] NO_OR_YES = {0, 1};

    private final Backbone backbone;
    private final Settings settings;

    SeveralLabels(Backbone backbone, Settings settings) {
        this.backbone = backbone;
        this.settings = settings;
    }

    /** Refuses a round that would leave the model with no label, or with too many tasks. */
    static void requireLearnable(ModelWeights model, Collection<Sample> samples) {
        List<Sample> train =
                samples.stream().filter(sample -> sample.split() == Split.TRAIN).toList();
        if (model.isEmpty()
                && !train.isEmpty()
                && train.stream().allMatch(sample -> sample.target().labels().isEmpty())) {
            throw new InvalidInputException("No sample of the model's first round has a label. Send some that have.");
        }
        long tasks = Stream.concat(model.tasks().stream(), train.stream().map(Sample::task))
                .distinct()
                .count();
        if (tasks > MAX_TASKS) {
            throw new InvalidInputException(
                    ("The model would have %d tasks, but one of several labels may have %d. Put samples "
                                    + "that use the same labels into one task.")
                            .formatted(tasks, MAX_TASKS));
        }
    }

    @Override
    public List<String> labelsOf(Sample sample) {
        return sample.target().labels();
    }

    /** Most lists are rare, so a draw by list would leave the probe only the short ones. */
    @Override
    public boolean drawsProbeByLabel() {
        return false;
    }

    /** The empty list counts as one more label. */
    @Override
    public List<Sample> firstOfEachLabel(List<Sample> samples, int count) {
        Multiset<String> taken = HashMultiset.create();
        List<Sample> first = new ArrayList<>();
        for (Sample sample : samples) {
            List<String> labels = labelsOf(sample).isEmpty() ? List.of("") : labelsOf(sample);
            if (labels.stream().anyMatch(label -> taken.count(label) < count)) {
                taken.addAll(labels);
                first.add(sample);
            }
        }
        return first;
    }

    @Override
    public boolean hasGradient(List<String> labels) {
        return !labels.isEmpty();
    }

    @Override
    public Loss<Sample> loss(RoundContext context, List<String> labels) {
        Catalog catalog = context.data().catalog();
        Map<String, Set<String>> used = Maps.toMap(
                catalog.taskNames(),
                task -> Arrays.stream(catalog.labelsOf(task))
                        .mapToObj(catalog.labels()::get)
                        .collect(Collectors.toSet()));
        return new BinaryCrossEntropy<>(
                HEAD, sample -> backbone.tokenize(sample.input(), context.inputOptions()), sample -> {
                    Set<String> own = used.getOrDefault(sample.task(), Set.of());
                    return Floats.toArray(Lists.transform(
                            labels, label -> labelsOf(sample).contains(label) ? 1 : own.contains(label) ? -1 : 0));
                });
    }

    /** About that of knowing only how common each label is, where an input has one. */
    @Override
    public double chanceLoss(List<String> labels) {
        return Math.log1p(labels.size());
    }

    @Override
    public Tensors noStatistics(List<String> labels) {
        return Tensors.NONE;
    }

    @Override
    public Tensors statistics(List<String> labels, List<Sample> samples, HostTensor features) {
        Map<String, Integer> index = new Catalog(labels, List.of()).labelIndex();
        return SeveralStatistics.of(
                        features,
                        Lists.transform(
                                samples,
                                sample -> new SeveralStatistics.Row(
                                        sample.task(), Lists.transform(labelsOf(sample), Functions.forMap(index)))),
                        labels.size())
                .toTensors();
    }

    @Override
    public Heads edited(LearnerState model, LabelEdit edit) {
        Catalog catalog = model.weights().header().catalog();
        Relabelling rows =
                edit.relabelling(catalog.labels(), edit.apply(catalog).labels());
        return new Heads(
                Tensors.NONE,
                SeveralStatistics.from(model.statistics()).relabelled(rows).toTensors());
    }

    @Override
    public HostTensor features(
            RoundContext context, Encoder encoder, List<Tokens> sequences, Function<TokenMatrix, Pass> passes) {
        return encoder.read(sequences, passes).twoLayers();
    }

    @Override
    public Start startHead(List<String> labels, Tensors statistics) {
        return HEAD.start(SeveralStatistics.from(statistics).fit(labels.size(), width(), settings.get(RIDGE)));
    }

    @Override
    public Tensors trainedHead(Function<String, NDArray> tensors) {
        return HEAD.current(tensors, Tape.none()).toLinear().toTensors();
    }

    @Override
    public boolean keepsTrainedHead() {
        return false;
    }

    @Override
    public boolean followsFeatureShift() {
        return true;
    }

    @Override
    public Heads fitHeads(Plan plan, ModelUpdate update, Tensors statistics, Optional<FeatureShift> shift) {
        RoundContext context = plan.context();
        if (!context.changesModel()) {
            return new Heads(
                    context.previous().weights().heads(), context.previous().statistics());
        }
        int labels = context.labels().size();
        Tensors kept = SeveralStatistics.from(context.previous().statistics())
                .map(task -> shift.map(measured -> measured.apply(task, settings.get(RecipeSettings.SHIFT_RIDGE)))
                        .orElse(task))
                .faded(SeveralStatistics.from(statistics), settings.get(Drift.HALF_LIFE))
                .grownTo(labels)
                .toTensors()
                .plus(statistics, 1);
        SeveralStatistics all = SeveralStatistics.from(kept);
        double ridge = settings.get(RIDGE);
        int twoLayers = width() + backbone.architecture().width();
        return new Heads(
                all.fit(labels, width(), ridge)
                        .toTensors()
                        .with(new SeveralHead(all.fit(labels, twoLayers, ridge)).toTensors()),
                kept);
    }

    @Override
    public Scorer scorer(RoundContext context, Tensors heads) {
        return new ListScorer(
                context,
                LinearHead.from(heads),
                SeveralHead.in(heads).orElseThrow().linear());
    }

    private int width() {
        return backbone.architecture().features();
    }

    /** The label indices that a row of that task is judged on: the task's own, or all if it has none. */
    static int[] judged(Catalog catalog, String task) {
        int[] own = catalog.taskNames().contains(task) ? catalog.labelsOf(task) : new int[0];
        return own.length == 0 ? catalog.allLabels() : own;
    }

    /** Whether those of the label indices {@code among} that apply are exactly the {@code wanted}. */
    static boolean isExact(Logits logits, int[] among, Catalog catalog, List<String> wanted) {
        return Set.copyOf(Lists.transform(SeveralHead.applying(logits, among), catalog.labels()::get))
                .equals(Set.copyOf(wanted));
    }

    /** A row is right if its list is exact. The evidence is that of {@link TemperatureScaling}, for each yes or no. */
    private record ListScorer(RoundContext context, LinearHead lastLayer, LinearHead twoLayers) implements Scorer {
        @Override
        public HostTensor noEvidence() {
            return TemperatureScaling.NONE.losses();
        }

        @Override
        public Scores score(Encoder encoder, HeldOut set, List<HeldOut.Row> rows) {
            Catalog catalog = context.data().catalog();
            int[] own = judged(catalog, set.task());
            int[] earlier = judged(context.previous().weights().header().catalog(), set.task());
            HostTensor features = encoder.read(
                            context.tokenize(Lists.transform(rows, HeldOut.Row::input)), matrix -> Pass.plain())
                    .twoLayers();
            List<RowScore> scores = new ArrayList<>();
            TemperatureScaling evidence = TemperatureScaling.NONE;
            for (int row = 0; row < rows.size(); row++) {
                List<String> wanted = rows.get(row).target().labels();
                Logits logits = twoLayers.logits(features, row);
                boolean right = isExact(logits, own, catalog, wanted);
                int best = logits.best(own);
                double confidence = StrictMath.exp(SeveralHead.logProbabilities(logits, new int[] {best})[0]);
                scores.add(new RowScore(
                        right,
                        right,
                        isExact(logits, earlier, catalog, wanted),
                        null,
                        new Answers.Answer(SeveralHead.applying(logits, own), best, (float) confidence)));
                if (set.kind() == HeldOut.Kind.PROBE) {
                    evidence = evidence.plus(evidence(logits, own, wanted));
                }
            }
            return new Scores(scores, evidence.losses());
        }

        private TemperatureScaling evidence(Logits logits, int[] among, List<String> wanted) {
            return Arrays.stream(among)
                    .mapToObj(label -> TemperatureScaling.of(
                            new Logits(new float[] {0, logits.values()[label]}),
                            NO_OR_YES,
                            wanted.contains(context.labels().get(label)) ? 1 : 0))
                    .reduce(TemperatureScaling.NONE, TemperatureScaling::plus);
        }

        @Override
        public Tensors servedHeads(HostTensor evidence) {
            double temperature = new TemperatureScaling(evidence).temperature();
            return lastLayer
                    .softened(temperature)
                    .toTensors()
                    .with(new SeveralHead(twoLayers.softened(temperature)).toTensors());
        }
    }
}
