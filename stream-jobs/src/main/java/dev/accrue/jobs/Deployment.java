package dev.accrue.jobs;

import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Backbones;
import dev.accrue.events.Event;
import dev.accrue.jobs.kafka.Outgoing;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.jobs.settings.JobSettings;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.tensor.Workers;
import java.io.Serializable;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;

/**
 * All that the jobs are started with. No event can add to it, so no event can make a job open a path.
 *
 * @param backboneFolder null for the built-in backbone
 */
public record Deployment(
        Topics topics, JobSettings settings, @Nullable String backboneFolder) implements Serializable {
    /** Readies this JVM for the work, and returns the backbone that all its models share. */
    public Backbone openBackbone() {
        requireOneRelease();
        if (settings.threads() > 0) {
            Workers.setThreads(settings.threads());
        }
        return backboneFolder == null ? Backbones.builtIn() : Backbones.load(Path.of(backboneFolder));
    }

    public Outgoing outgoing(Event event) {
        return Outgoing.of(event, topics, settings.wire());
    }

    /** On a cluster model-ops comes from Flink's lib folder, which an upgrade can leave behind. */
    private static void requireOneRelease() {
        String ofJob = Deployment.class.getPackage().getImplementationVersion();
        String ofLibrary = Backbones.class.getPackage().getImplementationVersion();
        if (ofJob != null && ofLibrary != null && !ofJob.equals(ofLibrary)) {
            throw new InvalidInputException(
                    "The job is of Accrue %s, but Flink's lib folder has %s. Replace those jars, and restart Flink."
                            .formatted(ofJob, ofLibrary));
        }
    }
}
