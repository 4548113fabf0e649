package dev.accrue.jobs.learn;

import dev.accrue.events.SampleEvent;
import dev.accrue.jobs.Deployment;
import dev.accrue.jobs.kafka.Outgoing;
import java.nio.charset.StandardCharsets;

/**
 * A recording finds a round's samples on the samples topic. So the job writes there a copy of each that it made from a
 * change event or from another topic, under a key that tells it not to learn the copy too.
 */
final class SampleCopies {
    private static final String PREFIX = "accrue-copy/";

    private SampleCopies() {}

    static Outgoing of(SampleEvent sample, Deployment deployment) {
        Outgoing plain = deployment.outgoing(sample);
        return new Outgoing(
                plain.topic(), (PREFIX + sample.fingerprint()).getBytes(StandardCharsets.UTF_8), plain.value());
    }

    static boolean isCopy(byte[] key) {
        return new String(key, StandardCharsets.UTF_8).startsWith(PREFIX);
    }
}
