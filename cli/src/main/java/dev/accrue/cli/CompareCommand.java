package dev.accrue.cli;

import com.google.common.base.Splitter;
import com.google.common.collect.Iterables;
import com.google.common.collect.Maps;
import dev.accrue.cli.client.LearnClient;
import dev.accrue.cli.client.Report;
import dev.accrue.cli.client.SampleGroups;
import dev.accrue.cli.compare.Comparison;
import dev.accrue.cli.compare.ComparisonPage;
import dev.accrue.cli.files.Sequence;
import dev.accrue.cli.stack.Stack;
import dev.accrue.cli.stack.StackLevel;
import dev.accrue.cli.stack.StackSpec;
import dev.accrue.learner.IgnoredSettings;
import dev.accrue.learner.Recipe;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Setting;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.IntStream;
import org.apache.commons.lang3.StringUtils;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
        name = "compare",
        description = {
            "Learn a file with several methods, and print a table and write an HTML report.",
            "Trains a separate model for each method and seed. A second run trains only the missing ones."
        },
        footer = "%nExample: accrue compare tickets.csv --methods nullspace,frozen,lora:rank=4 --seeds 3")
final class CompareCommand extends Subcommand {
    @Parameters(paramLabel = "FILE", description = LearnCommand.FILE_HELP)
    private Path file = Path.of("");

    @Option(
            names = "--methods",
            paramLabel = "A,B",
            split = ",",
            description = "Each may have settings of its own, as in osft:protection=off:sites=query+value "
                    + "(default: nullspace,frozen,lora).")
    private List<String> methods = new ArrayList<>();

    @Option(
            names = "--seeds",
            paramLabel = "N",
            description = "Runs of each method, with the seeds from --seed on (default: 1).")
    private String seeds = "1";

    @Option(
            names = {"--html", "--out"},
            paramLabel = "FILE",
            description = "Where the HTML report goes (default: compare.html).")
    private Path page = Path.of("compare.html");

    @Mixin
    private final ReportOption report = new ReportOption();

    @Mixin
    private final FileOptions reading = new FileOptions();

    @Override
    public Integer call() throws IOException {
        int runs = Setting.integer("--seeds", 1, 1, 100, "").parse(seeds);
        List<String> entries = methods.isEmpty()
                ? List.of("nullspace", "frozen", "lora")
                : methods.stream().map(String::strip).distinct().toList();
        Map<String, Map<String, String>> settings = Maps.toMap(entries, this::settings);
        for (String shared : options().roundSettings().keySet()) {
            if (settings.values().stream().noneMatch(own -> own.containsKey(shared))) {
                throw new InvalidInputException(
                        "None of these methods has the setting '%s'. Leave it out.".formatted(shared));
            }
        }
        StackSpec spec = options().stackSpec();
        // A report that is named like a page is meant as one.
        page = report.takeIfHtml().orElse(page);
        report.requireWritable();
        ReportOption.requireWritable(page);
        try (Sequence sequence = reading.samples(file, terminal());
                Stack stack = accrue().open(spec, StackLevel.LEARNING);
                LearnClient client = new LearnClient(stack, spec.settings().wire(), terminal())) {
            LearnRun learning = new LearnRun(accrue(), client, sequence);
            List<Comparison.Entry> results = new ArrayList<>();
            settings.forEach((entry, own) -> results.add(Comparison.Entry.of(
                    entry,
                    IntStream.range(0, runs)
                            .boxed()
                            .flatMap(run -> learn(learning, entry, own, run).stream())
                            .toList(),
                    runs)));
            Comparison comparison = new Comparison(String.valueOf(file.getFileName()), sequence.tasks(), runs, results);
            comparison.print(terminal());
            report.write(comparison);
            Files.writeString(page, ComparisonPage.render(comparison));
            terminal().remark("The matrices and curves are in " + page);
            return results.stream().allMatch(result -> result.failedRuns() == 0) ? 0 : Accrue.FAILURE;
        }
    }

    /** The entry's own, on top of those of the options that its method uses. */
    private Map<String, String> settings(String entry) {
        List<String> parts = Splitter.on(':').splitToList(entry);
        Map<String, String> own = new HashMap<>(Map.of("method", parts.get(0)));
        for (String pair : Iterables.skip(parts, 1)) {
            own.put(
                    StringUtils.substringBefore(pair, "="),
                    StringUtils.substringAfter(pair, "=").replace('+', ','));
        }
        Map<String, String> all =
                IgnoredSettings.refuse(Maps.filterKeys(options().given(), Recipe.settingNames()::contains), own);
        Recipe recipe = Recipe.of(all);
        return Map.copyOf(Maps.filterKeys(
                all, name -> IgnoredSettings.explain(recipe, name).isEmpty()));
    }

    /** One after the other, so that each run's time is its own. Empty if a round was discarded. */
    private Optional<Report> learn(LearnRun learning, String entry, Map<String, String> given, int run) {
        Map<String, String> own = new HashMap<>(given);
        own.put("seed", String.valueOf(CommonOptions.seedOf(own) + run));
        Recipe recipe = Recipe.of(own);
        long identity =
                Sequence.hash(learning.sequence().fingerprint(), recipe.asMap().toString());
        terminal().remark("%s, seed %s".formatted(entry, own.get("seed")));
        String model = "%s-%s-%08x"
                .formatted(
                        options().namedModel().orElse("compare"),
                        recipe.method().name(),
                        (int) identity);
        // The same run on another backbone than the default is another model.
        String suffix = options()
                .stackSpec()
                .backbones()
                .choice()
                .filter(choice -> !choice.equals(learning.client().ping(model).backboneSha256()))
                .map(choice -> "-%08x".formatted((int) Sequence.hash(choice)))
                .orElse("");
        SampleGroups groups = learning.plan(model + suffix, own);
        return learning.run(groups).filter(figures -> figures.discardedRounds() == 0);
    }
}
