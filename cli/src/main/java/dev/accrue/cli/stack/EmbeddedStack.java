package dev.accrue.cli.stack;

import com.google.common.base.Throwables;
import com.google.common.io.Closer;
import com.google.common.util.concurrent.Uninterruptibles;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Backbones;
import dev.accrue.jobs.Deployment;
import dev.accrue.jobs.Threads;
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
import java.util.Objects;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import org.slf4j.LoggerFactory;

/** A stack that this process runs: Flink, and the broker unless the user has one. It also stops on a signal. */
public final class EmbeddedStack implements Stack {
    private final StateDir dir;
    private final Consumer<String> user;
    private final Closer parts = Closer.create();
    private final Topics topics;
    private @Nullable EmbeddedFlink flink;
    private volatile boolean stopping;

    EmbeddedStack(
            StateDir dir, StackSpec spec, JobSettings settings, StackLevel level, int kafkaPort, Consumer<String> user)
            throws IOException {
        this.dir = dir;
        this.user = user;
        parts.register(dir::close);
        try {
            LogFile.start(dir.log());
            Path folder = spec.backboneFolder();
            String backboneFolder =
                    folder == null ? null : folder.toAbsolutePath().toString();
            // The three take seconds each, and none needs another to start.
            CompletableFuture<Backbone> backbone = level == StackLevel.TOPICS
                    ? new CompletableFuture<>()
                    : inBackground(() -> folder == null ? Backbones.builtIn() : Backbones.load(folder));
            String kafka = spec.kafka() == null ? startBroker(kafkaPort) : spec.kafka();
            topics = spec.topics(kafka);
            CompletableFuture<String> clusterId = inBackground(() -> TopicSetup.createAndCheck(topics, settings));
            if (level != StackLevel.TOPICS) {
                flink = new EmbeddedFlink(dir.scratch(), settings.parallelism());
                parts.register(flink::close);
                Path checkpoints = dir.checkpoints(join(clusterId), settings.prefix());
                rememberBackbone(join(backbone), spec.backbone());
                Deployment deployment = new Deployment(topics, settings, backboneFolder);
                for (Job job : Job.on(join(backbone).architecture().modality())) {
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
        return new EmbeddedStack(dir, spec, settings, StackLevel.LEARNING, kafkaPort, user);
    }

    private String startBroker(int port) {
        EmbeddedBroker broker = new EmbeddedBroker(dir.kafka(), port);
        parts.register(broker::close);
        return broker.address();
    }

    /** A backbone that the user names is remembered, unless the models here were learned on another. */
    private void rememberBackbone(Backbone backbone, @Nullable Path named) throws IOException {
        if (named == null) {
            return;
        }
        try (VersionArchive archive = new VersionArchive(topics)) {
            archive.catchUp().requireBackbone(backbone);
        }
        dir.rememberBackbone(named);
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
