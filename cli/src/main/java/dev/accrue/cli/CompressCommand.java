package dev.accrue.cli;

import com.google.common.collect.Iterables;
import com.google.common.collect.Lists;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Weights;
import dev.accrue.cli.client.LearnClient;
import dev.accrue.cli.client.SampleGroups;
import dev.accrue.cli.console.TextTable;
import dev.accrue.cli.files.Sequence;
import dev.accrue.cli.stack.Stack;
import dev.accrue.cli.stack.StackLevel;
import dev.accrue.cli.stack.StackSpec;
import dev.accrue.events.Metric;
import dev.accrue.events.SampleEvent;
import dev.accrue.events.TaskEvent;
import dev.accrue.events.VersionEvent;
import dev.accrue.jobs.Inputs;
import dev.accrue.jobs.kafka.VersionArchive;
import dev.accrue.learner.IgnoredSettings;
import dev.accrue.learner.Recipe;
import dev.accrue.quant.Compression;
import dev.accrue.quant.Fidelity;
import dev.accrue.serving.ModelWeights;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.function.Function;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

@Command(
        name = "compress",
        description = {
            "Quantize the served version's backbone, and publish that as a version.",
            "--method is gptq (the default for a language model), efficientqat (for the rest), rtn,"
                    + " lqer, loraq, lords, equa or qr-adaptor.",
            "With --backbone, a language model needs to have learned nothing."
        },
        footer = "%nExample: accrue compress --bits 4 --data tickets.csv")
final class CompressCommand extends Subcommand {
    @Option(
            names = "--bits",
            paramLabel = "B",
            description = "Bits of each quantized weight, from 2 to 8 (default: 4).")
    private @Nullable String bits;

    @Option(
            names = "--data",
            paramLabel = "FILE",
            description = "Training rows to calibrate on, and test rows to score before and after; or plain"
                    + " text (.txt or .md, gzipped or not), of which a fifth is held out.")
    private @Nullable Path data;

    @Option(names = "--test", paramLabel = "FILE", description = "Plain text to score on, in place of that fifth.")
    private @Nullable Path test;

    @Option(
            names = "--test-tokens",
            paramLabel = "N",
            description = "How many tokens a language model is scored on (default: 8192).")
    private int testTokens = 8192;

    @Mixin
    private final ReportOption report = new ReportOption();

    @Mixin
    private final FileOptions reading = new FileOptions();

    /** {@code bytes} and {@code weights} are those of the packed layers; the accuracies are served ones, in percent. */
    record Figures(
            String model,
            String method,
            int version,
            @Nullable Double accuracyBefore,
            @Nullable Double accuracy,
            @Nullable Double perplexityBefore,
            @Nullable Double perplexity,
            double weightError,
            @Nullable Double featureError,
            double bitsPerWeight,
            long bytes,
            long weights,
            @Nullable String held,
            String weightsSha256,
            double seconds) {}

    /** What the files hold: samples to calibrate on, and what the compression must not see. */
    private record Data(List<SampleEvent> training, List<SampleEvent> testRows, List<String> testPassages) {}

    /** Here --method names the compression. */
    private Map<String, String> settings() {
        Map<String, String> settings = new TreeMap<>(options().roundSettings());
        Optional.ofNullable(settings.remove("method"))
                .ifPresent(method -> settings.put(Compression.METHOD.name(), method));
        Optional.ofNullable(bits).ifPresent(given -> settings.put(Compression.BITS.name(), given));
        return settings;
    }

    @Override
    public Integer call() throws IOException {
        Map<String, String> settings = settings();
        Recipe recipe = Recipe.of(IgnoredSettings.refuse(Map.of(), Recipe.compressing(settings)));
        if (data == null && recipe.needsCalibration()) {
            throw new InvalidInputException("%s calibrates on samples. Give a file of them as --data."
                    .formatted(recipe.title().replace("auto", "The default method")));
        } else if (testTokens < 16) {
            throw new InvalidInputException("--test-tokens must be at least 16, but was %d.".formatted(testTokens));
        }
        StackSpec spec = options().stackSpec();
        if (spec.backbones().isEmpty()) {
            spec.requireUsed();
        }
        report.requireWritable();
        // A bad file fails before a stack starts.
        List<String> unseen = test == null ? List.of() : passages(test, recipe);
        Function<Boolean, Data> source = source(recipe, unseen);

        try (Stack stack = accrue().open(spec, StackLevel.LEARNING);
                LearnClient client = new LearnClient(stack, spec.settings().wire(), terminal());
                VersionArchive archive = new VersionArchive(stack.topics())) {
            Metric.Status status = client.ping(options().model());
            VersionEvent served =
                    archive.catchUp().versions(status.model()).isEmpty() ? null : archive.find(status.model(), null);
            if (served == null) {
                status = client.choose(status.model(), spec.backbones());
            }
            if (served == null && !spec.backboneOf(status).writes()) {
                throw new InvalidInputException(
                        ("The model '%s' has learned nothing yet, so there is nothing to compress. "
                                        + "Learn a file first, or give a language model as --backbone.")
                                .formatted(status.model()));
            }
            String model = status.model();
            Data read = source.apply(served == null || served.labels().isEmpty());
            for (SampleEvent row : Iterables.limit(Iterables.concat(read.training(), read.testRows()), 1)) {
                LearnRun.requireKind(status, row.image() != null);
            }
            if (!unseen.isEmpty()) {
                LearnRun.requireKind(status, false);
            }
            List<SampleEvent> calibration =
                    calibration(read.training(), Math.min(status.bufferSize(), recipe.calibrationSize()));
            String work = HexFormat.of()
                    .toHexDigits(Sequence.hash(
                            recipe.asMap().toString(),
                            Lists.transform(calibration, SampleEvent::fingerprint)
                                    .toString()));
            // Named by what it starts from, so that it is done once however often it is asked for.
            String group = served != null && String.valueOf(served.batch()).startsWith(work)
                    ? String.valueOf(served.batch())
                    : work + "-" + (served == null ? 0 : served.version());
            LearnClient.Outcome outcome = client.run(
                    model,
                    new SampleGroups.Group(group, List.of("the backbone"), calibration.size(), 1),
                    Stream.concat(
                            calibration.stream().map(sample -> sample.addressed(model, group)),
                            Stream.of(TaskEvent.compress(model, group, calibration.size(), settings))));
            if (outcome.versions().isEmpty()) {
                return Accrue.FAILURE;
            }
            VersionEvent version = outcome.versions().get(0);
            archive.catchUp();
            ModelWeights before = version.parent() == null
                    ? ModelWeights.empty()
                    : archive.weights(archive.find(model, version.parent()), ModelWeights.empty());
            show(
                    version,
                    before,
                    archive.weights(version, before),
                    new CompressionScores(
                            spec.backboneOf(version),
                            spec.settings().servePrecision(),
                            read.testRows().stream().map(Inputs::sample).toList(),
                            read.testPassages(),
                            testTokens));
        }
        return 0;
    }

