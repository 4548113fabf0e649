package dev.accrue.cli;

import com.google.common.collect.Lists;
import dev.accrue.backbone.Backbone;
import dev.accrue.cli.client.ExpertOffer;
import dev.accrue.cli.client.LearnClient;
import dev.accrue.cli.files.RowContent;
import dev.accrue.cli.stack.Stack;
import dev.accrue.cli.stack.StackLevel;
import dev.accrue.cli.stack.StackSpec;
import dev.accrue.events.Metric;
import dev.accrue.events.VersionEvent;
import dev.accrue.exchange.ExpertFolder;
import dev.accrue.learner.IgnoredSettings;
import dev.accrue.learner.Recipe;
import dev.accrue.merge.Expert;
import dev.accrue.method.MethodType;
import dev.accrue.method.merging.MergingMethods;
import dev.accrue.serving.TargetKind;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Names;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
        name = "merge",
        description = {
            "Offer a PEFT LoRA or a fine-tuned model as an expert for one task.",
            "It is merged with mingle, or with opcm if it writes, unless --method names another merging "
                    + "method. With no DIR, the " + "router of --task is fitted again."
        },
        footer = "%nExample: accrue merge refunds-lora --seeds refunds.txt")
final class MergeCommand extends Subcommand {
    @Parameters(
            paramLabel = "DIR",
            arity = "0..1",
            description = "The expert's folder; its name is the task's, unless --task gives one.")
    private @Nullable Path folder;

    @Option(
            names = "--seeds",
            paramLabel = "FILE",
            description = "Adaptation inputs: unlabelled texts or images of the task. Without them, the merge waits"
                    + " for requests that name the task.")
    private @Nullable Path adaptationFile;

    @Option(
            names = "--labels",
            paramLabel = "A,B",
            split = ",",
            description = "The names of the head's outputs, in order.")
    private List<String> labels = new ArrayList<>();

    @Option(
            names = "--same-base",
            description = "Accept an adapter whose base model is the backbone under another name.")
    private boolean sameBase;

    @Mixin
    private final FileOptions reading = new FileOptions();

    @Override
    public Integer call() throws IOException {
        StackSpec spec = options().spec(Map.of("method", MergingMethods.defaultName(false)));
        Map<String, String> settings = spec.settings().recipe();
        if (Recipe.of(IgnoredSettings.refuse(Map.of(), settings)).method().merger() == null) {
            throw Names.unknown(
                    "merging method",
                    settings.getOrDefault("method", ""),
                    Lists.transform(MergingMethods.ALL, MethodType::name));
        }
        String task = task();
        List<RowContent> inputs = adaptationFile == null ? List.of() : inputs(adaptationFile);
        if (folder != null && !Files.isDirectory(folder)) {
            throw new InvalidInputException(
                    "%s is not a folder. Name the folder of a PEFT adapter or a fine-tuned model.".formatted(folder));
        }
        try (Stack stack = accrue().open(spec, StackLevel.LEARNING);
                LearnClient client = new LearnClient(stack, spec.settings().wire(), terminal())) {
            Metric.Status status = client.choose(options().model(), spec.backbones());
            inputs.forEach(input -> LearnRun.requireKind(status, input.image() != null));
            Expert expert = expert(spec, client, status);
            boolean writes = expert != null && expert.writes();
            if (writes && !inputs.isEmpty()) {
                throw new InvalidInputException("An expert that writes needs no adaptation inputs. Leave out --seeds.");
            }
            LearnClient.Outcome outcome = client.offer(ExpertOffer.of(
                    status.model(),
                    task,
                    expert == null ? new byte[0] : expert.toBytes(),
                    inputs,
                    writes ? forWriting() : settings));
            if (!outcome.failures().isEmpty()) {
                return Accrue.USER_ERROR;
            }
            terminal()
                    .print(outcome.versions().stream()
                            .map(version -> "Model '%s', version %d (%s): merged %s, weights %.12s%s"
                                    .formatted(
                                            version.model(),
                                            version.version(),
                                            version.method(),
                                            task,
                                            version.weightsSha256(),
                                            outcome.held().isEmpty() ? "" : "; the gate holds it"))
                            .findFirst()
                            .orElse(("The expert waits for requests that name the task '%s'. 'accrue "
                                            + "tail metrics' shows how many have come.")
                                    .formatted(task)));
        }
        return 0;
    }

    private Map<String, String> forWriting() {
        Map<String, String> given = options()
                .spec(Map.of("method", MergingMethods.defaultName(true)))
                .settings()
                .recipe();
        return IgnoredSettings.refuse(Map.of(), Recipe.forTargets(given, TargetKind.COMPLETION));
    }

    /** Null with no folder. */
    private @Nullable Expert expert(StackSpec spec, LearnClient client, Metric.Status status) throws IOException {
        if (folder == null) {
            return null;
        }
        List<VersionEvent> versions = client.versions(status.model());
        Backbone backbone = versions.isEmpty() ? spec.backboneOf(status) : spec.backboneOf(versions.get(0));
        return new ExpertFolder(folder, task(), labels, sameBase).read(backbone);
    }

    private String task() {
        if (reading.task != null) {
            return reading.task;
        } else if (folder == null) {
            throw new InvalidInputException("Give the expert's folder, or --task to fit that task's router again.");
        }
        return String.valueOf(folder.toAbsolutePath().normalize().getFileName());
    }

    private List<RowContent> inputs(Path file) {
        List<RowContent> inputs = new ArrayList<>();
        reading.inputs(file, terminal(), (id, content) -> inputs.add(content));
        if (inputs.isEmpty()) {
            throw new InvalidInputException(
                    "%s holds no text or image. Give a few inputs of the task, one to a line.".formatted(file));
        }
        return inputs;
    }
}
