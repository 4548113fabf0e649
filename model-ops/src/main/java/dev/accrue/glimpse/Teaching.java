package dev.accrue.glimpse;

import dev.accrue.backbone.Backbone;
import dev.accrue.settings.Setting;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;

/**
 * How a pretrained teacher is used.
 *
 * @param scenes the most that it reads, mirror images included
 * @param cache a folder in which its features stay; with none, they are kept only until the run ends
 */
public record Teaching(
        Backbone teacher,
        int scenes,
        StudentStart start,
        @Nullable Path cache) {
    public static final int USUAL_SCENES = 2000;

    /** Where the student's patch embedding and blocks come from. */
    public enum StudentStart {
        TEACHER,
        RANDOM
    }

    /** Stored runs are found again by a hash of this text. */
    public String identity() {
        return "%s scenes=%d start=%s".formatted(teacher.sha256(), scenes, Setting.word(start));
    }
}
