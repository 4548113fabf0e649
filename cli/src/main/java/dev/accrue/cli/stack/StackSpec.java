package dev.accrue.cli.stack;

import com.google.common.base.Predicates;
import com.google.common.collect.Maps;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Backbones;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.jobs.settings.JobSettings;
import dev.accrue.learner.Recipe;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * The options that describe the stack.
 *
 * @param given the settings that were given, and not defaulted
 */
public record StackSpec(
        Path dir, KafkaAccess access, @Nullable Path backbone, Map<String, String> given) {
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

    /** The backbone that was named, else the one last used in the folder, else the built-in one. */
    public Backbone loadBackbone() throws IOException {
        Path folder = backboneFolder();
        return folder == null ? Backbones.builtIn() : Backbones.load(folder);
    }

    @Nullable
    Path backboneFolder() throws IOException {
        return backbone == null ? StateDir.backbone(dir) : backbone;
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
