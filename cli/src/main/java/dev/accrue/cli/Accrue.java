package dev.accrue.cli;

import com.google.common.base.Stopwatch;
import com.google.common.io.Resources;
import dev.accrue.cli.console.Terminal;
import dev.accrue.cli.stack.LogFile;
import dev.accrue.cli.stack.Stack;
import dev.accrue.cli.stack.StackLevel;
import dev.accrue.cli.stack.StackSpec;
import dev.accrue.events.BadEventException;
import dev.accrue.settings.InvalidInputException;
import java.io.FileDescriptor;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.PrintWriter;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.Locale;
import java.util.Objects;
import java.util.stream.Stream;
import org.slf4j.LoggerFactory;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** The {@code accrue} command. It exits with 0 on success, 2 for the user's mistake, and 1 otherwise. */
@Command(
        name = "accrue",
        description = "Continual learning on Kafka and Flink: a pretrained transformer learns from topics, task"
                + " after task.",
        footer = "%nStart with 'accrue demo'. 'accrue COMMAND --help' says more.",
        versionProvider = Accrue.Version.class,
        synopsisSubcommandLabel = "COMMAND",
        subcommands = {
            DemoCommand.class,
            LearnCommand.class,
            PredictCommand.class,
            UpCommand.class,
            SubmitCommand.class,
            SendCommand.class,
            TailCommand.class,
            InspectCommand.class,
            MergeCommand.class,
            ExportCommand.class,
            CompressCommand.class,
            CompareCommand.class,
            GlimpseCommand.class,
            PretrainCommand.class,
            VersionsCommand.class,
            LabelsCommand.class,
            RoundCommand.class,
            RestoreCommand.Rollback.class,
            RestoreCommand.Promote.class,
            BackupCommand.class,
            RestoreBackupCommand.class,
            EraseCommand.class,
            DeleteCommand.class,
            RecordCommand.class,
            ReplayCommand.class,
            MonitorCommand.class,
            BackbonesCommand.class,
            MethodsCommand.class,
            CompletionCommand.class
        })
public final class Accrue {
    static final int FAILURE = 1;
    static final int USER_ERROR = 2;

    @Mixin
    final CommonOptions options;

    /** Not inherited, because predict and export have a --version of their own. */
    @Option(names = "--version", versionHelp = true, description = "Show the version of Accrue.")
    boolean version;

    final Terminal terminal;
    final Stopwatch running = Stopwatch.createStarted();

    /** Reads the version that the build wrote into a resource. */
    static final class Version implements CommandLine.IVersionProvider {
        @Override
        public String[] getVersion() throws IOException {
            String version =
                    Resources.toString(Resources.getResource(Accrue.class, "version.txt"), StandardCharsets.UTF_8);
            return new String[] {"accrue " + version.strip()};
        }
    }

    private Accrue(Terminal terminal) {
        this.terminal = terminal;
        options = new CommonOptions(terminal);
    }

    public static void main(String[] arguments) {
        // Without this DJL calls the cloud metadata address and sends telemetry.
        System.setProperty("ai.djl.offline", "true");
        System.setProperty("java.awt.headless", "true");
        Locale.setDefault(Locale.ROOT);
        System.exit(run(writer(FileDescriptor.out), writer(FileDescriptor.err), arguments));
    }

    /** Runs one command in this JVM, and returns its exit code. */
    public static int run(PrintWriter out, PrintWriter err, String... arguments) {
        Terminal terminal = new Terminal(out, err, Boolean.getBoolean("accrue.terminal"));
        CommandLine line = new CommandLine(new Accrue(terminal))
                .setOut(out)
                .setErr(err)
                // A text to classify may well start with @.
                .setExpandAtFiles(false)
                .setOverwrittenOptionsAllowed(true)
                .setUsageHelpWidth(100)
                .setUsageHelpLongOptionsMaxWidth(28)
                .setParameterExceptionHandler((mistake, _) -> explainUsage(mistake, terminal))
                .setExecutionExceptionHandler((failure, _, _) -> explain(failure, terminal));
        line.getSubcommands()
                .values()
                .forEach(command -> command.getCommandSpec()
                        .usageMessage()
                        .sortOptions(false)
                        .abbreviateSynopsis(true));
        int code = FAILURE;
        try {
            code = line.execute(withHelpAsOption(arguments));
        } catch (OutOfMemoryError full) {
            terminal.remark("Error: a heap of %d MB is too small for this. Give more, as with ACCRUE_JAVA_OPTS=-Xmx4g."
                    .formatted(Runtime.getRuntime().maxMemory() >> 20));
        }
        out.flush();
        err.flush();
        return code;
    }

    /** Both "accrue" and "accrue help learn" ask for help. */
    private static String[] withHelpAsOption(String[] arguments) {
        return arguments.length > 0 && !arguments[0].equals("help")
                ? arguments
                : Stream.concat(Arrays.stream(arguments).skip(1), Stream.of("--help"))
                        .toArray(String[]::new);
    }

    private static int explainUsage(CommandLine.ParameterException mistake, Terminal terminal) {
        terminal.remark("Error: " + mistake.getMessage());
        if (mistake instanceof CommandLine.UnmatchedArgumentException unmatched
                && !unmatched.getSuggestions().isEmpty()) {
            terminal.remark(
                    "Did you mean %s?".formatted(unmatched.getSuggestions().get(0)));
        }
        terminal.remark("See '%s --help'."
                .formatted(mistake.getCommandLine().getCommandSpec().qualifiedName()));
        return USER_ERROR;
    }

    private static int explain(Exception failure, Terminal terminal) {
        terminal.remark("Error: " + Objects.requireNonNullElse(failure.getMessage(), failure.toString()));
        if (failure instanceof InvalidInputException || failure instanceof BadEventException) {
            return USER_ERROR;
        }
        LoggerFactory.getLogger(Accrue.class).error("The command failed", failure);
        LogFile.path().ifPresent(log -> terminal.remark("The log has the details: " + log));
        return FAILURE;
    }

    private static PrintWriter writer(FileDescriptor stream) {
        return new PrintWriter(new FileOutputStream(stream), false, StandardCharsets.UTF_8);
    }

    Stack open(StackLevel level) throws IOException {
        return open(options.spec(), level);
    }

    Stack open(StackSpec spec, StackLevel level) throws IOException {
        return Stack.open(spec, level, terminal::remark);
    }
}
