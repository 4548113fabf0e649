package dev.accrue.cli;

import com.fasterxml.jackson.annotation.JsonUnwrapped;
import dev.accrue.cli.client.LearnClient;
import dev.accrue.cli.client.Report;
import dev.accrue.cli.replay.Recording;
import dev.accrue.cli.replay.Replay;
import dev.accrue.cli.stack.Stack;
import dev.accrue.cli.stack.StackLevel;
import dev.accrue.cli.stack.StackSpec;
import dev.accrue.events.VersionEvent;
import dev.accrue.settings.Setting;
import java.io.IOException;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
        name = "replay",
        description = {
            "Run a recording through the topics again, and compare each version's hash.",
            "With --method, --seed or --set, replay with those settings and compare the accuracy."
        },
        footer = "%nExample: accrue replay monday.avro --method frozen")
final class ReplayCommand extends Subcommand {
    @Parameters(paramLabel = "FILE", description = "From 'accrue record'.")
    private Path file = Path.of("");

    @Option(
            names = "--speed",
            paramLabel = "S",
            description = "full, recorded, or a factor such as 10 (default: full).")
    private String speed = "full";

    @Mixin
    private final ReportOption report = new ReportOption();

    /** The figures are those of the model that --model names, or else of the recording's first. */
    record Figures(@JsonUnwrapped @Nullable Report model, boolean identical, List<Replay.Compared> versions) {}

    @Override
    public Integer call() throws IOException {
        double factor = switch (speed) {
            case "full" -> Double.POSITIVE_INFINITY;
            case "recorded" -> 1;
            default -> Setting.decimal("--speed", 1, 1e-3, 1e9, "").parse(speed);
        };
        Map<String, String> whatIf = options().roundSettings();
        report.requireWritable();
        try (Recording recording = Recording.read(file)) {
            List<String> models = options().namedModel().map(List::of).orElseGet(recording::models);
            recording.requireReplayable(models);
            Replay.requireUsed(recording.steps(), whatIf);
            List<VersionEvent> firstVersions = models.stream()
                    .flatMap(model -> recording.firstVersion(model).stream())
                    .toList();
            // No round may be cut where the recording has none.
            StackSpec given = options().stackSpec();
            Map<String, String> settings = new HashMap<>(given.given());
            settings.compute(
                    "buffer-size",
                    (name, own) -> own != null
                                    || recording.largestRound()
                                            <= given.settings().bufferSize()
                            ? own
                            : String.valueOf(recording.largestRound()));
            try (Stack stack = accrue().open(
                                    new StackSpec(
                                            given.dir(),
                                            given.access(),
                                            given.backbones().withThoseOf(firstVersions),
                                            settings),
                                    StackLevel.LEARNING);
                    LearnClient client = new LearnClient(stack, given.settings().wire(), terminal())) {
                Replay replay = new Replay(recording, client, given.backbones(), whatIf, terminal());
                List<Replay.Compared> compared = replay.run(models, factor);
                replay.print(compared);
                boolean identical = compared.stream().allMatch(Replay.Compared::identical);
                report.write(new Figures(
                        replay.report(models.get(0), accrue().running.elapsed()).orElse(null), identical, compared));
                return identical || !whatIf.isEmpty() ? 0 : Accrue.FAILURE;
            }
        }
    }
}