    /** The data, given whether the model writes. A classifier's .txt file is plain text only if it is no table. */
    private Function<Boolean, Data> source(Recipe recipe, List<String> unseen) {
        Path file = data;
        if (file == null) {
            return writes -> new Data(List.of(), List.of(), unseen);
        }
        if (!PlainText.isNamedSo(file) || !Files.isRegularFile(file)) {
            Data rows = rows(file, unseen);
            return writes -> rows;
        }
        return writes -> {
            if (!writes) {
                try {
                    return rows(file, unseen);
                } catch (InvalidInputException noTable) {
                    terminal().remark("%s It is read as plain text.".formatted(noTable.getMessage()));
                }
            }
            List<String> all = passages(file, recipe);
            int heldOut = unseen.isEmpty() ? (all.size() + 3) / 5 : 0;
            return new Data(
                    all.stream()
                            .skip(heldOut)
                            .map(passage -> PlainText.sample(passage, writes))
                            .toList(),
                    List.of(),
                    unseen.isEmpty() ? all.subList(0, heldOut) : unseen);
        };
    }

    private Data rows(Path file, List<String> unseen) {
        List<SampleEvent> training = new ArrayList<>();
        List<SampleEvent> testRows = new ArrayList<>();
        try (Sequence sequence = reading.samples(file, terminal())) {
            sequence.forEach(row -> (row.split() == SampleEvent.Split.TRAIN ? training : testRows).add(row));
        }
        return new Data(training, testRows, unseen);
    }

    private List<String> passages(Path file, Recipe recipe) {
        // Enough of both kinds, even if a passage had only 16 tokens.
        return PlainText.passages(
                file,
                Objects.requireNonNullElse(reading.charset(), StandardCharsets.UTF_8),
                PlainText.PASSAGE,
                2 * recipe.calibrationSize() + 5 * (testTokens / 16));
    }

    /** An even draw, whatever the order of the rows. */
    private static List<SampleEvent> calibration(List<SampleEvent> rows, int count) {
        SortedMap<String, SampleEvent> byHash = new TreeMap<>();
        rows.forEach(row -> byHash.put(row.fingerprint(), row.filed(row.fingerprint(), row.task(), row.split())));
        return byHash.values().stream().limit(count).toList();
    }

    private void show(VersionEvent version, ModelWeights before, ModelWeights after, CompressionScores scores)
            throws IOException {
        Adapters.PackedSize size = after.adapters().packedSize();
        Figures figures = new Figures(
                version.model(),
                version.method(),
                version.version(),
                scores.accuracy(before),
                scores.accuracy(after),
                scores.perplexity(before),
                scores.perplexity(after),
                Fidelity.weightError(
                        new Weights(scores.backbone(), before.adapters()),
                        new Weights(scores.backbone(), after.adapters())),
                scores.featureError(before, after),
                size.bitsPerWeight(),
                size.bytes(),
                size.weights(),
                version.held(),
                version.weightsSha256(),
                accrue().running.elapsed().toMillis() / 1000.0);
        report.write(figures);
        terminal()
                .print("Model '%s', version %d (%s): %,d weights in %,d bytes, %.2f bits each; %s"
                        .formatted(
                                figures.model(),
                                figures.version(),
                                figures.method(),
                                size.weights(),
                                size.bytes(),
                                size.bitsPerWeight(),
                                figures.perplexity() == null
                                        ? "accuracy %s, before %s"
                                                .formatted(
                                                        TextTable.percent(figures.accuracy()),
                                                        TextTable.percent(figures.accuracyBefore()))
                                        : "perplexity %.2f, before %.2f"
                                                .formatted(figures.perplexity(), figures.perplexityBefore())));
        if (version.held() != null) {
            terminal()
                    .print("The gate holds it, so it is not served until 'accrue promote %d'."
                            .formatted(version.version()));
        }
    }
}
