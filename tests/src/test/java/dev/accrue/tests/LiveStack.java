package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.base.Stopwatch;
import com.google.common.collect.Maps;
import com.google.common.collect.ObjectArrays;
import com.google.common.io.MoreFiles;
import com.google.common.io.RecursiveDeleteOption;
import dev.accrue.backbone.TinyBert;
import dev.accrue.cli.stack.EmbeddedFlink;
import dev.accrue.cli.stack.LogFile;
import dev.accrue.events.Event;
import dev.accrue.events.PredictionEvent;
import dev.accrue.events.RequestEvent;
import dev.accrue.events.TaskEvent;
import dev.accrue.events.Topic;
import dev.accrue.events.VersionEvent;
import dev.accrue.events.Wire;
import dev.accrue.jobs.Deployment;
import dev.accrue.jobs.backbones.ListedBackbone;
import dev.accrue.jobs.kafka.ClientSettings;
import dev.accrue.jobs.kafka.Incoming;
import dev.accrue.jobs.kafka.Outgoing;
import dev.accrue.jobs.kafka.TopicReader;
import dev.accrue.jobs.kafka.TopicSetup;
import dev.accrue.jobs.kafka.TopicWriter;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.jobs.launch.Job;
import dev.accrue.jobs.settings.JobSettings;
import dev.accrue.learner.Sample;
import dev.accrue.testing.Events;
import dev.accrue.testing.Run;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.UUID;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Consumer;
import java.util.function.Predicate;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.ByteArrayDeserializer;
import org.apache.kafka.common.serialization.StringDeserializer;

/** The jobs on real Flink with the tiny backbone, under a topic prefix of their own on the tests' one real broker. */
final class LiveStack implements AutoCloseable {
    private static final Duration TIMEOUT = Duration.ofSeconds(90);
    private static final AtomicInteger PREFIXES = new AtomicInteger();
    static final Path SCRATCH = scratch();
    static final Path BACKBONE = backbone();
    static final String BROKER = TestBroker.start(SCRATCH.resolve("kafka"));

    final Topics topics;
    private final TopicWriter writer;
    private final Path dir;
    private final List<Path> backbones;
    private EmbeddedFlink flink;

    LiveStack(Map<String, String> settings) {
        this(BACKBONE, settings);
    }

    LiveStack(Path backbone, Map<String, String> settings) {
        this(List.of(backbone), settings);
    }

    LiveStack(List<Path> backbones, Map<String, String> settings) {
        this(backbones, newTopics(ClientSettings.NONE));
        start(settings);
    }

    private LiveStack(List<Path> backbones, Topics topics) {
        this.backbones = backbones;
        this.topics = topics;
        writer = new TopicWriter(topics, Wire.AVRO);
        dir = SCRATCH.resolve(topics.prefix());
    }

    /** A client of topics that exist. */
    static LiveStack of(Topics topics) {
        return new LiveStack(List.of(BACKBONE), topics);
    }

    /** Under a prefix that has no topics yet. */
    static Topics newTopics(ClientSettings clients) {
        return new Topics(BROKER, "test" + PREFIXES.incrementAndGet(), clients);
    }

    /** Only the topics, for jobs that another process runs. */
    static LiveStack withoutJobs() {
        return withoutJobs(ClientSettings.NONE);
    }

    static LiveStack withoutJobs(ClientSettings clients) {
        LiveStack stack = of(newTopics(clients));
        TopicSetup.create(stack.topics, JobSettings.of(Map.of()));
        return stack;
    }

    /** Under target, so that a failure leaves its log and topics to look at. */
    private static Path scratch() {
        try {
            Path folder = Path.of("target", "stacks-" + System.getProperty("fork", "1"))
                    .toAbsolutePath();
            if (Files.exists(folder)) {
                MoreFiles.deleteRecursively(folder, RecursiveDeleteOption.ALLOW_INSECURE);
            }
            LogFile.start(Files.createDirectories(folder).resolve("tests.log"));
            return folder;
        } catch (IOException unwritable) {
            throw new UncheckedIOException(unwritable);
        }
    }

    private static Path backbone() {
        try {
            return TinyBert.write(SCRATCH.resolve("tiny-bert"), TinyBert.weights(1));
        } catch (IOException unwritable) {
            throw new UncheckedIOException(unwritable);
        }
    }

