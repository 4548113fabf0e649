package dev.accrue.cli;

import dev.accrue.cli.client.LearnClient;
import dev.accrue.cli.stack.Stack;
import dev.accrue.cli.stack.StackLevel;
import dev.accrue.cli.stack.StackSpec;
import dev.accrue.events.ChunkEvent;
import dev.accrue.events.VersionEvent;
import dev.accrue.jobs.learn.ModelBackup;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import picocli.CommandLine.Command;
import picocli.CommandLine.Parameters;

@Command(
        name = "backup",
        description = {
            "Write a model's served version to one file, with its state, probes and settings.",
            "It is taken once the rounds that are already closed have run."
        },
        footer = "%nExample: accrue backup support.backup --model support")
final class BackupCommand extends Subcommand {
    @Parameters(paramLabel = "OUT", description = "A new file.")
    private Path out = Path.of("");

    @Override
    public Integer call() throws IOException {
        StackSpec spec = options().spec();
        spec.requireUsed();
        ReportOption.requireNew(out);
        byte[] file;
        try (Stack stack = accrue().open(StackLevel.LEARNING);
                LearnClient client = new LearnClient(stack, spec.settings().wire(), terminal())) {
            file = client.backUp(options().model());
        }
        ModelBackup backup = ModelBackup.fromBytes(file, "What the learn job sent");
        Path partial = out.resolveSibling(out.getFileName() + ".partial");
        Files.write(
                partial,
                file,
                StandardOpenOption.CREATE,
                StandardOpenOption.TRUNCATE_EXISTING,
                StandardOpenOption.SYNC);
        Files.move(partial, out);
        VersionEvent version = backup.version();
        terminal()
                .print("Wrote version %d of '%s', weights %.12s, to %s (%,d bytes)."
                        .formatted(version.version(), version.model(), version.weightsSha256(), out, file.length));
        if (backup.samplesWaiting() > 0) {
            terminal()
                    .remark("Warning: %d samples wait for a round, and are not in the backup."
                            .formatted(backup.samplesWaiting()));
        }
        return 0;
    }

    /** The bytes of what may be a backup. */
    static byte[] read(Path file) throws IOException {
        if (!Files.isRegularFile(file)
                || !Files.isReadable(file)
                || Files.size(file) >= Integer.MAX_VALUE - ChunkEvent.LARGEST) {
            throw new InvalidInputException(
                    "Cannot read %s as a backup. Give a file from 'accrue backup'.".formatted(file));
        }
        return Files.readAllBytes(file);
    }
}
