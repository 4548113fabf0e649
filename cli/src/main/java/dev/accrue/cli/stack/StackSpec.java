package dev.accrue.cli.stack;

import com.google.common.base.Predicates;
import com.google.common.collect.Maps;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.Modality;
import dev.accrue.events.Metric;
import dev.accrue.events.VersionEvent;
import dev.accrue.jobs.backbones.BackboneId;
import dev.accrue.jobs.backbones.BackboneList;
import dev.accrue.jobs.backbones.ListedBackbone;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.jobs.settings.JobSettings;
import dev.accrue.learner.Recipe;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The options that describe the stack.
 *
 * @param given the settings that were given, and not defaulted
 */
public record StackSpec(Path dir, KafkaAccess access, NamedBackbones backbones, Map<String, String> given) {
    /** The address of a broker of the user's own. */
    public @Nullable String kafka() {
        return access.kafka();
    }

    /** Its topics on the broker at {@code address}. */
    public Topics topics(String address) {
        return new Topics(address, settings().prefix(), access.clients());
    }

    public JobSettings settings() {
        return JobSettings.of(given);
    }

    /** The settings of the stack alone, so that one command's round settings do not become another's defaults. */
    Map<String, String> stackOnly() {
        return Maps.filterKeys(given, Predicates.not(Recipe.settingNames()::contains));
    }

    /** The one that a version was learned on: from the options, the folder's list, or else the commit that it names. */
    public Backbone backboneOf(VersionEvent version) throws IOException {
        return known(ListedBackbone.pinnedBy(List.of(version))).of(version);
    }

    /** The one that the job's status names for a model with no version. */
    public Backbone backboneOf(Metric.Status status) throws IOException {
        BackboneId id = new BackboneId(status.backbone(), status.backboneSha256());
        return known(List.of()).of(status.model(), id);
    }

    private BackboneList known(List<ListedBackbone> pins) throws IOException {
        List<ListedBackbone> remembered = RememberedBackbones.read(dir);
        List<ListedBackbone> named = backbones.resolve(
                Stream.concat(pins.stream(), remembered.stream()).toList());
        return new BackboneList(
                Stream.of(named, remembered, pins, List.of(ListedBackbone.BUILT_IN))
                        .flatMap(List::stream)
                        .toList(),
                entry -> Backbones.load(Backbones.pin(entry.source(), backbones.listener())));
    }

    /** The backbone that was named, else the first of that modality in the folder's list, else its default. */
    public Backbone namedOrRemembered(Modality modality) throws IOException {
        List<ListedBackbone> remembered = RememberedBackbones.read(dir);
        BackboneList list = new BackboneList(
                backbones.isEmpty() ? remembered : backbones.resolve(remembered).subList(0, 1));
        return list.first(modality, any -> true).orElseGet(list::first);
    }

    /** What a request or a scene calls the named backbone. Null where the running stack is known to have no other. */
    public @Nullable String backboneOfEvents() throws IOException {
        return kafka() == null && RememberedBackbones.read(dir).size() == 1
                ? null
                : backbones.choice().orElse(null);
    }

    /** Saves starting a stack only to find it empty. */
    public void requireUsed() {
        if (isUnused()) {
            throw new InvalidInputException(
                    "Nothing has been learned in %s yet. Run 'accrue learn FILE' or 'accrue demo', or give --dir."
                            .formatted(dir));
        }
    }

    /** Whether there is no broker to ask, and none has ever run on the folder. */
    public boolean isUnused() {
        return kafka() == null && !Files.exists(dir.resolve("lock"));
    }
}
