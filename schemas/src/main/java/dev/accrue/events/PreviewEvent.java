package dev.accrue.events;

import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Labels that are served ahead of their round, beside the version with those weights. Each takes the place of the last.
 *
 * @param bytes their rows of the head
 * @param backboneSha256 of the backbone that a model has chosen, until its first version
 */
public record PreviewEvent(
        String model,
        String weightsSha256,
        List<String> labels,
        byte[] bytes,
        long time,
        @Nullable String backboneSha256)
        implements Event {
    /** In place of a hash, withdraws every preview of a model. */
    public static final String ALL_WEIGHTS = "";

    /** On the backbone of that version, or else the stack's default. */
    public PreviewEvent(String model, String weightsSha256, List<String> labels, byte[] bytes, long time) {
        this(model, weightsSha256, labels, bytes, time, null);
    }
}
