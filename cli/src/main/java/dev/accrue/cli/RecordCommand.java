package dev.accrue.cli;

import dev.accrue.cli.replay.Recording;
import dev.accrue.cli.replay.RecordingFile;
import dev.accrue.cli.stack.Stack;
import dev.accrue.cli.stack.StackLevel;
import dev.accrue.cli.stack.StackSpec;
import dev.accrue.events.VersionEvent;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.jobs.kafka.VersionArchive;
import dev.accrue.jobs.learn.ModelBackup;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Objects;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
        name = "record",
        description = {
            "Write the run so far as one Avro file, which 'accrue replay' reads.",
            "It holds every model's inputs, journal and versions, but no weights."
        },
        footer = "%nExample: accrue record monday.avro")
final class RecordCommand extends Subcommand {
    @Parameters(paramLabel = "OUT", description = "A new file.")
    private Path out = Path.of("");

    @Option(
            names = "--from",
            paramLabel = "BACKUP",
            description = "Record one model, and start from this backup of it in place of its first round.")
    private @Nullable Path from;

    @Override
    public Integer call() throws IOException {
        StackSpec spec = options().spec();
        spec.requireUsed();
        ReportOption.requireNew(out);
        ModelBackup backup = from == null ? null : ModelBackup.fromBytes(BackupCommand.read(from), from.toString());
        String model = options()
                .namedModel()
                .orElse(backup == null ? null : backup.version().model());
        try (Stack stack = accrue().open(StackLevel.TOPICS)) {
            if (backup != null) {
                requireOf(Objects.requireNonNull(model), backup.version(), stack.topics());
            }
            RecordingFile.write(out, stack.topics(), model, backup);
        }
        try (Recording recording = Recording.read(out)) {
            terminal()
                    .print("Wrote %d steps of %d models to %s (%,d bytes)."
                            .formatted(
                                    recording.steps().size(), recording.models().size(), out, Files.size(out)));
            recording.gap().ifPresent(gap -> terminal().remark("Warning: " + gap));
        }
        return 0;
    }

    /** A version whose event has been retired cannot be compared. */
    private void requireOf(String model, VersionEvent saved, Topics topics) {
        try (VersionArchive archive = new VersionArchive(topics)) {
            if (archive.catchUp().newest(model) < saved.version()
                    || archive.versions(model).stream()
                            .anyMatch(version -> version.version() == saved.version()
                                    && !version.weightsSha256().equals(saved.weightsSha256()))) {
                throw new InvalidInputException(
                        "%s is no backup of this stack's model '%s'. Give another, or name its model with --model."
                                .formatted(from, model));
            }
        }
    }
}
