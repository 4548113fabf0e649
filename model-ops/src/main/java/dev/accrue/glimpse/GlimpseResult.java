package dev.accrue.glimpse;

import dev.accrue.backbone.family.canvit.Viewpoint;
import dev.accrue.serving.LabelScore;
import org.jspecify.annotations.Nullable;

/** What a glimpse has led to. The label and the map are null where the model has no head for them. */
public record GlimpseResult(
        Rollout rollout,
        @Nullable LabelScore label,
        @Nullable Segmentation map) {
    public Viewpoint viewpoint() {
        return rollout.seen().get(rollout.seen().size() - 1);
    }
}
