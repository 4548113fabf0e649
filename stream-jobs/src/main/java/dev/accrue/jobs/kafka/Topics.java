package dev.accrue.jobs.kafka;

import com.fasterxml.jackson.databind.JsonNode;
import dev.accrue.events.ConfluentCodec;
import dev.accrue.events.Event;
import dev.accrue.events.EventCodec;
import dev.accrue.events.Topic;
import dev.accrue.events.Wire;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Setting;
import java.io.Serializable;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Objects;
import java.util.Properties;
import java.util.Set;
import java.util.concurrent.CompletionException;
import org.apache.kafka.clients.CommonClientConfigs;
import org.apache.kafka.clients.admin.Admin;
import org.apache.kafka.clients.admin.AdminClientConfig;
import org.apache.kafka.clients.consumer.ConsumerConfig;
import org.apache.kafka.clients.producer.ProducerConfig;
import org.apache.kafka.common.KafkaException;
import org.apache.kafka.common.KafkaFuture;
import org.apache.kafka.common.errors.AuthenticationException;
import org.apache.kafka.common.errors.SslAuthenticationException;

/** The topics of one deployment on one Kafka cluster, and the clients that reach them. */
public record Topics(String bootstrapServers, String prefix, ClientSettings clients) implements Serializable {
    private static final Duration TIMEOUT = Duration.ofSeconds(15);

    /** Short, because a transaction that is left open holds up all others, and one that expires is sent again. */
    private static final Duration TRANSACTION_TIMEOUT = Duration.ofMinutes(1);

    /** Only Accrue writes these, and one kind of event to each. */
    private static final Set<Topic> OF_ONE_SCHEMA =
            Set.of(Topic.PREDICTIONS, Topic.REJECTS, Topic.GLIMPSES, Topic.JOURNAL, Topic.PREVIEWS);

    public Topics(String bootstrapServers, String prefix) {
        this(bootstrapServers, prefix, ClientSettings.NONE);
    }

    public String name(Topic topic) {
        return topic.under(prefix);
    }

    /** The event in a record of one of these topics. */
    public Event decode(Incoming record) {
        Topic topic =
                Topic.valueOf(record.topic().substring(prefix.length() + 1).toUpperCase(Locale.ROOT));
        return decode(record, topic.carries());
    }

    public <E extends Event> E decode(Incoming record, Class<E> expected) {
        return ConfluentCodec.isFramed(record.value()) && clients.registry().isPresent()
                ? registry().decode(record.value(), expected, record.topic() + "-value")
                : EventCodec.decode(record.value(), expected);
    }

    /** A key or a value of any topic as it stands: JSON, or Avro in Confluent's framing. */
    public JsonNode tree(byte[] bytes, String subject) {
        return ConfluentCodec.isFramed(bytes) && clients.registry().isPresent()
                ? registry().tree(bytes, subject)
                : EventCodec.tree(bytes);
    }

    byte[] encode(Event event, Topic topic, Wire wire) {
        return wire == Wire.CONFLUENT
                ? registry().encode(event, name(topic), OF_ONE_SCHEMA.contains(topic))
                : EventCodec.encode(event, wire);
    }

    /** Fails now, and not at a job's first output, if a subject lacks our schema or has one that it does not fit. */
    void registerOutputs() {
        List<String> lacking = new ArrayList<>();
        for (Topic topic : Topic.values()) {
            if (OF_ONE_SCHEMA.contains(topic) || topic == Topic.METRICS || topic == Topic.SAMPLES) {
                lacking.addAll(registry().prepare(topic.carries(), name(topic), OF_ONE_SCHEMA.contains(topic)));
            }
        }
        if (!lacking.isEmpty()) {
            throw new InvalidInputException(
                    "The schema registry lacks schemas that the jobs write. Allow auto.register.schemas, or register:\n"
                            + String.join("\n", lacking));
        }
    }

    ConfluentCodec registry() {
        return clients.registry()
                .orElseThrow(() -> new InvalidInputException(
                        "wire=confluent needs a schema registry. Give schema.registry.url in --kafka-config."));
    }

    public Admin admin() {
        Properties properties = clientProperties();
        String timeout = String.valueOf(TIMEOUT.toMillis());
        properties.put(AdminClientConfig.DEFAULT_API_TIMEOUT_MS_CONFIG, timeout);
        properties.put(AdminClientConfig.REQUEST_TIMEOUT_MS_CONFIG, timeout);
        try {
            return Admin.create(properties);
        } catch (KafkaException unusable) {
            // Without its cause, which a log would print whole.
            throw new InvalidInputException("Cannot use '%s' as a Kafka address (%s). Give it as HOST:PORT%s."
                    .formatted(
                            bootstrapServers,
                            clients.explain(unusable),
                            clients.values().isEmpty() ? "" : ", and check --kafka-config"));
        }
    }

    /** What every client of this cluster needs. */
    public Properties clientProperties() {
        Properties properties = new Properties();
        properties.put(CommonClientConfigs.ENABLE_METRICS_PUSH_CONFIG, "false");
        properties.putAll(clients.forKafka());
        properties.put(CommonClientConfigs.BOOTSTRAP_SERVERS_CONFIG, bootstrapServers);
        // Only the learn job's transactions last that long.
        properties.remove(ProducerConfig.TRANSACTION_TIMEOUT_CONFIG);
        return properties;
    }

    Properties consumerProperties() {
        Properties properties = clientProperties();
        properties.put(ConsumerConfig.ISOLATION_LEVEL_CONFIG, "read_committed");
        properties.put(ConsumerConfig.ALLOW_AUTO_CREATE_TOPICS_CONFIG, "false");
        properties.put(ConsumerConfig.AUTO_OFFSET_RESET_CONFIG, "earliest");
        return properties;
    }

    /** A transaction is open until the checkpoint after its first record has ended. */
    public int transactionTimeoutMillis(Duration checkpointInterval) {
        String name = ProducerConfig.TRANSACTION_TIMEOUT_CONFIG;
        String given = clients.values().get(name);
        return given == null
                ? (int) TRANSACTION_TIMEOUT.plus(checkpointInterval).toMillis()
                : Setting.integer(name, 1000, 1000, Integer.MAX_VALUE, "").parse(given);
    }

    <T> T await(KafkaFuture<T> answer) {
        try {
            return answer.toCompletionStage().toCompletableFuture().join();
        } catch (CompletionException failed) {
            throw explained(Objects.requireNonNullElse(failed.getCause(), failed));
        }
    }

    private RuntimeException explained(Throwable cause) {
        if (cause instanceof org.apache.kafka.common.errors.TimeoutException) {
            return new KafkaException(
                    ("No Kafka broker answers at %s. Check the address, that the broker runs, and that --kafka-config "
                                    + "gives any SASL or TLS that it needs.")
                            .formatted(bootstrapServers),
                    cause);
        } else if (cause instanceof SslAuthenticationException) {
            return new InvalidInputException(
                    "TLS with Kafka at %s failed (%s). Check the ssl settings in --kafka-config."
                            .formatted(bootstrapServers, clients.explain(cause)));
        } else if (cause instanceof AuthenticationException) {
            return new InvalidInputException(
                    "Kafka at %s refused the login (%s). Check the user, password and sasl.mechanism in --kafka-config."
                            .formatted(bootstrapServers, clients.explain(cause)));
        }
        return cause instanceof RuntimeException unchecked ? unchecked : new KafkaException(cause);
    }
}
