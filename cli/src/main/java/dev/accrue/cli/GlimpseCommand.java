package dev.accrue.cli;

import com.google.common.collect.Lists;
import com.google.common.io.MoreFiles;
import dev.accrue.backbone.Modality;
import dev.accrue.backbone.family.canvit.GlimpseReader;
import dev.accrue.cli.client.GlimpseClient;
import dev.accrue.cli.stack.Stack;
import dev.accrue.cli.stack.StackLevel;
import dev.accrue.cli.stack.StackSpec;
import dev.accrue.events.SceneEvent;
import dev.accrue.events.VersionEvent;
import dev.accrue.formats.Images;
import dev.accrue.glimpse.Policy;
import dev.accrue.glimpse.Rollout;
import dev.accrue.jobs.kafka.VersionArchive;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Setting;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
        name = "glimpse",
        description = {
            "Look at scenes through glimpses: print each rollout, and draw it.",
            "The backbone must be a CanViT; 'accrue pretrain canvit' makes one."
        },
        footer = "%nExample: accrue glimpse scene.png --backbone my-canvit --confidence 0.9")
final class GlimpseCommand extends Subcommand {
    @Parameters(paramLabel = "IMAGE", arity = "1..*", description = "An image; its central square is the scene.")
    private List<Path> images = new ArrayList<>();

    @Option(
            names = "--policy",
            paramLabel = "NAME",
            description = "Where to look: c2f, f2c, f-iid, r-iid, entropy or full (default: c2f).")
    private String policy = "c2f";

    @Option(
            names = {"--budget", "--glimpses"},
            paramLabel = "N",
            description = "The most glimpses (default: ${DEFAULT-VALUE}).")
    private int budget = Rollout.Rules.USUAL_BUDGET;

    @Option(
            names = "--confidence",
            paramLabel = "P",
            description = "Stop once the label's confidence exceeds this, from 0 to 1 (default: never).")
    private double confidence = 1;

    @Option(
            names = "--canvas",
            paramLabel = "N",
            description = "Cells along each side of the canvas (default: as in pretraining).")
    private @Nullable Integer canvas;

    @Option(
            names = "--out",
            paramLabel = "PATH",
            description = "The folder for the pictures, each named IMAGE.glimpse.png, or one "
                    + "scene's .png file (default: here).")
    private Path out = Path.of("");

    @Option(names = "--json", description = "Print each glimpse's event, as JSON Lines.")
    private boolean json;

    @Override
    public Integer call() throws IOException {
        StackSpec spec = options().spec();
        List<RolloutPrinter.SceneFile> checked = null;
        if (spec.kafka() == null) {
            // Refuses a wrong backbone, option or image before the stack starts.
            rules(GlimpseReader.of(spec.namedOrRemembered(Modality.SCENE)));
            checked = scenes();
        }
        try (Stack stack = accrue().open(StackLevel.SERVING);
                GlimpseClient client = new GlimpseClient(stack, spec.settings().wire())) {
            VersionEvent served;
            try (VersionArchive archive = new VersionArchive(stack.topics())) {
                served = archive.catchUp().servedVersion(options().model()).orElse(null);
            }
            GlimpseReader reader =
                    GlimpseReader.of(served == null ? spec.namedOrRemembered(Modality.SCENE) : spec.backboneOf(served));
            new RolloutPrinter(client, reader, spec.backboneOfEvents(), terminal(), json)
                    .show(options().model(), rules(reader), checked == null ? scenes() : checked);
        }
        return 0;
    }

    private List<RolloutPrinter.SceneFile> scenes() throws IOException {
        List<RolloutPrinter.SceneFile> scenes = new ArrayList<>();
        for (Path image : images) {
            Path picture = picture(image, "");
            scenes.add(new RolloutPrinter.SceneFile(
                    image.toString(),
                    read(image),
                    Lists.transform(scenes, RolloutPrinter.SceneFile::picture).contains(picture)
                            ? picture(image, "-" + (scenes.size() + 1))
                            : picture));
            ReportOption.requireWritable(scenes.get(scenes.size() - 1).picture());
        }
        return scenes;
    }

    private Rollout.Rules rules(GlimpseReader reader) {
        Rollout.Rules rules = new Rollout.Rules(
                Setting.choice("policy", Policy.C2F, "").parse(policy),
                budget,
                confidence,
                Objects.requireNonNullElse(canvas, reader.shape().grid()),
                options().seed());
        Rollout.begin(reader, rules);
        return rules;
    }

    private Path picture(Path image, String suffix) {
        return images.size() == 1 && MoreFiles.getFileExtension(out).equalsIgnoreCase("png")
                ? out
                : out.resolve(MoreFiles.getNameWithoutExtension(image) + suffix + ".glimpse.png");
    }

    private static byte[] read(Path image) {
        try {
            return Images.within(Files.readAllBytes(image), SceneEvent.PIECE_BYTES * SceneEvent.MOST_PIECES, 4096);
        } catch (IOException unreadable) {
            throw new InvalidInputException(
                    "Cannot read %s. Check that it is an image file, and readable.".formatted(image), unreadable);
        } catch (InvalidInputException damaged) {
            throw new InvalidInputException("Cannot use %s. %s".formatted(image, damaged.getMessage()), damaged);
        }
    }
}
