package dev.accrue.backbone;

import dev.accrue.backbone.FamilyTraits.Mask;
import dev.accrue.backbone.FamilyTraits.NormPlacement;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.stream.Stream;

/**
 * The kinds of encoder that the first release knew.
 *
 * @deprecated it cannot name later families; use {@link Architecture#modality} and {@link Architecture#isPreNorm}
 */
@Deprecated
public enum Family {
    BERT(Modality.TEXT),
    VIT(Modality.IMAGE),
    CLIP(Modality.IMAGE),
    CLIP_TEXT(Modality.TEXT),
    CANVIT(Modality.SCENE);

    private final Modality modality;

    Family(Modality modality) {
        this.modality = modality;
    }

    /** The one of that name, or else the first that reads the same input. */
    static Family nearest(FamilyTraits traits) {
        return Stream.concat(
                        Arrays.stream(values()).filter(family -> family.traits().equals(traits)),
                        Arrays.stream(values()).filter(family -> family.modality == traits.modality()))
                .findFirst()
                .orElseThrow();
    }

    FamilyTraits traits() {
        return new FamilyTraits(
                name().toLowerCase(Locale.ROOT),
                modality,
                normalisesFirst() ? NormPlacement.PRE_NORM : NormPlacement.POST_NORM,
                this == CLIP_TEXT ? Mask.CAUSAL : Mask.BIDIRECTIONAL,
                List.of(Pooling.FIRST_TOKEN));
    }

    public boolean readsImages() {
        return modality.readsImages();
    }

    public boolean normalisesFirst() {
        return this != BERT;
    }
}
