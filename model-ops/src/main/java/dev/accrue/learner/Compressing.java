package dev.accrue.learner;

import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.InputOptions;
import dev.accrue.backbone.Tokens;
import dev.accrue.backbone.Weights;
import dev.accrue.backbone.input.Prompts;
import dev.accrue.formats.Tensors;
import dev.accrue.quant.CompressionContext;
import dev.accrue.quant.Compressor;
import dev.accrue.serving.Catalog;
import dev.accrue.serving.ModelWeights;
import dev.accrue.serving.TargetKind;
import dev.accrue.settings.Settings;
import java.util.List;
import java.util.function.BooleanSupplier;

/** See {@link Phase#COMPRESSING}. */
final class Compressing implements Stage {
    /** A text to calibrate on is not cut to max-tokens, but attention over a longer one would cost too much. */
    private static final int LONGEST_TEXT = 1024;

    private final Compressor compressor;

    Compressing(Plan.Compress plan, Tensors saved) {
        RoundContext context = plan.context();
        CompressionContext input = new CompressionContext(
                new Weights(context.backbone(), context.adapters()),
                plan.calibration().stream()
                        .map(sample -> tokens(context, sample))
                        .toList(),
                context.settings(),
                context.precision(),
                context.draws(),
                purpose(plan));
        compressor = new Compressor(plan.compression(), input, saved);
    }

    /** A language model that has learned nothing, as one that writes: what its compression starts from. */
    static LearnerState pretrainedWriter(Backbone backbone, Recipe recipe) {
        Settings settings = recipe.forTargets(TargetKind.COMPLETION).settings();
        ModelWeights.Header header = ModelWeights.Header.of(
                        backbone.sha256(),
                        InputSettings.resolve(settings, backbone, ModelWeights.empty()),
                        Catalog.EMPTY)
                .with(TargetKind.COMPLETION);
        return new LearnerState(
                0,
                settings.get(RecipeSettings.DEFAULTS),
                ModelWeights.of(header, Adapters.NONE, Tensors.NONE),
                Tensors.NONE,
                Tensors.NONE,
                List.of());
    }

    private static Tokens tokens(RoundContext context, Sample sample) {
        InputOptions options = context.inputOptions();
        if (context.backbone().writes() && sample.target() instanceof Target.Completion completion) {
            return new Prompts(
                            context.backbone(),
                            new InputOptions(LONGEST_TEXT, 0, options.textPrefix(), options.rounding()))
                    .join(sample.input(), completion.text())
                    .inputs();
        }
        return context.backbone().tokenize(sample.input(), options);
    }

    private static CompressionContext.Purpose purpose(Plan.Compress plan) {
        RoundContext context = plan.context();
        boolean writes = context.writes();
        boolean learns = !context.recipe().compresses();
        return new CompressionContext.Purpose(
                writes,
                learns,
                learns && context.recipe().targets() == TargetKind.LABEL
                        ? plan.calibration().stream()
                                .map(sample -> context.labels().indexOf(sample.label()))
                                .toList()
                        : List.of());
    }

    @Override
    public Phase phase() {
        return Phase.COMPRESSING;
    }

    @Override
    public int advance(BooleanSupplier more) {
        return repeat(
                () -> {
                    compressor.step();
                    return 0;
                },
                more);
    }

    @Override
    public double fraction() {
        return compressor.fraction();
    }

    @Override
    public Tensors save() {
        return compressor.save();
    }

    Adapters result() {
        return compressor.result();
    }

    @Override
    public void close() {
        compressor.close();
    }
}
