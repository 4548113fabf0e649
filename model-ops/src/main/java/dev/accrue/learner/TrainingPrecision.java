package dev.accrue.learner;

import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Modality;
import dev.accrue.backbone.Weights;
import dev.accrue.quant.Compression;
import dev.accrue.settings.Setting;
import dev.accrue.tensor.Precision;

/** The number format of a round's products with the frozen weights. */
final class TrainingPrecision {
    static final Setting<Precision> SETTING = new Setting<>(
            "precision",
            Precision.AUTO,
            "Number format of the backbone's matrix products in training. auto is bf16 where the CPU has it, and else "
                    + "int8 for a classifier on AVX2, or fp32.",
            "one of auto, fp32, bf16, int8",
            TrainingPrecision::parse,
            Setting::word);

    private TrainingPrecision() {}

    /** Never {@link Precision#AUTO}. */
    static Precision of(Recipe recipe, Backbone backbone, LearnerState model) {
        Precision chosen = recipe.settings().get(SETTING);
        // Rounding to int8 would blur what a compression measures, and what a merge compares.
        boolean keepsFloats = recipe.continuing(model).settings().get(RecipeSettings.DEFAULTS) == 1
                || backbone.writes()
                || backbone.architecture().modality() == Modality.SCENE
                || recipe.compresses()
                || Compression.under(recipe.method().name()).isPresent()
                || recipe.method().merger() != null
                || new Weights(backbone, model.weights().adapters()).isCompressed();
        return keepsFloats ? chosen.forTraining() : chosen.forClassifierTraining();
    }

    private static Precision parse(String text) {
        Precision precision = Setting.choice("precision", Precision.AUTO, "").parse(text);
        if (precision == Precision.PACKED || precision == Precision.FP16) {
            throw new IllegalArgumentException("that is for serving");
        }
        return precision;
    }
}
