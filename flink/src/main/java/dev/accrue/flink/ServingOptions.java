package dev.accrue.flink;

import com.google.common.collect.Maps;
import dev.accrue.jobs.backbones.BackboneSetting;
import dev.accrue.jobs.kafka.ClientSettings;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.jobs.settings.JobSettings;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Names;
import java.io.Serializable;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** Where a function finds the versions and their backbones, and how it serves them. */
record ServingOptions(Topics topics, JobSettings settings, List<String> backbones) implements Serializable {
    /** Client settings are given as to Flink's Kafka connector. */
    static final String KAFKA = "properties.";

    static final String BROKERS = KAFKA + "bootstrap.servers";
    static final List<String> OPTIONAL = List.of("prefix", "backbone", "serve-precision", "threads", "loaded-models");
    /** That connector's login modules are named so, and do not work with our client. */
    private static final String SHADED = "org.apache.flink.kafka.shaded.";

    /** Checks the options, and contacts nothing. */
    static ServingOptions of(Map<String, String> options) {
        Map<String, String> client = new HashMap<>();
        options.forEach((name, value) -> {
            if (name.startsWith(KAFKA)) {
                client.put(name.substring(KAFKA.length()), value.replace(SHADED, ""));
            } else if (!OPTIONAL.contains(name)) {
                throw Names.unknown("option", name, OPTIONAL);
            }
        });
        String brokers = options.getOrDefault(BROKERS, "");
        if (brokers.isBlank()) {
            throw new InvalidInputException("No broker is named. Give '%s' as HOST:PORT.".formatted(BROKERS));
        }
        Map<String, String> given = new HashMap<>(Maps.filterKeys(options, OPTIONAL::contains));
        List<String> backbones = BackboneSetting.take(given, List.of());
        JobSettings settings = JobSettings.of(given);
        return new ServingOptions(
                new Topics(brokers, settings.prefix(), new ClientSettings(client)), settings, backbones);
    }
}
