package dev.accrue.cli.stack;

import com.google.common.util.concurrent.Uninterruptibles;
import dev.accrue.jobs.kafka.TopicSetup;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.jobs.settings.JobSettings;
import java.io.Closeable;
import java.io.IOException;
import java.time.Duration;
import java.util.Optional;
import java.util.function.Consumer;

/** The broker and jobs that a command talks to, whoever runs them. */
public sealed interface Stack extends AutoCloseable permits AttachedStack, EmbeddedStack {
    /** The stack at {@code --kafka}, else the one running on the folder, else one that runs until this is closed. */
    static Stack open(StackSpec spec, StackLevel level, Consumer<String> user) throws IOException {
        JobSettings settings = JobSettings.of(spec.stackOnly());
        String kafka = spec.kafka();
        if (kafka != null) {
            Topics topics = spec.topics(kafka);
            TopicSetup.create(topics, settings);
            return AttachedStack.of(topics, spec, () -> {}, user);
        }
        StateDir dir = new StateDir(spec.dir());
        for (int attempt = 1; !dir.tryHost(); attempt++) {
            Optional<StateDir.Running> running = dir.tryJoin(level);
            if (running.isPresent()) {
                return AttachedStack.of(running.get().topics(spec.access()), spec, dir::close, user);
            }
            if (attempt == 10) {
                user.accept("Waiting for another accrue command on " + spec.dir());
            }
            Uninterruptibles.sleepUninterruptibly(Duration.ofMillis(100));
        }
        return new EmbeddedStack(dir, spec, settings, level, false, 0, user);
    }

    Topics topics();

    /**
     * How long to wait for a job's answer. A job of this process may still be restoring, and reports its own failure.
     */
    default Duration answerTimeout() {
        return this instanceof EmbeddedStack ? Duration.ofMinutes(10) : Duration.ofSeconds(20);
    }

    /** Throws the cause, if a job of this process has failed for good. */
    default void requireHealthy() {}

    /** Takes a checkpoint, which commits finished versions, if this process runs the jobs. */
    default void checkpointNow() {}

    /** Has {@code part} closed before the broker stops, also on a signal. */
    default void closeFirst(Closeable part) {}

    @Override
    void close() throws IOException;
}
