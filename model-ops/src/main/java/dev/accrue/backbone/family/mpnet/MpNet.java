package dev.accrue.backbone.family.mpnet;

import dev.accrue.backbone.FamilyTraits;
import dev.accrue.backbone.Modality;
import dev.accrue.backbone.family.Checkpoint;
import dev.accrue.backbone.family.ClassifierLayout;
import dev.accrue.backbone.family.Config;
import dev.accrue.backbone.family.ModelFamily;
import dev.accrue.backbone.family.ModelFiles;
import dev.accrue.backbone.family.ModuleNames;
import dev.accrue.backbone.family.PostNormTextModel;
import dev.accrue.backbone.family.TextFiles;
import java.util.List;

/** MPNet (Song et al., 2020): a BERT without token types, whose attention also has a {@link RelativePositionBias}. */
public final class MpNet implements ModelFamily {
    /** transformers fixes the padding token's id at 1, and positions count from after it. */
    private static final int FIRST_POSITION = 2;

    private static final PostNormTextModel MODEL = new PostNormTextModel(
            new FamilyTraits("mpnet", Modality.TEXT, FamilyTraits.NormPlacement.POST_NORM),
            "MPNetModel",
            new ModuleNames(
                    "mpnet.",
                    "encoder.layer",
                    List.of(
                            "attention.attn.q",
                            "attention.attn.k",
                            "attention.attn.v",
                            "attention.attn.o",
                            "intermediate.dense",
                            "output.dense"),
                    "attention.LayerNorm",
                    "output.LayerNorm"),
            ClassifierLayout.TWO_LAYERS,
            false);

    @Override
    public FamilyTraits traits() {
        return MODEL.traits();
    }

    @Override
    public Checkpoint read(ModelFiles files) {
        Config.expect(files.config(), "relative_attention_num_buckets", String.valueOf(RelativePositionBias.BUCKETS));
        PostNormTextModel.Reading reading = MODEL.reading(TextFiles.of(files), files.config(), FIRST_POSITION);
        reading.tensors()
                .tensor(
                        RelativePositionBias.TABLE,
                        "encoder.relative_attention_bias.weight",
                        RelativePositionBias.BUCKETS,
                        reading.architecture().heads());
        return reading.checkpoint(new RelativePositionBias());
    }
}
