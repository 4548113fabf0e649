package dev.accrue.backbone.family.canvit;

import com.google.common.collect.Lists;
import dev.accrue.backbone.Tokens;
import dev.accrue.backbone.encoder.TokenMatrix;
import java.util.List;

/** A scene as the glimpses of {@link CanvasNet#SURVEY}, each of {@code length} rows. */
record GlimpseSequence(List<Glimpse> glimpses, int length) implements Tokens.Scene {
    /** Each scene's glimpse of that number. */
    static List<Glimpse> glimpses(TokenMatrix scenes, int number) {
        return Lists.transform(scenes.sequences(), scene -> ((GlimpseSequence) scene).glimpses.get(number));
    }

    @Override
    public int glimpseCount() {
        return glimpses.size();
    }
}
