package dev.accrue.jobs.kafka;

import com.google.common.collect.Maps;
import com.google.common.collect.Sets;
import com.google.common.primitives.Longs;
import dev.accrue.events.Topic;
import dev.accrue.events.Wire;
import dev.accrue.jobs.settings.JobSettings;
import dev.accrue.settings.InvalidInputException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.stream.Stream;
import org.apache.kafka.clients.admin.Admin;
import org.apache.kafka.clients.admin.Config;
import org.apache.kafka.clients.admin.ConfigEntry;
import org.apache.kafka.clients.admin.NewTopic;
import org.apache.kafka.common.KafkaFuture;
import org.apache.kafka.common.config.ConfigResource;
import org.apache.kafka.common.config.TopicConfig;
import org.apache.kafka.common.errors.ApiException;
import org.apache.kafka.common.errors.AuthorizationException;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.common.errors.TopicExistsException;
import org.apache.kafka.common.errors.UnknownTopicOrPartitionException;
import org.slf4j.LoggerFactory;

/** Creates the topics that are missing, and checks that those which exist will lose nothing. */
public final class TopicSetup {
    /** A broker's default, which every event of Accrue's fits. */
    private static final int MAX_RECORD_BYTES = 1_048_588;

    private static final Duration RETENTION = Duration.ofDays(7);

    /** Only what its writer has replaced or retired may leave these. */
    private static final Set<Topic> COMPACTED = Set.of(Topic.ADAPTERS, Topic.RECEIPTS, Topic.BOARDS);

    private TopicSetup() {}

    /** What a client needs: the topics, and any registry. Returns the cluster's id. */
    public static String create(Topics topics, JobSettings settings) {
        if (settings.wire() == Wire.CONFLUENT || topics.clients().registry().isPresent()) {
            topics.registry().check();
        }
        try (Admin admin = topics.admin()) {
            Set<String> present = topics.await(admin.listTopics().names());
            List<NewTopic> missing = Arrays.stream(Topic.values())
                    .filter(topic -> !present.contains(topics.name(topic)))
                    .map(topic -> new NewTopic(
                                    topics.name(topic),
                                    Optional.of(settings.partitions()),
                                    Optional.of((short) settings.replicas()).filter(count -> count > 0))
                            .configs(config(topic)))
                    .toList();
            Map<String, KafkaFuture<Void>> created = admin.createTopics(missing).values();
            missing.forEach(
                    topic -> awaitCreated(topics, admin, topic, Objects.requireNonNull(created.get(topic.name()))));
            return topics.await(admin.describeCluster().clusterId());
        }
    }

    private static void awaitCreated(Topics topics, Admin admin, NewTopic topic, KafkaFuture<Void> created) {
        try {
            topics.await(created);
        } catch (TopicExistsException raced) {
            LoggerFactory.getLogger(TopicSetup.class).debug("Another client was first", raced);
        } catch (ApiException refused) {
            Map<String, String> needed =
                    Maps.filterKeys(topic.configs(), name -> !name.equals(TopicConfig.SEGMENT_BYTES_CONFIG));
            // A managed Kafka may keep the size of segments to itself.
            if (refused instanceof PolicyViolationException && !needed.equals(topic.configs())) {
                awaitCreated(
                        topics,
                        admin,
                        topic.configs(needed),
                        admin.createTopics(List.of(topic)).all());
                return;
            }
            throw new InvalidInputException(
                    "Kafka refused to create the topic %s (%s). %s, or have its operator create it with %s."
                            .formatted(
                                    topic.name(),
                                    refused.getMessage(),
                                    refused instanceof AuthorizationException
                                            ? "Give the login the ACLs in docs/operations.md"
                                            : "Check partitions and replicas",
                                    needed),
                    refused);
        }
    }

    /** How many partitions each of the deployment's topics has, by its name. Those of the monitor are among them. */
    public static Map<String, Integer> partitionCounts(Topics topics) {
        try (Admin admin = topics.admin()) {
            Set<String> own = Sets.filter(
                    topics.await(admin.listTopics().names()), name -> name.startsWith(topics.prefix() + "."));
            return Map.copyOf(Maps.transformValues(
                    topics.await(admin.describeTopics(own).allTopicNames()),
                    topic -> topic.partitions().size()));
        }
    }