    /** Continues from the checkpoints of an earlier start, if there was one. */
    void start(Map<String, String> given) {
        Map<String, String> all = new HashMap<>(Map.of("checkpoint-seconds", "0.2", "quiet-seconds", "0.5"));
        all.putAll(given);
        JobSettings settings = JobSettings.of(all);
        TopicSetup.createAndCheck(topics, settings);
        Deployment deployment = new Deployment(
                topics,
                settings,
                backbones.stream()
                        .map(folder -> ListedBackbone.inFolder(folder).described())
                        .toList());
        flink = new EmbeddedFlink(dir.resolve("scratch"), settings.parallelism());
        Job.of(deployment).forEach(job -> flink.run(job, deployment, dir));
    }

    void stop() {
        if (flink != null) {
            flink.close();
        }
    }

    void send(Event event) {
        writer.send(event);
        writer.flush();
    }

    void send(String model, List<Sample> samples) {
        samples.forEach(sample -> writer.send(Events.of(model, sample)));
        writer.flush();
    }

    void send(Topic topic, byte[] value) {
        writer.send(new Outgoing(topics.name(topic), null, value));
        writer.flush();
    }

    /** Sends one task's samples and closes it with their count. */
    void teach(String model, List<Sample> samples) {
        send(model, samples);
        send(TaskEvent.close(model, samples.get(0).task(), samples.size()));
    }

    /** The topic's events of that class, once there are {@code count} or more. */
    <E extends Event> List<E> await(Topic topic, Class<E> type, int count) {
        return await(topic, type, event -> true, count);
    }

    <E extends Event> List<E> await(Topic topic, Class<E> type, Predicate<E> wanted, int count) {
        List<E> found = new ArrayList<>();
        Consumer<Incoming> collect = record -> Optional.of(topics.decode(record, Event.class))
                .filter(type::isInstance)
                .map(type::cast)
                .filter(wanted)
                .ifPresent(found::add);
        try (TopicReader reader = new TopicReader(topics, topic)) {
            for (Stopwatch waited = Stopwatch.createStarted(); found.size() < count; ) {
                if (flink != null) {
                    flink.requireHealthy();
                }
                assertThat(waited.elapsed())
                        .as("waiting for %d of %s, with %s", count, type, found)
                        .isLessThan(TIMEOUT);
                reader.poll(Duration.ofMillis(100)).forEach(collect);
            }
            reader.readToEnd(collect);
        }
        return found;
    }

    /** The keys of the adapters topic that compaction will remove. */
    List<String> tombstones() {
        return List.copyOf(
                Maps.filterValues(isLiveByKey(Topic.ADAPTERS), live -> !live).keySet());
    }

    /** For each key of a compacted topic, whether its last record has a value. */
    Map<String, Boolean> isLiveByKey(Topic topic) {
        try (KafkaConsumer<String, byte[]> consumer =
                new KafkaConsumer<>(topics.clientProperties(), new StringDeserializer(), new ByteArrayDeserializer())) {
            TopicPartition only = new TopicPartition(topics.name(topic), 0);
            consumer.assign(List.of(only));
            consumer.seek(only, 0);
            Map<String, Boolean> live = new HashMap<>();
            for (long end = consumer.endOffsets(List.of(only)).get(only); consumer.position(only) < end; ) {
                consumer.poll(Duration.ofMillis(100)).forEach(record -> live.put(record.key(), record.value() != null));
            }
            return live;
        }
    }

    List<VersionEvent> versions(int count) {
        return await(Topic.ADAPTERS, VersionEvent.class, count);
    }

    PredictionEvent predict(String model, String text, String task, Integer version) {
        String id = UUID.randomUUID().toString();
        send(RequestEvent.ofText(model, id, text, task, version, null));
        return await(
                        Topic.PREDICTIONS,
                        PredictionEvent.class,
                        prediction -> prediction.id().equals(id),
                        1)
                .get(0);
    }

    /** Runs a command in this JVM, as a client of this stack. */
    Run accrue(String... arguments) {
        return Run.inThisJvm(connected(arguments));
    }

    /** With the options that name these topics. */
    String[] connected(String... arguments) {
        return ObjectArrays.concat(
                arguments,
                new String[] {"--kafka", topics.bootstrapServers(), "--set", "prefix=" + topics.prefix()},
                String.class);
    }

    @Override
    public void close() {
        writer.close();
        stop();
    }
}
