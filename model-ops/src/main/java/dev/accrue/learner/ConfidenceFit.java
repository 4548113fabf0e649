package dev.accrue.learner;

import dev.accrue.backbone.encoder.Readings;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.head.ClassStatistics;
import dev.accrue.head.HeadKind;
import dev.accrue.head.Novelty;
import dev.accrue.head.NoveltyHistogram;
import dev.accrue.head.QuadraticStatistics;
import dev.accrue.head.TemperatureScaling;
import dev.accrue.serving.Catalog;
import dev.accrue.serving.Classifier;
import dev.accrue.settings.Setting;
import dev.accrue.settings.Settings;
import dev.accrue.settings.Switch;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;

/**
 * Fits how sure a {@link Classifier} is: its temperature, and the threshold of its {@link Novelty}. The evidence is
 * that of {@link TemperatureScaling}, followed by a {@link NoveltyHistogram} if the classifier has a novelty.
 */
final class ConfidenceFit {
    static final Setting<Double> UNKNOWN_SHARE = Setting.decimal(
            "unknown-share",
            0.05,
            0,
            0.5,
            "Share of the known labels' inputs that count as unknown; the probes set the threshold. With 0, "
                    + "predictions have no novelty.");
    static final Setting<Switch> TEMPERATURE_PRIOR = Setting.choice(
            "temperature-prior",
            Switch.ON,
            "Starts a discriminant's temperature scaling from an estimate, so that confidences are honest "
                    + "with few probe rows or none.");

    /** Only in heads that are not served yet. */
    private static final String EXPECTED = "expected-temperature";

    private final Catalog catalog;
    private final Tensors heads;
    private final Classifier classifier;
    private final Settings settings;

    ConfidenceFit(Catalog catalog, Tensors heads, Settings settings) {
        this.catalog = catalog;
        this.heads = heads;
        this.settings = settings;
        classifier = new Classifier(catalog, heads);
    }

    /** What to put beside heads that are fitted from these statistics. */
    static Tensors start(Settings settings, ClassStatistics linear, Optional<QuadraticStatistics> quadratic) {
        Tensors novelty =
                novelty(settings, linear, quadratic).map(Novelty::toTensors).orElse(Tensors.NONE);
        return hasPrior(settings)
                ? novelty.with(EXPECTED, HostTensor.vector((float) expectedTemperature(settings, linear, quadratic)))
                : novelty;
    }

    static Optional<Novelty> novelty(
            Settings settings, ClassStatistics linear, Optional<QuadraticStatistics> quadratic) {
        return settings.get(UNKNOWN_SHARE) == 0
                ? Optional.empty()
                : Optional.of(quadratic.map(QuadraticStatistics::novelty).orElseGet(() -> Novelty.of(linear)));
    }

    static double expectedTemperature(
            Settings settings, ClassStatistics linear, Optional<QuadraticStatistics> quadratic) {
        ClassStatistics read = quadratic
                .filter(any -> settings.get(RecipeSettings.HEAD) == HeadKind.QUADRATIC)
                .map(QuadraticStatistics::pooled)
                .orElse(linear);
        return hasPrior(settings) ? read.likelyTemperature(settings.get(RecipeSettings.SHRINKAGE)) : 1;
    }

    private static boolean hasPrior(Settings settings) {
        return settings.get(TEMPERATURE_PRIOR) == Switch.ON
                && settings.get(RecipeSettings.HEAD).isDiscriminant();
    }

    Classifier classifier() {
        return classifier;
    }

    HostTensor noEvidence() {
        return evidence(TemperatureScaling.NONE, List.of());
    }

    /** The evidence of probe rows, whose label indices are {@code targets}. */
    HostTensor evidence(Readings readings, int[] targets) {
        int[] all = catalog.allLabels();
        TemperatureScaling losses = TemperatureScaling.NONE;
        List<Double> novelties = new ArrayList<>();
        for (int row = 0; row < targets.length; row++) {
            losses =
                    losses.plus(TemperatureScaling.of(classifier.sharedLogits(readings, row, null), all, targets[row]));
            classifier
                    .novelty(
                            readings,
                            row,
                            classifier.logits(readings, row, null).best(all))
                    .ifPresent(novelties::add);
        }
        return evidence(losses, novelties);
    }

    private HostTensor evidence(TemperatureScaling losses, List<Double> novelties) {
        return classifier.novelty().isEmpty()
                ? losses.losses()
                : losses.losses().above(NoveltyHistogram.of(novelties).counts());
    }

    /** The heads to serve. */
    Tensors served(HostTensor evidence) {
        int temperatures = TemperatureScaling.NONE.losses().rows();
        TemperatureScaling losses = new TemperatureScaling(evidence.slice(0, temperatures));
        double temperature =
                heads.has(EXPECTED) ? losses.temperature(heads.get(EXPECTED).values()[0]) : losses.temperature();
        NoveltyHistogram known = new NoveltyHistogram(evidence.slice(temperatures, evidence.rows() - temperatures));
        return Classifier.tensors(catalog, classifier.shared().softened(temperature), classifier.own())
                .with(classifier
                        .quadratic()
                        .map(head -> head.softened(temperature).toTensors())
                        .orElse(Tensors.NONE))
                .with(classifier
                        .novelty()
                        .map(novelty -> novelty.withThreshold(known.threshold(settings.get(UNKNOWN_SHARE)))
                                .toTensors())
                        .orElse(Tensors.NONE));
    }
}
