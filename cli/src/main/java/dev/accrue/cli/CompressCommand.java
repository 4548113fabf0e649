package dev.accrue.cli;

import com.google.common.collect.Lists;
import dev.accrue.backbone.Adapters;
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
import dev.accrue.learner.Round;
import dev.accrue.quant.Compression;
import dev.accrue.serving.ModelWeights;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

@Command(
        name = "compress",
        description = {
            "Quantize the served version's backbone, and publish that as a version.",
            "--method is rtn, lqer, loraq, lords, efficientqat (the default), equa or qr-adaptor."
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
            description = "Training rows to calibrate on, and test rows to measure the accuracy before and after.")
    private @Nullable Path data;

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
            double bitsPerWeight,
            long bytes,
            long weights,
            @Nullable String held,
            String weightsSha256,
            double seconds) {}

    @Override
    public Integer call() throws IOException {
        Map<String, String> settings = new TreeMap<>(options().roundSettings());
        Optional.ofNullable(settings.remove("method"))
                .ifPresent(method -> settings.put(Compression.METHOD.name(), method));
        Optional.ofNullable(bits).ifPresent(given -> settings.put(Compression.BITS.name(), given));
        Recipe recipe = Recipe.of(IgnoredSettings.refuse(Map.of(), Recipe.compressing(settings)));
        if (data == null && recipe.needsCalibration()) {
            throw new InvalidInputException(
                    "%s calibrates on samples. Give a file of them as --data.".formatted(recipe.title()));
        }
        StackSpec spec = options().stackSpec();
        spec.requireUsed();
        report.requireWritable();
        List<SampleEvent> rows = new ArrayList<>();
        if (data != null) {
            try (Sequence sequence = reading.samples(data, terminal())) {
                sequence.forEach(rows::add);
            }
        }
        try (Stack stack = accrue().open(spec, StackLevel.LEARNING);
                LearnClient client = new LearnClient(stack, spec.settings().wire(), terminal());
                VersionArchive archive = new VersionArchive(stack.topics())) {
            Metric.Status status = client.ping(options().model());
            rows.stream().limit(1).forEach(row -> LearnRun.requireKind(status, row.image() != null));
            List<SampleEvent> calibration = calibration(rows, Math.min(status.bufferSize(), recipe.calibrationSize()));
            String work = HexFormat.of()
                    .toHexDigits(Sequence.hash(
                            recipe.asMap().toString(),
                            Lists.transform(calibration, SampleEvent::fingerprint)
                                    .toString()));
            VersionEvent served = archive.catchUp().find(status.model(), null);
            // Named by what it starts from, so that it is done once however often it is asked for.
            String group = String.valueOf(served.batch()).startsWith(work)
                    ? String.valueOf(served.batch())
                    : work + "-" + served.version();
            LearnClient.Outcome outcome = client.run(
                    status.model(),
                    new SampleGroups.Group(group, List.of("the backbone"), calibration.size(), 1),
                    Stream.concat(
                            calibration.stream().map(sample -> sample.addressed(status.model(), group)),
                            Stream.of(TaskEvent.compress(status.model(), group, calibration.size(), settings))));
            if (outcome.versions().isEmpty()) {
                return Accrue.FAILURE;
            }
            VersionEvent version = outcome.versions().get(0);
            ModelWeights before =
                    archive.catchUp().weights(archive.find(version.model(), version.parent()), ModelWeights.empty());
            show(
                    spec,
                    version,
                    before,
                    archive.weights(version, before),
                    rows.stream()
                            .filter(row -> row.split() == SampleEvent.Split.TEST)
                            .toList());
        }
        return 0;
    }

    /** An even draw, whatever the order of the rows. */
    private static List<SampleEvent> calibration(List<SampleEvent> rows, int count) {
        SortedMap<String, SampleEvent> byHash = new TreeMap<>();
        rows.stream()
                .filter(row -> row.split() == SampleEvent.Split.TRAIN)
                .forEach(row -> byHash.put(row.fingerprint(), row.filed(row.fingerprint(), row.task(), row.split())));
        return byHash.values().stream().limit(count).toList();
    }

    private void show(
            StackSpec spec, VersionEvent version, ModelWeights before, ModelWeights after, List<SampleEvent> test)
            throws IOException {
        Adapters.PackedSize size = after.adapters().packedSize();
        Figures figures = new Figures(
                version.model(),
                version.method(),
                version.version(),
                accuracy(spec, version, before, test),
                accuracy(spec, version, after, test),
                size.bitsPerWeight(),
                size.bytes(),
                size.weights(),
                version.held(),
                version.weightsSha256(),
                accrue().running.elapsed().toMillis() / 1000.0);
        report.write(figures);
        terminal()
                .print("Model '%s', version %d (%s): %,d weights in %,d bytes, %.2f bits each; accuracy %s, before %s"
                        .formatted(
                                figures.model(),
                                figures.version(),
                                figures.method(),
                                size.weights(),
                                size.bytes(),
                                size.bitsPerWeight(),
                                TextTable.percent(figures.accuracy()),
                                TextTable.percent(figures.accuracyBefore())));
        if (version.held() != null) {
            terminal()
                    .print("The gate holds it, so it is not served until 'accrue promote %d'."
                            .formatted(version.version()));
        }
    }

    private static @Nullable Double accuracy(
            StackSpec spec, VersionEvent version, ModelWeights weights, List<SampleEvent> test) throws IOException {
        return test.isEmpty()
                ? null
                : Round.accuracy(
                        spec.backboneOf(version),
                        weights,
                        spec.settings().servePrecision(),
                        Lists.transform(test, Inputs::sample));
    }
}
