package dev.accrue.cli;

import dev.accrue.cli.console.TextTable;
import dev.accrue.method.Methods;
import dev.accrue.quant.Compression;
import dev.accrue.settings.Setting;
import java.util.List;
import java.util.stream.Stream;
import picocli.CommandLine.Command;

@Command(name = "methods", description = "List the methods, and every setting with its default.")
final class MethodsCommand extends Subcommand {
    @Override
    public Integer call() {
        TextTable methods = new TextTable(List.of("method", "for", "what it does"));
        Methods.all()
                .forEach(type -> methods.add(
                        List.of(type.name(), Methods.intendedUse(type).words(), type.summary())));
        methods.print(terminal());
        terminal().print("");
        TextTable compressions = new TextTable(List.of("compress --method", "what it does"));
        Stream.of(Compression.values()).forEach(one -> compressions.add(List.of(Setting.word(one), one.summary())));
        compressions.print(terminal());
        SettingGroups.all().forEach(this::print);
        terminal().print("");
        terminal().print("Defaults that differ by method:");
        TextTable presets = new TextTable(List.of("method", "preset", "values"));
        SettingGroups.presets().forEach(presets::add);
        presets.print(terminal());
        return 0;
    }

    private void print(String title, List<Setting<?>> settings) {
        terminal().print("");
        terminal().print(title + ":");
        TextTable table = new TextTable(List.of("--set", "meaning"));
        settings.forEach(
                setting -> table.add(List.of(setting.name() + "=" + setting.defaultText(), setting.description())));
        table.print(terminal());
    }
}
