package dev.accrue.cli.client;

import dev.accrue.jobs.kafka.Topics;
import java.time.Duration;

/** A broker is there, but no job reads from it. */
public final class NoAnswerException extends RuntimeException {
    private static final long serialVersionUID = 1L;

    NoAnswerException(String job, Topics topics, Duration waited) {
        super(("No %s job answers on %s after %d seconds. Start one with 'accrue up --kafka %s' or 'accrue submit',"
                        + " with the prefix '%s'.")
                .formatted(
                        job,
                        topics.bootstrapServers(),
                        waited.toSeconds(),
                        topics.bootstrapServers(),
                        topics.prefix()));
    }
}
