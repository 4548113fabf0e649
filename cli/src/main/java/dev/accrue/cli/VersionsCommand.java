package dev.accrue.cli;

import dev.accrue.cli.client.Report;
import dev.accrue.cli.console.TextTable;
import dev.accrue.cli.stack.Stack;
import dev.accrue.cli.stack.StackLevel;
import dev.accrue.events.EventCodec;
import dev.accrue.events.VersionEvent;
import dev.accrue.jobs.kafka.VersionArchive;
import java.io.IOException;
import java.time.Instant;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;
import org.apache.commons.lang3.StringUtils;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

@Command(name = "versions", description = "List the versions of every model, or of the one that --model names.")
final class VersionsCommand extends Subcommand {
    @Option(names = "--json", description = "Print every field of each version, as JSON Lines.")
    private boolean json;

    @Override
    public Integer call() throws IOException {
        Map<VersionEvent, String> states = options().spec().isUnused() ? Map.of() : read();
        Set<VersionEvent> versions = states.keySet();
        if (versions.isEmpty()) {
            terminal().remark("There are no versions yet. Run 'accrue learn FILE' or 'accrue demo'.");
        } else if (json) {
            versions.forEach(
                    version -> terminal().print(EventCodec.toJson(version).put("status", states.get(version))));
        } else {
            TextTable table = new TextTable(List.of(
                    "model",
                    "version",
                    "status",
                    "learned",
                    "method",
                    "trained",
                    "labels",
                    "accuracy",
                    "weights",
                    "time"));
            versions.forEach(version -> table.add(List.of(
                    version.model(),
                    String.valueOf(version.version()),
                    states.getOrDefault(version, ""),
                    StringUtils.abbreviate(String.join(", ", version.tasks()), 40),
                    version.method(),
                    String.valueOf(version.trained()),
                    String.valueOf(version.labels().size()),
                    TextTable.percent(Report.accuracy(version)),
                    StringUtils.left(version.weightsSha256(), 12),
                    Instant.ofEpochSecond(version.time() / 1000).toString())));
            table.print(terminal());
            states.forEach((version, state) -> {
                if (state.equals("held")) {
                    terminal()
                            .print("Version %d of '%s' is held. %s"
                                    .formatted(version.version(), version.model(), version.held()));
                }
            });
        }
        return 0;
    }

    private Map<VersionEvent, String> read() throws IOException {
        try (Stack stack = accrue().open(StackLevel.TOPICS);
                VersionArchive archive = new VersionArchive(stack.topics())) {
            archive.catchUp();
            Map<VersionEvent, String> states = new LinkedHashMap<>();
            for (String model : options().namedModel().map(Set::of).orElseGet(archive::models)) {
                Set<Integer> notRolledBack = archive.notRolledBack(model).stream()
                        .map(VersionEvent::version)
                        .collect(Collectors.toSet());
                archive.versions(model)
                        .forEach(version -> states.put(
                                version,
                                version.version() == archive.served(model)
                                        ? "served"
                                        : archive.isHeld(version)
                                                ? "held"
                                                : notRolledBack.contains(version.version()) ? "released" : "undone"));
            }
            return states;
        }
    }
}
