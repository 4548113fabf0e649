package dev.accrue.backbone.family.roberta;

import dev.accrue.backbone.FamilyTraits;
import dev.accrue.backbone.Modality;
import dev.accrue.backbone.family.Checkpoint;
import dev.accrue.backbone.family.ClassifierLayout;
import dev.accrue.backbone.family.ModelFamily;
import dev.accrue.backbone.family.ModelFiles;
import dev.accrue.backbone.family.PostNormTextModel;
import dev.accrue.backbone.family.TextFiles;
import dev.accrue.backbone.family.bert.Bert;

/**
 * RoBERTa (Liu et al., 2019) and XLM-R (Conneau et al., 2020), which differ only in their tokenizers. The blocks are
 * BERT's, and positions count from after the padding token's id.
 */
public final class Roberta implements ModelFamily {
    private final PostNormTextModel model;

    private Roberta(String modelType, String modelClass) {
        model = new PostNormTextModel(
                new FamilyTraits(modelType, Modality.TEXT, FamilyTraits.NormPlacement.POST_NORM),
                modelClass,
                Bert.MODULES.wrappedIn("roberta."),
                ClassifierLayout.TWO_LAYERS,
                true);
    }

    public static Roberta english() {
        return new Roberta("roberta", "RobertaModel");
    }

    public static Roberta multilingual() {
        return new Roberta("xlm-roberta", "XLMRobertaModel");
    }

    @Override
    public FamilyTraits traits() {
        return model.traits();
    }

    @Override
    public Checkpoint read(ModelFiles files) {
        int firstPosition = files.config().path("pad_token_id").asInt(1) + 1;
        return model.reading(TextFiles.of(files), files.config(), firstPosition).checkpoint(null);
    }
}
