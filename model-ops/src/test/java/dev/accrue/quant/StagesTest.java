package dev.accrue.quant;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;
import static org.assertj.core.api.Assertions.withinPercentage;

import ai.djl.ndarray.NDArray;
import com.google.common.collect.Iterables;
import com.google.common.collect.Lists;
import com.google.common.collect.Maps;
import com.google.common.collect.Sets;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Dense;
import dev.accrue.backbone.Projection;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.SiteKind;
import dev.accrue.backbone.TinyBert;
import dev.accrue.backbone.Tokens;
import dev.accrue.backbone.Weights;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.TokenMatrix;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Medium;
import dev.accrue.method.Method;
import dev.accrue.method.quantized.LordsTuning;
import dev.accrue.method.quantized.QrAdapters;
import dev.accrue.method.quantized.ScaleTuning;
import dev.accrue.packing.QuantizedWeight;
import dev.accrue.packing.ScaleField;
import dev.accrue.settings.Settings;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Retained;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Start;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.function.BiFunction;
import org.junit.jupiter.api.Test;

/** What each stage of a compression may change, and what it must leave alone. */
class StagesTest {
    private static final Backbone BACKBONE = TinyBert.backbone();
    private static final Site SITE = new Site(1, SiteKind.MLP_IN);

    private static List<Tokens> texts(String name) {
        return Lists.transform(Medium.TEXT.task(name, 0, 32, 0), sample -> BACKBONE.tokenize(sample.input(), 64));
    }

    private static CompressionContext context(List<Tokens> samples, Map<String, String> settings) {
        return new CompressionContext(
                new Weights(BACKBONE, Adapters.NONE),
                samples,
                Settings.of(Compression.SETTINGS, settings),
                Precision.FP32,
                new Draws(0, 0));
    }

    /** The model after each stage, the first of which only notes the model. */
    private static List<Adapters> stages(Compression method, Map<String, String> settings) {
        List<Adapters> stages = new ArrayList<>();
        try (Compressor compressor = new Compressor(method, context(texts("calibration"), settings), Tensors.NONE)) {
            while (compressor.fraction() < 1) {
                compressor.step();
                if (compressor.save().count("done") > stages.size()) {
                    stages.add(compressor.result());
                }
            }
        }
        return stages;
    }

    private static Adapters compressed(Compression method) {
        return Iterables.getLast(stages(method, Map.of("compress-steps", "0")));
    }

    private static List<String> changed(Adapters before, Adapters after) {
        return Sets.union(before.tensors().names(), after.tensors().names()).stream()
                .filter(name -> !after.tensors().agree(before.tensors(), name))
                .toList();
    }

    @Test
    void trainingABlockLeavesTheOthersAloneAndBeatsRoundingOnUnseenTexts() {
        List<Adapters> trained = stages(Compression.EFFICIENTQAT, Map.of("bits", "2", "compress-steps", "30"));
        Adapters rounded = Iterables.getLast(stages(Compression.RTN, Map.of("bits", "2")));

        for (int layer = 0; layer < 2; layer++) {
            String block = "layer." + layer + ".";
            assertThat(changed(trained.get(layer), trained.get(layer + 1)))
                    .hasSize(SiteKind.values().length)
                    .allMatch(name -> name.contains(block));
        }
        HostTensor original = firstBlock(Adapters.NONE);
        assertThat(firstBlock(trained.get(1)).plus(original, -1).squaredLength())
                .isLessThan(0.9 * firstBlock(rounded).plus(original, -1).squaredLength());
    }

    private static HostTensor firstBlock(Adapters model) {
        TokenMatrix matrix = TokenMatrix.partition(texts("unseen"), 1).get(0);
        try (Encoder encoder = new Encoder(BACKBONE, model, Precision.FP32)) {
            return Scope.get(() -> Transfer.download(
                    encoder.through(matrix, block -> block == 0).get(":{}", matrix.tokens())));
        }
    }

    @Test
    void equasLastStagesChangeActivationScalesAndNothingElse() {
        List<Adapters> stages = stages(Compression.EQUA, Map.of("activation-bits", "4", "compress-steps", "8"));
        Adapters before = stages.get(stages.size() - 3);
        Adapters after = Iterables.getLast(stages);

        for (Site site : BACKBONE.architecture().sites()) {
            float[] old = before.range(site.input()).orElseThrow().values();
            float[] tuned = after.range(site.input()).orElseThrow().values();
            assertThat(tuned[0]).isNotEqualTo(old[0]);
            assertThat(tuned).endsWith(old[1], old[2]);
        }
        assertThat(changed(before, after)).hasSize(2 * Projection.values().length);
    }

