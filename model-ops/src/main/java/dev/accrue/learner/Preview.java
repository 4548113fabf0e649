package dev.accrue.learner;

import com.google.common.base.Suppliers;
import com.google.common.collect.HashMultiset;
import com.google.common.collect.Lists;
import com.google.common.collect.Multiset;
import com.google.common.primitives.Floats;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Input;
import dev.accrue.backbone.InputOptions;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.backbone.encoder.Readings;
import dev.accrue.backbone.input.Prompts;
import dev.accrue.formats.HostTensor;
import dev.accrue.head.ClassStatistics;
import dev.accrue.head.HeadKind;
import dev.accrue.head.Logits;
import dev.accrue.head.Novelty;
import dev.accrue.head.QuadraticStatistics;
import dev.accrue.serving.Catalog;
import dev.accrue.serving.Classifier;
import dev.accrue.serving.ModelWeights;
import dev.accrue.serving.NewLabels;
import dev.accrue.serving.TargetKind;
import dev.accrue.settings.Settings;
import dev.accrue.settings.Switch;
import dev.accrue.tensor.Workers;
import java.util.Collections;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** What a model makes of samples that no round has learned yet. It changes nothing of the model. For one thread. */
public final class Preview implements AutoCloseable {
    private static final int MAX_PROBE_ROWS = 512;

    /** A new label waits for its round if it takes this share of the probe rows of any known one, and two or more. */
    private static final double MAX_TAKEN = 1 / 3.0;

    private final Backbone backbone;
    private final ModelWeights weights;
    private final ClassStatistics statistics;
    private final Optional<QuadraticStatistics> quadratic;
    private final Settings settings;
    private final Encoder encoder;
    private final InputOptions inputOptions;
    private final List<HeldOut.Row> probes;
    private final Supplier<Readings> probeReadings;

    /** {@code recipe} is that of the round which left {@code state}, or before the first round that of the first. */
    public Preview(Backbone backbone, LearnerState state, Recipe recipe) {
        state.weights().requireBackbone(backbone);
        this.backbone = backbone;
        weights = state.weights();
        statistics = state.statistics(backbone.architecture().features());
        quadratic = QuadraticStatistics.in(state.statistics());
        settings = recipe.continuing(state).settings();
        inputOptions = weights.isEmpty()
                ? InputSettings.resolve(settings, backbone, weights)
                : weights.header().inputOptions();
        probes = state.heldOut().stream()
                .filter(set -> set.kind() == HeldOut.Kind.PROBE)
                .flatMap(set -> set.rows().stream())
                .sorted(Comparator.comparing(HeldOut.Row::key))
                .limit(MAX_PROBE_ROWS)
                .toList();
        encoder = Encoder.forServing(backbone, weights.adapters(), TrainingPrecision.of(recipe, backbone, state));
        probeReadings = Suppliers.memoize(() -> read(Workers.SERVING, Lists.transform(probes, HeldOut.Row::input)));
    }

    /** For each sample, whether the model gets it wrong. */
    public List<Boolean> errors(List<Sample> given) {
        List<Sample> samples = named(given);
        if (weights.isEmpty()) {
            return Collections.nCopies(samples.size(), true);
        } else if (weights.writes()) {
            Prompts prompts = new Prompts(backbone, inputOptions);
            return Workers.LEARNING
                    .map(
                            Lists.partition(samples, ResumablePass.CHUNK_SIZE),
                            chunk -> CompletionScorer.read(
                                    encoder,
                                    Lists.transform(
                                            chunk,
                                            sample -> prompts.join(
                                                    sample.input(),
                                                    sample.target().text()))))
                    .stream()
                    .flatMap(List::stream)
                    .map(reading -> !reading.isExact())
                    .toList();
        }
        Readings readings = read(Workers.LEARNING, Lists.transform(samples, Sample::input));
        Classifier classifier = weights.classifier();
        Catalog catalog = weights.header().catalog();
        if (weights.targets() == TargetKind.SEVERAL) {
            return IntStream.range(0, samples.size())
                    .mapToObj(row -> !SeveralLabels.isExact(
                            classifier.logits(readings, row, null),
                            SeveralLabels.judged(catalog, samples.get(row).task()),
                            catalog,
                            samples.get(row).target().labels()))
                    .toList();
        }
        int[] all = catalog.allLabels();
        return IntStream.range(0, samples.size())
                .mapToObj(row -> !weights.labels()
                        .get(classifier.logits(readings, row, null).best(all))
                        .equals(samples.get(row).label()))
                .toList();
    }

