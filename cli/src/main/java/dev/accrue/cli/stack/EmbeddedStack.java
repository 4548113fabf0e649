package dev.accrue.cli.stack;

import com.google.common.base.Throwables;
import com.google.common.io.Closer;
import com.google.common.util.concurrent.Uninterruptibles;
import dev.accrue.jobs.Deployment;
import dev.accrue.jobs.Threads;
import dev.accrue.jobs.backbones.BackboneList;
import dev.accrue.jobs.backbones.ListedBackbone;
import dev.accrue.jobs.kafka.TopicSetup;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.jobs.kafka.VersionArchive;
import dev.accrue.jobs.launch.Job;
import dev.accrue.jobs.settings.JobSettings;
import dev.accrue.settings.InvalidInputException;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.function.Consumer;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import org.slf4j.LoggerFactory;

/** A stack that this process runs: Flink, and the broker unless the user has one. It also stops on a signal. */
public final class EmbeddedStack implements Stack {
    private final StateDir dir;
    private final Consumer<String> user;
    private final Closer parts = Closer.create();
    private final Topics topics;
    private @Nullable EmbeddedFlink flink;
    private Runnable warmUp = () -> {};
    private volatile boolean stopping;

    /** If it {@code replaces} the folder's list of backbones, the first that is named becomes the default. */
    EmbeddedStack(
            StateDir dir,
            StackSpec spec,
            JobSettings settings,
            StackLevel level,
            boolean replaces,
            int kafkaPort,
            Consumer<String> user)
            throws IOException {
        this.dir = dir;
        this.user = user;
        parts.register(dir::close);
        try {
            LogFile.start(dir.log());
            List<ListedBackbone> remembered = RememberedBackbones.read(spec.dir());
            List<ListedBackbone> named = level == StackLevel.TOPICS ? List.of() : download(spec, settings, remembered);
            // The three take seconds each, and none needs another to start.
            CompletableFuture<List<ListedBackbone>> loaded = level == StackLevel.TOPICS
                    ? new CompletableFuture<>()
                    : inBackground(() -> load(named, remembered));
            String kafka = spec.kafka() == null ? startBroker(kafkaPort) : spec.kafka();
            topics = spec.topics(kafka);
            CompletableFuture<String> clusterId = inBackground(() -> TopicSetup.createAndCheck(topics, settings));
            if (level != StackLevel.TOPICS) {
                flink = new EmbeddedFlink(dir.scratch(), settings.parallelism());
                parts.register(flink::close);
                Path checkpoints = dir.checkpoints(join(clusterId), settings.prefix());
                List<ListedBackbone> listed = join(loaded);
                if (!named.isEmpty()) {
                    listed = RememberedBackbones.with(
                            remembered, listed, replaces, VersionArchive.newestOfEachModel(topics));
                    RememberedBackbones.write(dir, listed);
                }
                Deployment deployment = new Deployment(topics, settings, listed);
                BackboneList backbones = new BackboneList(listed);
                warmUp = () -> WarmUp.run(backbones.first(), settings.servePrecision());
                for (Job job : Job.of(deployment)) {
                    if (job != Job.LEARN || level == StackLevel.LEARNING) {
                        flink.run(job, deployment, checkpoints);
                    }
                }
            }
            join(clusterId);
            dir.announce(new StateDir.Running(
                    kafka, Objects.toString(spec.access().file(), null), settings.prefix(), level));
        } catch (IOException | RuntimeException failed) {
            stop();
            throw failed;
        }
        Runtime.getRuntime().addShutdownHook(new Thread(this::stop, "accrue-stop"));
    }

    /** Runs the jobs on {@code spec}'s folder, with its round settings as every model's defaults. */
    public static EmbeddedStack start(StackSpec spec, int kafkaPort, Consumer<String> user) throws IOException {
        JobSettings settings = spec.settings();
        StateDir dir = new StateDir(spec.dir());
        if (!dir.tryHost()) {
            dir.close();
            throw new InvalidInputException(
                    "Another accrue command is running on %s. Stop it, or choose another --dir.".formatted(spec.dir()));
        }
        return new EmbeddedStack(dir, spec, settings, StackLevel.LEARNING, true, kafkaPort, user);
    }

    private String startBroker(int port) {
        EmbeddedBroker broker = new EmbeddedBroker(dir.kafka(), port);
        parts.register(broker::close);
        return broker.address();
    }

    /** On a broker of the user's own, the versions may know a commit that this folder does not. */
    private static List<ListedBackbone> download(
            StackSpec spec, JobSettings settings, List<ListedBackbone> remembered) {
        List<ListedBackbone> pins = new ArrayList<>(remembered);
        String kafka = spec.kafka();
        if (kafka != null
                && spec.backbones().texts().stream()
                        .anyMatch(text -> ListedBackbone.hubName(text).isPresent())) {
            TopicSetup.create(spec.topics(kafka), settings);
            pins.addAll(ListedBackbone.pinnedBy(VersionArchive.newestOfEachModel(spec.topics(kafka))));
        }
        return spec.backbones().resolve(pins);
    }

    /** The named ones, loaded, or with none the remembered ones, of which only the default is loaded. */
    private static List<ListedBackbone> load(List<ListedBackbone> named, List<ListedBackbone> remembered) {
        return named.isEmpty()
                ? Stream.concat(
                                Stream.of(remembered.get(0).described()),
                                remembered.stream().skip(1))
                        .toList()
                : named.stream().map(ListedBackbone::described).toList();
    }

    private static <T> CompletableFuture<T> inBackground(Supplier<T> work) {
        return CompletableFuture.supplyAsync(
                work, task -> Threads.named("start").newThread(task).start());
    }

    private static <T> T join(CompletableFuture<T> work) {
        try {
            return work.join();
        } catch (CompletionException failed) {
            Throwables.throwIfUnchecked(Objects.requireNonNullElse(failed.getCause(), failed));
            throw failed;
        }
    }

    @Override
    public Topics topics() {
        return topics;
    }

    /** Takes up to a second, which the first requests then save. */
    public void warmUp() {
        warmUp.run();
    }

    /** Whether all jobs are at work. */
    public boolean isRunning() {
        return !stopping && flink != null && flink.isRunning();
    }

    @Override
    public void requireHealthy() {
        // On a signal the jobs stop first, which is no failure: wait here for the JVM to end.
        while (stopping) {
            Uninterruptibles.sleepUninterruptibly(Duration.ofSeconds(1));
        }
        if (flink != null) {
            flink.requireHealthy();
        }
    }

    @Override
    public synchronized void closeFirst(Closeable part) {
        parts.register(part);
    }

    @Override
    public void checkpointNow() {
        if (flink != null) {
            flink.checkpoint();
        }
    }

    @Override
    public void close() throws IOException {
        try {
            dir.awaitGuests(() -> user.accept("Waiting for other accrue commands that use this stack"));
        } finally {
            stop();
        }
    }

    private synchronized void stop() {
        stopping = true;
        try {
            parts.close();
        } catch (IOException | RuntimeException failed) {
            // Every part recovers from a kill, so it recovers from this.
            LoggerFactory.getLogger(EmbeddedStack.class).warn("The stack did not stop cleanly", failed);
        }
    }
}
