package dev.accrue.cli;

import dev.accrue.method.MethodType;
import dev.accrue.method.Methods;
import dev.accrue.quant.Compression;
import dev.accrue.settings.Setting;
import java.util.Iterator;
import java.util.Objects;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.AutoComplete;
import picocli.CommandLine.Command;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Spec;

@Command(
        name = "completion",
        description = "Print a script that completes commands and options in bash and zsh.",
        footer = "%nSave it with 'accrue completion > ~/.accrue-completion', and add 'source ~/.accrue-completion'"
                + " to ~/.bashrc or ~/.zshrc.")
final class CompletionCommand extends Subcommand {
    /** The values of --method, which compress takes too. */
    static final class MethodNames implements Iterable<String> {
        @Override
        public Iterator<String> iterator() {
            return Stream.concat(
                            Methods.all().stream().map(MethodType::name),
                            Stream.of(Compression.values()).map(Setting::word))
                    .distinct()
                    .iterator();
        }
    }

    @Spec
    private @Nullable CommandSpec command;

    @Override
    public Integer call() {
        CommandSpec root = Objects.requireNonNull(command).root();
        AutoComplete.bash(root.name(), root.commandLine()).lines().forEach(terminal()::print);
        return 0;
    }
}
