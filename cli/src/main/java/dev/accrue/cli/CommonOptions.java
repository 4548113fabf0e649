package dev.accrue.cli;

import com.google.common.base.Suppliers;
import com.google.common.collect.Maps;
import dev.accrue.cli.console.DownloadBar;
import dev.accrue.cli.console.Terminal;
import dev.accrue.cli.files.LabelOptions;
import dev.accrue.cli.stack.KafkaAccess;
import dev.accrue.cli.stack.NamedBackbones;
import dev.accrue.cli.stack.StackSpec;
import dev.accrue.events.Event;
import dev.accrue.jobs.backbones.BackboneSetting;
import dev.accrue.jobs.settings.JobSettings;
import dev.accrue.learner.Recipe;
import dev.accrue.settings.Setting;
import dev.accrue.settings.Settings;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.TreeMap;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;
import picocli.CommandLine.ScopeType;

/** The options that every command takes, before or after its name. */
final class CommonOptions {
    private static final Setting<LabelOptions.Targets> TARGETS =
            Setting.choice("targets", LabelOptions.Targets.AUTO, "Whether a file's samples have one label or several.");

    @Option(
            names = "--dir",
            paramLabel = "DIR",
            scope = ScopeType.INHERIT,
            description = "Where topics, checkpoints and logs are kept (default: .accrue).")
    private Path dir = Path.of(".accrue");

    @Option(
            names = "--kafka",
            paramLabel = "HOST:PORT",
            scope = ScopeType.INHERIT,
            description = "Use this broker in place of the embedded one.")
    private @Nullable String kafka;

    @Option(
            names = "--kafka-config",
            paramLabel = "FILE",
            scope = ScopeType.INHERIT,
            description = "Kafka client properties, such as for SASL, TLS and a schema registry.")
    private @Nullable Path kafkaConfig;

    /** Once, because the file may be a pipe. */
    private final Supplier<KafkaAccess> access = Suppliers.memoize(() -> KafkaAccess.of(kafka, kafkaConfig));

    @Option(
            names = "--model",
            paramLabel = "NAME",
            scope = ScopeType.INHERIT,
            description = "The model to work on; each learns on its own (default: default).")
    private @Nullable String model;

    @Option(
            names = "--method",
            completionCandidates = CompletionCommand.MethodNames.class,
            paramLabel = "NAME",
            scope = ScopeType.INHERIT,
            description = "How to learn; see 'accrue methods' (default: nullspace).")
    private @Nullable String method;

    @Option(
            names = "--backbone",
            paramLabel = "NAME",
            scope = ScopeType.INHERIT,
            description = "The pretrained model: a folder, or OWNER/NAME[@REVISION] on Hugging Face (default: "
                    + "the built-in MiniLM). Repeat it to list several for a stack.")
    private List<String> backbones = new ArrayList<>();

    @Option(
            names = "--seed",
            paramLabel = "N",
            scope = ScopeType.INHERIT,
            description = "The random seed (default: 0).")
    private @Nullable String seed;

    @Option(
            names = "--set",
            paramLabel = "KEY=VALUE",
            scope = ScopeType.INHERIT,
            description = "A setting; see 'accrue methods'. May be repeated.")
    private Map<String, String> set = new LinkedHashMap<>();

    @Option(
            names = "--config",
            paramLabel = "FILE",
            scope = ScopeType.INHERIT,
            description = "Settings as KEY=VALUE lines or a JSON object; options override them.")
    private @Nullable Path config;

    /** Once, because the file may be a pipe. */
    private final Supplier<Map<String, String>> configured =
            Suppliers.memoize(() -> config == null ? Map.of() : ConfigFile.read(config));

    @Option(
            names = {"-h", "--help"},
            usageHelp = true,
            scope = ScopeType.INHERIT,
            description = "Show this help.")
    boolean help;

    private final Terminal terminal;

    CommonOptions(Terminal terminal) {
        this.terminal = terminal;
    }

    /** Unless the user has named a backbone: this one, with these settings where the user has given none. */
    void defaultBackbone(String name, Map<String, String> settings) {
        if (stackSpec().backbones().isEmpty()) {
            backbones.add(name);
            Maps.filterKeys(settings, key -> !configured.get().containsKey(key)).forEach(set::putIfAbsent);
        }
    }

    String model() {
        return namedModel().orElse(Event.DEFAULT);
    }

    Optional<String> namedModel() {
        return Optional.ofNullable(model);
    }

    /** Checks every setting, so call it before anything slow. */
    StackSpec spec() {
        return spec(Map.of());
    }

    /** With a command's own defaults. */
    StackSpec spec(Map<String, String> defaults) {
        Map<String, String> all = new TreeMap<>(defaults);
        all.putAll(given());
        return checked(all);
    }

    /** Without the settings of rounds. */
    StackSpec stackSpec() {
        return checked(Map.copyOf(
                Maps.filterKeys(given(), name -> !Recipe.settingNames().contains(name))));
    }

    private StackSpec checked(Map<String, String> settings) {
        JobSettings.of(settings);
        return new StackSpec(
                dir,
                access.get(),
                new NamedBackbones(BackboneSetting.take(fromFileAndSet(), backbones), new DownloadBar(terminal)),
                settings);
    }

    /** The round settings among the options, unchecked. */
    Map<String, String> roundSettings() {
        return Maps.filterKeys(given(), Recipe.settingNames()::contains);
    }

    /** The random seed. Checks every setting. */
    long seed() {
        return seedOf(spec().settings().recipe());
    }

    /** The random seed of these round settings, with the default where they name none. */
    static long seedOf(Map<String, String> roundSettings) {
        return Long.parseLong(
                Objects.requireNonNull(Recipe.of(roundSettings).asMap().get("seed")));
    }

    /** What the user has said of the number of labels in a file's rows. */
    LabelOptions.Targets targets() {
        return Settings.of(List.of(TARGETS), Maps.filterKeys(fromFileAndSet(), TARGETS.name()::equals))
                .get(TARGETS);
    }

    private Map<String, String> fromFileAndSet() {
        Map<String, String> given = new TreeMap<>(configured.get());
        given.putAll(set);
        return given;
    }

    /** The settings of all options, unchecked. */
    Map<String, String> given() {
        Map<String, String> given = fromFileAndSet();
        BackboneSetting.take(given, backbones);

        if (method != null) {
            given.put("method", method);
        }
        if (seed != null) {
            given.put("seed", seed);
        }
        return given;
    }
}
