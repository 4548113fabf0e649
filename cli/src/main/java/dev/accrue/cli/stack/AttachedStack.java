package dev.accrue.cli.stack;

import dev.accrue.jobs.kafka.Topics;
import dev.accrue.jobs.settings.JobSettings;
import java.io.Closeable;
import java.io.IOException;
import java.util.Set;
import java.util.TreeSet;
import java.util.function.Consumer;

/** A stack that another process runs. */
record AttachedStack(Topics topics, Closeable lock) implements Stack {
    static AttachedStack of(Topics topics, StackSpec spec, Closeable lock, Consumer<String> user) {
        Set<String> ignored = new TreeSet<>(spec.stackOnly().keySet());
        ignored.remove(JobSettings.WIRE.name());
        if (spec.settings().prefix().equals(topics.prefix())) {
            ignored.remove(JobSettings.PREFIX.name());
        }
        if (!ignored.isEmpty()) {
            user.accept("The stack is already running, so these settings stay as it has them: "
                    + String.join(", ", ignored));
        }
        return new AttachedStack(topics, lock);
    }

    @Override
    public void close() throws IOException {
        lock.close();
    }
}
