package dev.accrue.jobs.kafka;

import com.google.common.base.Throwables;
import com.google.common.collect.Maps;
import dev.accrue.events.ConfluentCodec;
import dev.accrue.jobs.settings.PropertyFiles;
import java.io.Serializable;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Properties;
import java.util.concurrent.ConcurrentHashMap;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.apache.kafka.clients.CommonClientConfigs;
import org.apache.kafka.clients.consumer.ConsumerConfig;
import org.jspecify.annotations.Nullable;

/**
 * What a user's properties file says about reaching Kafka and the schema registry. The values hold secrets, so no
 * message may quote one.
 */
public record ClientSettings(Map<String, String> values) implements Serializable {
    public static final ClientSettings NONE = new ClientSettings(Map.of());

    private static final Pattern OF_REGISTRY =
            Pattern.compile("(schema\\.registry|basic\\.auth|bearer\\.auth|auto\\.register)\\..*");

    /** The guarantees rest on these, so a file that other programs share cannot set them. */
    private static final Pattern OURS = Pattern.compile("acks|enable\\.idempotence|isolation\\.level|transactional\\.id"
            + "|enable\\.auto\\.commit|auto\\.offset\\.reset|(key|value)\\.(de)?serializer"
            + "|(group|group\\.instance|client|application)\\.id|bootstrap\\.servers");

    private static final Pattern SECRET = Pattern.compile(".*(password|secret|token|jaas\\.config|user\\.info|\\.key)");
    private static final Map<ClientSettings, ConfluentCodec> REGISTRIES = new ConcurrentHashMap<>();

    public ClientSettings {
        values = Map.copyOf(values);
    }

    /** With no file, {@link #NONE}. */
    public static ClientSettings read(@Nullable Path file) {
        if (file == null) {
            return NONE;
        }
        ClientSettings settings = new ClientSettings(Maps.transformValues(PropertyFiles.read(file), String::strip));
        settings.registry();
        return settings;
    }

    /** Lets the broker gather records for that long before it answers, unless the user has said otherwise. */
    public static void gatherFetches(Properties consumer, Duration wait) {
        consumer.putIfAbsent(ConsumerConfig.FETCH_MIN_BYTES_CONFIG, String.valueOf(64 << 10));
        consumer.putIfAbsent(ConsumerConfig.FETCH_MAX_WAIT_MS_CONFIG, String.valueOf(wait.toMillis()));
    }

    public @Nullable String bootstrapServers() {
        return values.get(CommonClientConfigs.BOOTSTRAP_SERVERS_CONFIG);
    }

    public boolean isSecured() {
        return !values.getOrDefault(CommonClientConfigs.SECURITY_PROTOCOL_CONFIG, "PLAINTEXT")
                .equalsIgnoreCase("PLAINTEXT");
    }

    Map<String, String> forKafka() {
        return Maps.filterKeys(
                values,
                name -> !OF_REGISTRY.matcher(name).matches()
                        && !OURS.matcher(name).matches());
    }

    /** One for each JVM, so that a schema is fetched once. */
    Optional<ConfluentCodec> registry() {
        return values.containsKey(RegistrySettings.URL)
                ? Optional.of(
                        REGISTRIES.computeIfAbsent(this, absent -> RegistrySettings.connect(values, this::explain)))
                : Optional.empty();
    }

    /** The root of a client's failure, without any secret that it quotes. */
    String explain(Throwable failure) {
        Throwable root = Throwables.getRootCause(failure);
        // Its parser quotes whichever word it stumbles on, and that is often a part of the password.
        if (Stream.of(root.getStackTrace()).anyMatch(call -> call.getClassName().endsWith(".JaasConfig"))
                || String.valueOf(root.getMessage()).startsWith("No LoginModule")) {
            return "sasl.jaas.config must name a login module on the class path: "
                    + "MODULE required username=\"...\" password=\"...\";";
        }
        String message = root instanceof NoSuchFileException
                ? "there is no file " + root.getMessage()
                : Objects.requireNonNullElse(root.getMessage(), root.toString());
        for (String secret :
                Maps.filterKeys(values, SECRET.asMatchPredicate()::test).values()) {
            message = secret.isEmpty() ? message : message.replace(secret, "[hidden]");
        }
        return message;
    }

    @Override
    public String toString() {
        return values.size() + " client settings";
    }
}
