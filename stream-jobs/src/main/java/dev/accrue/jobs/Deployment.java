package dev.accrue.jobs;

import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.Modality;
import dev.accrue.events.Event;
import dev.accrue.events.VersionEvent;
import dev.accrue.hub.DownloadListener;
import dev.accrue.jobs.backbones.BackboneArchives;
import dev.accrue.jobs.backbones.BackboneList;
import dev.accrue.jobs.backbones.ListedBackbone;
import dev.accrue.jobs.kafka.CrashLog;
import dev.accrue.jobs.kafka.Outgoing;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.jobs.kafka.VersionArchive;
import dev.accrue.jobs.settings.JobSettings;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.tensor.Workers;
import java.io.IOException;
import java.io.Serializable;
import java.util.List;
import java.util.function.Function;
import org.apache.flink.api.common.functions.RuntimeContext;

/**
 * All that the jobs are started with. No event can add to it, so no event can make a job open a path.
 *
 * @param backbones those that a model may use; the first is the default
 */
public record Deployment(Topics topics, JobSettings settings, List<ListedBackbone> backbones) implements Serializable {
    /**
     * With the backbones that the operator has {@code named}, or else the built-in one. A name on the hub keeps the
     * commit that the versions have. It loads none, because a job manager has no room for their weights.
     */
    public static Deployment resolve(Topics topics, JobSettings settings, List<String> named) {
        if (named.isEmpty()) {
            return new Deployment(topics, settings, List.of(ListedBackbone.BUILT_IN));
        }
        List<VersionEvent> versions =
                named.stream().anyMatch(text -> ListedBackbone.hubName(text).isPresent())
                        ? VersionArchive.newestOfEachModel(topics)
                        : List.of();
        return new Deployment(
                topics,
                settings,
                ListedBackbone.resolve(named, ListedBackbone.pinnedBy(versions), DownloadListener.NONE));
    }

    /** Readies this JVM for the work. All models in it share the backbones. */
    public BackboneList openBackbones(RuntimeContext context) {
        return openBackbones(entry -> BackboneArchives.load(entry, context));
    }

    /** The same, where the job has not brought the backbones with it. */
    public BackboneList openBackbones(Function<ListedBackbone, Backbone> loader) {
        requireOneRelease();
        if (settings.threads() > 0) {
            Workers.setThreads(settings.threads());
        }
        return new BackboneList(backbones, loader);
    }

    public CrashLog openCrashLog(String operator, RuntimeContext context) {
        return new CrashLog(topics, operator, context.getTaskInfo().getIndexOfThisSubtask());
    }

    /** This deployment, for task managers on other machines. Submit its jobs before {@code archives} is closed. */
    public Deployment shippedBy(BackboneArchives archives) throws IOException {
        return new Deployment(topics, settings, archives.pack(backbones));
    }

    /** Whether a CanViT is known to be listed. */
    public boolean takesScenes() {
        return backbones.stream().anyMatch(entry -> entry.modality() == Modality.SCENE);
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