    @Test
    void theGradientOfTheScalesMatchesCentralDifferences() {
        Method method = new ScaleTuning(new Weights(BACKBONE, compressed(Compression.RTN)));
        Start start = Medium.begin(method, LearnerState.empty());
        String name = SITE.name() + ".change";
        Scope.run(() -> {
            NDArray wanted = Transfer.upload(Draws.uniform(new Random(0), 0.1, 2 * TinyBert.WIDTH, TinyBert.WIDTH));
            BiFunction<NDArray, Tape, NDArray> loss = (change, tape) -> {
                Tensors all = start.trained().with(start.fixed());
                Dense term =
                        (Dense) method.terms(key -> key.equals(name) ? change : Transfer.upload(all.get(key)), tape)
                                .get(SITE);
                return tape.apply(
                        term.update(), update -> update.sub(wanted).square().sum());
            };
            NDArray at = Transfer.upload(Medium.moved(start.trained(), 0.3).get(name));
            Tape tape = Tape.of(List.of(at));
            tape.accumulate(loss.apply(at, tape), Transfer.scalar(1));
            tape.backward();

            // The loss is quadratic, so a step may be long, and the rounding of scales to fp16 is then small beside it.
            for (NDArray step : List.of(tape.gradient(at).sign().mul(0.5f), at.neg())) {
                float rise = loss.apply(at.add(step), Tape.none()).getFloat()
                        - loss.apply(at.sub(step), Tape.none()).getFloat();
                assertThat(tape.gradient(at).mul(step).sum().getFloat()).isCloseTo(rise / 2, withinPercentage(0.2));
            }
        });
    }

    @Test
    void aLordsAdapterIsZeroWhereTheCodesAreAndHasAHighRank() {
        Adapters model = compressed(Compression.LORDS);
        Method method = new LordsTuning(new Weights(BACKBONE, model), null);
        Start start = Medium.begin(method, LearnerState.empty());
        Tensors moved = Medium.moved(start.trained(), 0.05).with(start.fixed());
        QuantizedWeight before = model.packed(SITE.name()).orElseThrow();
        // The workers read these, so they outlive any one scope.
        try (Retained arrays = new Retained()) {
            Map<String, NDArray> tensors = Scope.get(
                    () -> Map.copyOf(Maps.transformValues(moved.byName(), t -> arrays.keep(Transfer.upload(t)))));
            QuantizedWeight after = model.plus(method.updates(tensors::get), BACKBONE.architecture())
                    .packed(SITE.name())
                    .orElseThrow();
            Scope.run(() -> {
                NDArray change = after.restore().sub(before.restore());
                NDArray singular = Ops.svd(change).values();
                int rank = ((ScaleField.Factored) before.scales()).left().columns();

                assertThat(after.codes()).isEqualTo(before.codes());
                assertThat(change.booleanMask(Transfer.upload(before.levels()).eq(0))
                                .toFloatArray())
                        .isNotEmpty()
                        .usingComparatorWithPrecision(0f)
                        .containsOnly(0f);
                assertThat(singular.getFloat(2L * rank)).isGreaterThan(0.05f * singular.getFloat(0));
            });
        }
    }

    @Test
    void lqersChannelSizesDoNotDependOnTheOrderOfTheSamples() {
        List<Tokens> samples = texts("calibration");
        Tensors sizes = Lqer.sizes(context(samples, Map.of()));

        assertThat(Lqer.sizes(context(Lists.reverse(samples), Map.of()))).isEqualTo(sizes);
        assertThat(Lqer.sizes(context(samples.subList(0, 3), Map.of()))).isNotEqualTo(sizes);
    }

    @Test
    void qrAdaptorsSizeRisesWithEveryBlocksBitsAndRank() {
        QrAdaptor method = new QrAdaptor(context(List.of(), Map.of("bit-choices", "2,4,8")));
        List<Integer> bits = List.of(0, 1);
        List<Integer> ranks = List.of(0, 3, 6);
        for (List<Integer> genes : Lists.cartesianProduct(List.of(bits, bits, ranks, ranks))) {
            for (int gene = 0; gene < genes.size(); gene++) {
                List<Integer> raised = new ArrayList<>(genes);
                raised.set(gene, genes.get(gene) + 1);
                assertThat(method.bitsPerWeight(raised)).isGreaterThan(method.bitsPerWeight(genes));
            }
        }
    }

    @Test
    void anUntrainedQrAdapterLeavesItsQuantizedBase() {
        Adapters model = compressed(Compression.RTN)
                .withPackingNotes(Tensors.NONE.with(QrAdapters.RANKS, HostTensor.vector(2, 6)));
        Method method = new QrAdapters(new Weights(BACKBONE, model));
        Tensors start = Medium.begin(method, LearnerState.empty()).trained();
        Tensors updates = Scope.get(() -> method.updates(name -> Transfer.upload(start.get(name))));

        assertThat(start.get(SITE.name() + ".down").rows()).isEqualTo(6);
        assertThat(firstBlock(model.plus(updates, BACKBONE.architecture())).values())
                .containsExactly(firstBlock(model).values(), within(1e-6f));
    }
}
