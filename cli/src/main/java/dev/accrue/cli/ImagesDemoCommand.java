package dev.accrue.cli;

import dev.accrue.cli.client.Report;
import dev.accrue.cli.client.SampleGroups;
import dev.accrue.cli.files.FashionMnist;
import dev.accrue.cli.files.Sequence;
import dev.accrue.events.Event;
import dev.accrue.events.RequestEvent;
import dev.accrue.events.SampleEvent;
import dev.accrue.formats.Images;
import dev.accrue.glimpse.Shapes;
import java.io.IOException;
import java.nio.file.Path;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

@Command(
        name = "images",
        description = {
            "Learn Fashion-MNIST in five tasks on a published DINOv2, and show results and predictions.",
            "The first run downloads the backbone, 88 MB. The model is called 'images'."
        },
        footer = "%nExample: accrue demo images --data photos")
final class ImagesDemoCommand extends LearningDemo {
    private static final String BACKBONE = "facebook/dinov2-small";
    /** A quarter of the work of its own size, and still four times that of the garments. */
    private static final String IMAGE_SIZE = "112";

    private static final int PER_LABEL = 40;
    private static final int LABELS_PER_TASK = 2;
    private static final int SHOWN = 5;

    @Option(
            names = "--data",
            paramLabel = "DIR",
            description = "Fashion-MNIST's IDX files, or other labelled images (default: where Debian installs them,"
                    + " else drawn shapes).")
    private @Nullable Path data;

    @Override
    public Integer call() throws IOException {
        options().defaultBackbone(BACKBONE, Map.of("image-size", IMAGE_SIZE));
        return super.call();
    }

    @Override
    Sequence sequence() {
        terminal().remark("Learning to name images, two labels at a time, through Kafka and Flink.");
        Sequence sequence =
                FashionMnist.read(data, PER_LABEL, terminal()::remark).orElseGet(ImagesDemoCommand::shapes);
        if (sequence.tasks().size() == 1) {
            sequence.cutIntoTasks(LABELS_PER_TASK);
        }
        return sequence;
    }

    private static Sequence shapes() {
        Sequence sequence = new Sequence();
        Random random = new Random(0);
        for (SampleEvent.Split split : SampleEvent.Split.values()) {
            Shapes.draw(PER_LABEL, random)
                    .forEach((label, images) -> images.forEach(image -> sequence.add(
                            new SampleEvent(
                                    Event.DEFAULT, null, Event.DEFAULT, label, null, Images.png(image), split, null),
                            true)));
        }
        return sequence;
    }

    @Override
    SampleGroups plan(LearnRun learning) {
        return learning.plan(options().namedModel().orElse("images"));
    }

    /** The first test image of each of the first few labels. */
    @Override
    List<RequestEvent> examples(Sequence sequence, Report figures) {
        Map<String, RequestEvent> byLabel = new LinkedHashMap<>();
        sequence.forEach(sample -> {
            if (sample.split() == SampleEvent.Split.TEST && byLabel.size() < SHOWN) {
                byLabel.computeIfAbsent(
                        sample.target(),
                        label -> new RequestEvent(
                                figures.model(),
                                "an unseen " + label,
                                null,
                                sample.image(),
                                null,
                                List.of(),
                                figures.version(),
                                null));
            }
        });
        return List.copyOf(byLabel.values());
    }

    @Override
    String nextStep(Report figures) {
        return "accrue predict --model %s --image FILE, or accrue learn FOLDER --model NAME --backbone %s"
                .formatted(figures.model(), BACKBONE);
    }
}