    private static Map<String, String> config(Topic topic) {
        Map<String, String> config = new TreeMap<>(Map.of(
                TopicConfig.MAX_MESSAGE_BYTES_CONFIG,
                String.valueOf(MAX_RECORD_BYTES),
                TopicConfig.CLEANUP_POLICY_CONFIG,
                COMPACTED.contains(topic) ? "compact,delete" : "delete",
                TopicConfig.RETENTION_MS_CONFIG,
                String.valueOf(COMPACTED.contains(topic) ? -1 : RETENTION.toMillis()),
                TopicConfig.RETENTION_BYTES_CONFIG,
                "-1"));
        if (COMPACTED.contains(topic)) {
            // A segment is cleaned only once it is full. Confluent Cloud takes none below 50 MiB.
            config.put(
                    TopicConfig.SEGMENT_BYTES_CONFIG, String.valueOf(topic == Topic.ADAPTERS ? 256 << 20 : 50 << 20));
        }
        return config;
    }

    /**
     * What the jobs need beside that. A login that may not read the settings is trusted to have the right ones.
     *
     * @throws InvalidInputException with every setting that is wrong
     */
    public static String createAndCheck(Topics topics, JobSettings settings) {
        String clusterId = create(topics, settings);
        if (settings.wire() == Wire.CONFLUENT) {
            topics.registerOutputs();
        }
        List<String> faults = new ArrayList<>();
        try (Admin admin = topics.admin()) {
            for (Topic topic : Topic.values()) {
                describe(topics, admin, ConfigResource.Type.TOPIC, topics.name(topic))
                        .ifPresent(found -> faults(topic, found)
                                .forEach(fault -> faults.add("The topic %s %s".formatted(topics.name(topic), fault))));
            }
            String broker = topics.await(admin.describeCluster().nodes())
                    .iterator()
                    .next()
                    .idString();
            describe(topics, admin, ConfigResource.Type.BROKER, broker)
                    .map(found -> number(found, "transaction.max.timeout.ms", Long.MAX_VALUE))
                    .filter(most -> most < topics.transactionTimeoutMillis(settings.checkpointInterval()))
                    .ifPresent(most -> faults.add(
                            "The broker allows shorter transactions. Set transaction.timeout.ms=%d in --kafka-config."
                                    .formatted(most)));
        }
        if (!faults.isEmpty()) {
            throw new InvalidInputException(String.join("\n", faults));
        }
        return clusterId;
    }

    /** A line for each topic of the setting sources, which says whether it exists yet. */
    public static List<String> describeSources(Topics topics, JobSettings settings) {
        if (settings.sources().isEmpty()) {
            return List.of();
        }
        try (Admin admin = topics.admin()) {
            Set<String> present = topics.await(admin.listTopics().names());
            return settings.sources().stream()
                    .map(source -> "The model '%s' learns from the topic %s%s."
                            .formatted(
                                    source.model(),
                                    source.topic(),
                                    present.contains(source.topic()) ? "" : ", which does not exist yet"))
                    .toList();
        }
    }

    private static Optional<Config> describe(Topics topics, Admin admin, ConfigResource.Type type, String name) {
        ConfigResource resource = new ConfigResource(type, name);
        try {
            return Optional.ofNullable(
                    topics.await(admin.describeConfigs(List.of(resource)).all()).get(resource));
        } catch (AuthorizationException | UnknownTopicOrPartitionException hiddenOrJustCreated) {
            return Optional.empty();
        }
    }

    private static List<String> faults(Topic topic, Config found) {
        String policy = text(found, TopicConfig.CLEANUP_POLICY_CONFIG).orElse(TopicConfig.CLEANUP_POLICY_DELETE);
        boolean expires = policy.contains(TopicConfig.CLEANUP_POLICY_DELETE)
                && Stream.of(TopicConfig.RETENTION_MS_CONFIG, TopicConfig.RETENTION_BYTES_CONFIG)
                        .anyMatch(limit -> number(found, limit, -1) >= 0);
        List<String> faults = new ArrayList<>();
        if (COMPACTED.contains(topic) && expires) {
            faults.add("would expire what must stay. Set its cleanup.policy=compact.");
        } else if (!COMPACTED.contains(topic) && policy.contains(TopicConfig.CLEANUP_POLICY_COMPACT)) {
            faults.add("is compacted, which drops events that share a key. Set its cleanup.policy=delete.");
        }
        if (number(found, TopicConfig.MAX_MESSAGE_BYTES_CONFIG, MAX_RECORD_BYTES) < 1_000_000) {
            faults.add("takes only small records. Set its max.message.bytes=%d.".formatted(MAX_RECORD_BYTES));
        }
        return faults;
    }

    private static Optional<String> text(Config found, String name) {
        return Optional.ofNullable(found.get(name)).map(ConfigEntry::value);
    }

    private static long number(Config found, String name, long otherwise) {
        return text(found, name).map(Longs::tryParse).orElse(otherwise);
    }
}
