package dev.accrue.cli;

import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.Preprocessing;
import dev.accrue.backbone.family.canvit.CanVitShape;
import dev.accrue.cli.console.DownloadBar;
import dev.accrue.cli.console.Terminal;
import dev.accrue.glimpse.Teaching;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Setting;
import java.nio.file.Path;
import java.util.Objects;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** The options of {@code pretrain canvit} that say how a pretrained teacher is used. */
final class TeacherOptions {
    private static final int MOST_PATCHES = 48;

    @Option(
            names = "--scene-size",
            paramLabel = "PIXELS",
            description = "The side of a scene, a multiple of the teacher's patch (default: that of its input).")
    private @Nullable String side;

    @Option(
            names = "--scenes",
            paramLabel = "N",
            description = "The most scenes that the teacher reads, mirror images included (default: "
                    + Teaching.USUAL_SCENES + ").")
    private @Nullable String scenes;

    @Option(
            names = "--start",
            paramLabel = "FROM",
            description = "The student's first weights: teacher or random (default: teacher, if that is wide enough).")
    private @Nullable String start;

    @Option(
            names = "--features",
            paramLabel = "DIR",
            description =
                    "Keep the teacher's features here, for other runs too (default: under --out, until the run ends).")
    private @Nullable Path features;

    /** Downloads the {@code teacher} if need be. Null if there is none. */
    @Nullable
    Teaching read(@Nullable String teacher, CanVitShape student, Terminal terminal) {
        if (teacher == null) {
            if (Stream.of(side, scenes, start, features).anyMatch(Objects::nonNull)) {
                throw new InvalidInputException(
                        "--scene-size, --scenes, --start and --features need a pretrained teacher. Give --teacher.");
            }
            return null;
        }
        int most = scenes == null
                ? Teaching.USUAL_SCENES
                : Setting.integer("--scenes", 1, 1, 10_000_000, "").parse(scenes);
        Teaching.StudentStart wanted = start == null
                ? Teaching.StudentStart.TEACHER
                : Setting.choice("--start", Teaching.StudentStart.TEACHER, "").parse(start);
        Backbone backbone = Backbones.load(Backbones.pin(teacher, new DownloadBar(terminal)));
        // Refuses a text model.
        backbone.preprocessing();
        if (wanted == Teaching.StudentStart.TEACHER && !student.fitsIn(backbone.architecture())) {
            if (start != null) {
                throw new InvalidInputException(
                        "The teacher is narrower than the student. Lower --width, or give --start random.");
            }
            terminal.remark("The teacher is narrower than the student, which starts from random weights.");
            return new Teaching(backbone, most, Teaching.StudentStart.RANDOM, features);
        }
        return new Teaching(backbone, most, wanted, features);
    }

    /** That of a scene, in pixels. */
    int side(Backbone teacher) {
        Preprocessing own = teacher.preprocessing();
        if (side == null) {
            return own.side();
        }
        int pixels = Setting.integer("--scene-size", own.patch(), own.patch(), MOST_PATCHES * own.patch(), "")
                .parse(side);
        if (pixels % own.patch() != 0) {
            throw new InvalidInputException(
                    "--scene-size must be a multiple of the teacher's patch, %d, but is %d. Try %d."
                            .formatted(own.patch(), pixels, pixels / own.patch() * own.patch()));
        }
        return pixels;
    }
}
