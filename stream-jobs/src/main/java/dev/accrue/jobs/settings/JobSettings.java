package dev.accrue.jobs.settings;

import com.google.common.base.Preconditions;
import com.google.common.collect.Maps;
import com.google.common.collect.Sets;
import com.google.common.collect.Streams;
import dev.accrue.events.Wire;
import dev.accrue.jobs.changes.TopicMapping;
import dev.accrue.learner.IgnoredSettings;
import dev.accrue.learner.Recipe;
import dev.accrue.settings.Names;
import dev.accrue.settings.Setting;
import dev.accrue.settings.Settings;
import dev.accrue.tensor.Precision;
import java.io.Serializable;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Function;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * The settings of a running stack, as against those of a round.
 *
 * @param recipe the round settings that every model starts from
 */
public record JobSettings(
        String prefix,
        Wire wire,
        int partitions,
        int replicas,
        int parallelism,
        int threads,
        int bufferSize,
        Duration quietPeriod,
        Duration closeTimeout,
        Duration checkpointInterval,
        Precision servePrecision,
        int loadedModels,
        Duration sceneTtl,
        RoundTriggers triggers,
        LoadLimits limits,
        int fastSamples,
        int keptVersions,
        int listedVersions,
        int maxModels,
        long backlogBytes,
        Duration timeSlice,
        Duration feedbackTtl,
        List<TopicMapping> sources,
        Map<String, String> recipe)
        implements Serializable {
    private static final Pattern TOPIC_NAME = Pattern.compile("[A-Za-z0-9][A-Za-z0-9._-]{0,199}");

    public static final Setting<String> PREFIX = new Setting<>(
            "prefix",
            "accrue",
            "The start of every topic's name.",
            "up to 200 letters, digits, dots, hyphens and underscores",
            JobSettings::topicName,
            Function.identity());
    public static final Setting<Wire> WIRE =
            Setting.choice("wire", Wire.AVRO, "How events are written; adapters are always single-object Avro.");
    private static final Setting<Integer> PARTITIONS =
            Setting.integer("partitions", 1, 1, 1000, "Partitions of each topic that does not exist yet.");
    private static final Setting<Integer> REPLICAS = Setting.integer(
            "replicas", 0, 0, 100, "Replicas of each topic that does not exist yet; 0 is the broker's default.");
    private static final Setting<Integer> PARALLELISM =
            Setting.integer("parallelism", 1, 1, 128, "Flink subtasks of each job; models spread over them.");
    private static final Setting<Integer> THREADS = Setting.integer(
            "threads",
            0,
            0,
            1024,
            "Compute threads that all slots of one JVM share; 0 is one for each CPU it may use.");
    private static final Setting<Integer> BUFFER_SIZE = Setting.integer(
            "buffer-size",
            50_000,
            1,
            10_000_000,
            "A round starts without a close once this many samples of one task are buffered.");
    private static final Setting<Double> QUIET = Setting.decimal(
            "quiet-seconds",
            3,
            0.01,
            86_400,
            "A close with no sample count starts its round after this long without a new sample.");
    private static final Setting<Double> CLOSE_TIMEOUT = Setting.decimal(
            "close-timeout-seconds",
            30,
            0.01,
            86_400,
            "A close whose sample count is not reached starts its round after this long without a new" + " sample.");
    private static final Setting<Double> CHECKPOINT = Setting.decimal(
            "checkpoint-seconds",
            3,
            0.05,
            600,
            "Time between checkpoints; a version becomes visible with the next one.");
    private static final Setting<Precision> SERVE_PRECISION = Setting.choice(
            "serve-precision",
            Precision.AUTO,
            "Number format of the backbone's matrix products in serving; auto is the CPU's fastest,"
                    + " but fp32 for glimpses. For writing it is fp16 where that rounds no"
                    + " weight, packed for a compressed model, and else fp32.");
    private static final Setting<Integer> LOADED_MODELS = Setting.integer(
            "loaded-models",
            8,
            1,
            10_000,
            "Models that a serving subtask keeps loaded; the least recently used is evicted first.");

    private static final Setting<Double> SCENE_TTL =
            Setting.decimal("scene-seconds", 300, 0.1, 86_400, "A scene expires after this long without a new record.");

    private static final Setting<Integer> FAST_SAMPLES = Setting.integer(
            "fast-samples",
            3,
            0,
            16,
            "The fast lane serves a new label before its round once this many samples of it have"
                    + " arrived; 0 turns the fast lane off.");
    private static final Setting<Integer> KEPT_VERSIONS = Setting.integer(
            "keep-versions",
            20,
            1,
            500,
            "The newest versions of each model that can be served, exported and rolled back to.");
    private static final Setting<Integer> LISTED_VERSIONS = Setting.integer(
            "list-versions",
            1000,
            1,
            1000,
            "The newest versions of each model whose events stay on the topic, beside those that are kept.");
    private static final Setting<Integer> MAX_MODELS = Setting.integer(
            "max-models",
            1000,
            1,
            100_000,
            "The most models on one subtask of the learn job; events for further ones are rejected.");
    private static final Setting<Integer> BACKLOG = Setting.integer(
            "backlog-megabytes",
            16_384,
            1,
            10_000_000,
            "The most megabytes of samples that are buffered for one model; further samples are rejected.");
    private static final Setting<Double> TIME_SLICE = Setting.decimal(
            "turn-seconds",
            30,
            0.01,
            86_400,
            "A round that has run this long pauses if another model is waiting to train.");
    private static final Setting<Double> FEEDBACK_TTL = Setting.decimal(
            "feedback-seconds",
            86_400,
            0.1,
            1e9,
            "Time for which the monitor keeps a request, a prediction or feedback, to join them.");

    private static final Setting<String> SOURCES = new Setting<>(
            "sources",
            "",
            "Other topics to learn from, and where their records have the text and the label.",
            "topic=T,text=PATH,label=PATH,model=M; separate several with semicolons",
            Function.identity(),
            Function.identity());

    public static final List<Setting<?>> ALL = Streams.concat(
                    Stream.<Setting<?>>of(
                            PREFIX,
                            WIRE,
                            PARTITIONS,
                            REPLICAS,
                            PARALLELISM,
                            THREADS,
                            BUFFER_SIZE,
                            QUIET,
                            CLOSE_TIMEOUT,
                            CHECKPOINT,
                            SERVE_PRECISION,
                            LOADED_MODELS,
                            SCENE_TTL,
                            FAST_SAMPLES,
                            KEPT_VERSIONS,
                            LISTED_VERSIONS,
                            MAX_MODELS,
                            BACKLOG,
                            TIME_SLICE,
                            FEEDBACK_TTL,
                            SOURCES),
                    RoundTriggers.ALL.stream(),
                    LoadLimits.ALL.stream())
            .toList();

    /** Checks {@code given}, which may mix these settings with those of rounds, and fills in the defaults. */
    public static JobSettings of(Map<String, String> given) {
        Set<String> ours = ALL.stream().map(Setting::name).collect(Collectors.toSet());
        Set<String> known = Sets.union(ours, Recipe.settingNames());
        for (String name : given.keySet()) {
            if (!known.contains(name)) {
                throw Names.unknown("setting", name, known);
            }
        }
        Settings values = Settings.of(ALL, Maps.filterKeys(given, ours::contains));
        return new JobSettings(
                values.get(PREFIX),
                values.get(WIRE),
                values.get(PARTITIONS),
                values.get(REPLICAS),
                values.get(PARALLELISM),
                values.get(THREADS),
                values.get(BUFFER_SIZE),
                Durations.ofSeconds(values.get(QUIET)),
                Durations.ofSeconds(values.get(CLOSE_TIMEOUT)),
                Durations.ofSeconds(values.get(CHECKPOINT)),
                values.get(SERVE_PRECISION),
                values.get(LOADED_MODELS),
                Durations.ofSeconds(values.get(SCENE_TTL)),
                RoundTriggers.of(values),
                LoadLimits.of(values),
                values.get(FAST_SAMPLES),
                values.get(KEPT_VERSIONS),
                values.get(LISTED_VERSIONS),
                values.get(MAX_MODELS),
                (long) values.get(BACKLOG) << 20,
                Durations.ofSeconds(values.get(TIME_SLICE)),
                Durations.ofSeconds(values.get(FEEDBACK_TTL)),
                TopicMapping.parse(values.get(SOURCES), values.get(PREFIX)),
                IgnoredSettings.refuseInDefaults(Map.of(), Maps.filterKeys(given, name -> !ours.contains(name))));
    }

    private static String topicName(String text) {
        Preconditions.checkArgument(TOPIC_NAME.matcher(text).matches());
        return text;
    }
}
