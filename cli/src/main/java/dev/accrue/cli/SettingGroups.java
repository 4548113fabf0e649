package dev.accrue.cli;

import com.google.common.base.Joiner;
import com.google.common.collect.ListMultimap;
import com.google.common.collect.MultimapBuilder;
import dev.accrue.jobs.settings.JobSettings;
import dev.accrue.learner.Recipe;
import dev.accrue.method.Methods;
import dev.accrue.quant.Compression;
import dev.accrue.settings.Setting;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;

/** Every setting under a title that says where it applies. */
public final class SettingGroups {
    private SettingGroups() {}

    public static Map<String, List<Setting<?>>> all() {
        ListMultimap<Setting<?>, String> owners =
                MultimapBuilder.linkedHashKeys().arrayListValues().build();
        Methods.all().forEach(type -> type.settings().forEach(setting -> owners.put(setting, type.name())));
        Map<String, List<Setting<?>>> groups = new LinkedHashMap<>();
        groups.put("Every round", Recipe.commonSettings());
        owners.asMap()
                .forEach((setting, methods) -> groups.computeIfAbsent(
                                "For " + String.join(", ", methods), _ -> new ArrayList<>())
                        .add(setting));
        groups.put("Compression, and the methods that learn on it", Compression.SETTINGS);
        groups.put("The stack", JobSettings.ALL);
        return groups;
    }

    /** Method, preset and its values, for each preset that has any. */
    public static List<List<String>> presets() {
        return Methods.all().stream()
                .flatMap(type -> Stream.of(Map.entry("tuned", type.tuned()), Map.entry("paper", type.paper()))
                        .filter(preset -> !preset.getValue().isEmpty())
                        .map(preset -> List.of(
                                type.name(),
                                preset.getKey(),
                                Joiner.on(' ').withKeyValueSeparator('=').join(preset.getValue()))))
                .toList();
    }
}
