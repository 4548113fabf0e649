package dev.accrue.method;

import com.google.common.base.Splitter;
import dev.accrue.backbone.Weights;
import dev.accrue.merge.Merger;
import dev.accrue.settings.Setting;
import dev.accrue.settings.Settings;
import java.util.List;
import java.util.Map;
import java.util.function.BiFunction;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/**
 * A method as users choose it.
 *
 * @param settings its own, beside those common to all methods
 * @param tuned where its defaults differ from those of the settings themselves
 * @param paper its paper's values, which {@code preset=paper} puts on top
 * @param poolsTasks whether a sequence is to be learned as one round
 * @param merger where there is one, {@code factory} trains an expert from the backbone, and this merges it
 * @param relaxes whether it has protection that {@link Method#relax} loosens
 */
public record MethodType(
        String name,
        String summary,
        List<Setting<?>> settings,
        Map<String, String> tuned,
        Map<String, String> paper,
        boolean poolsTasks,
        BiFunction<Weights, Settings, Method> factory,
        @Nullable Function<Settings, Merger> merger,
        boolean relaxes) {

    public MethodType(
            String name,
            String summary,
            List<Setting<?>> settings,
            Map<String, String> tuned,
            Map<String, String> paper,
            boolean poolsTasks,
            BiFunction<Weights, Settings, Method> factory,
            @Nullable Function<Settings, Merger> merger) {
        this(name, summary, settings, tuned, paper, poolsTasks, factory, merger, false);
    }

    public MethodType(
            String name, String summary, List<Setting<?>> settings, BiFunction<Weights, Settings, Method> factory) {
        this(name, summary, settings, Map.of(), Map.of(), false, factory, null);
    }

    /** Each is written as KEY=VALUE pairs between spaces. */
    public MethodType presets(String tunedPairs, String paperPairs) {
        Splitter.MapSplitter pairs = Splitter.on(' ').omitEmptyStrings().withKeyValueSeparator('=');
        return new MethodType(
                name,
                summary,
                settings,
                pairs.split(tunedPairs),
                pairs.split(paperPairs),
                poolsTasks,
                factory,
                merger,
                relaxes);
    }

    public MethodType pooling() {
        return new MethodType(name, summary, settings, tuned, paper, true, factory, merger, relaxes);
    }

    public MethodType merging(Function<Settings, Merger> how) {
        return new MethodType(name, summary, settings, tuned, paper, poolsTasks, factory, how, relaxes);
    }

    public MethodType relaxing() {
        return new MethodType(name, summary, settings, tuned, paper, poolsTasks, factory, merger, true);
    }
}