    /** Rows of the head for those of the samples' labels that are new, and do not take the place of a known one. */
    public NewLabels newLabels(List<Sample> given) {
        if (weights.targets() == TargetKind.SEVERAL) {
            return NewLabels.NONE;
        }
        Set<String> known = Set.copyOf(weights.labels());
        List<Sample> samples = named(given).stream()
                .filter(sample -> !known.contains(sample.label()))
                .toList();
        if (samples.isEmpty() || !settings.get(RecipeSettings.HEAD).isDiscriminant()) {
            return NewLabels.NONE;
        }
        Map<String, String> tasks = samples.stream()
                .collect(Collectors.toMap(Sample::label, Sample::task, (first, later) -> first, LinkedHashMap::new));
        List<String> labels = List.copyOf(tasks.keySet());
        Readings readings = read(Workers.SERVING, Lists.transform(samples, Sample::input));
        int[] targets = samples.stream()
                .mapToInt(sample -> labels.indexOf(sample.label()))
                .toArray();
        ClassStatistics fresh = ClassStatistics.of(
                readings.last().columns(0, backbone.architecture().features()), targets, labels.size());
        boolean isQuadratic = settings.get(RecipeSettings.HEAD) == HeadKind.QUADRATIC;
        Optional<QuadraticStatistics> freshQuadratic = (known.isEmpty() ? isQuadratic : quadratic.isPresent())
                ? Optional.of(QuadraticStatistics.of(readings.twoLayers(), targets, labels.size()))
                : Optional.empty();
        Optional<Novelty> novelty = ConfidenceFit.novelty(settings, fresh, freshQuadratic);
        double shrinkage = settings.get(RecipeSettings.SHRINKAGE);
        double share = settings.get(RecipeSettings.LABEL_COVARIANCE);
        if (known.isEmpty()) {
            double expected = ConfidenceFit.expectedTemperature(settings, fresh, freshQuadratic);
            return new NewLabels(
                    labels,
                    List.copyOf(tasks.values()),
                    inputOptions,
                    fresh.fit(shrinkage).softened(expected),
                    freshQuadratic.map(own -> own.fit(shrinkage, share).softened(expected)),
                    novelty);
        }
        // The served head is the discriminant over a temperature, and so must its new rows be.
        double served = weights.classifier().shared().weight().squaredLength();
        double temperature =
                served == 0 ? 1 : Math.sqrt(statistics.fit(shrinkage).weight().squaredLength() / served);
        NewLabels all = new NewLabels(
                labels,
                List.copyOf(tasks.values()),
                inputOptions,
                statistics.rowsFor(fresh, shrinkage).softened(temperature),
                quadratic
                        .filter(any -> isQuadratic)
                        .flatMap(kept -> freshQuadratic.map(
                                own -> kept.rowsFor(own, shrinkage, share).softened(temperature))),
                novelty);
        return settings.get(RecipeSettings.GATE) == Switch.OFF ? all : all.only(harmless(all));
    }

    private int[] harmless(NewLabels rows) {
        Classifier classifier = weights.classifier();
        int[] all = weights.header().catalog().allLabels();
        Multiset<Integer> right = HashMultiset.create();
        List<Multiset<Integer>> taken = Stream.<Multiset<Integer>>generate(HashMultiset::create)
                .limit(rows.labels().size())
                .toList();
        int takenByAny = 0;
        for (int row = 0; row < probes.size(); row++) {
            Logits logits = classifier.sharedLogits(probeReadings.get(), row, null);
            int best = logits.best(all);
            if (weights.labels().get(best).equals(probes.get(row).label())) {
                right.add(best);
                float[] rivals = rows.logits(probeReadings.get(), row).values();
                IntStream.range(0, rivals.length)
                        .filter(rival -> rivals[rival] > logits.values()[best])
                        .forEach(rival -> taken.get(rival).add(best));
                takenByAny += Floats.max(rivals) > logits.values()[best] ? 1 : 0;
            }
        }
        // Where all together take too much, only those that take nothing pass.
        boolean strict = 100.0 * takenByAny > settings.get(RecipeSettings.GATE_MARGIN) * probes.size();
        return IntStream.range(0, taken.size())
                .filter(label -> taken.get(label).entrySet().stream()
                        .noneMatch(from ->
                                strict || from.getCount() >= Math.max(2, MAX_TAKEN * right.count(from.getElement()))))
                .toArray();
    }

    private List<Sample> named(List<Sample> samples) {
        return settings.get(TaskLabels.SETTING).apply(samples, weights.header().catalog());
    }

    private Readings read(Workers workers, List<Input> inputs) {
        List<Readings> chunks = workers.map(
                Lists.partition(inputs, ResumablePass.CHUNK_SIZE),
                chunk -> encoder.read(
                        chunk.stream()
                                .map(input -> backbone.tokenize(input, inputOptions))
                                .toList(),
                        matrix -> Pass.plain()));
        return chunks.stream()
                .reduce((first, next) -> new Readings(
                        first.last().above(next.last()), first.twoLayers().above(next.twoLayers())))
                .orElse(new Readings(HostTensor.zeros(0, 0), HostTensor.zeros(0, 0)));
    }

    @Override
    public void close() {
        encoder.close();
    }
}
