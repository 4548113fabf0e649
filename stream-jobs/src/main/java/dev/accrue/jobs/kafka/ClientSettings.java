package dev.accrue.jobs.kafka;

import com.google.common.base.Preconditions;
import com.google.common.base.Splitter;
import com.google.common.base.Throwables;
import com.google.common.collect.Maps;
import dev.accrue.events.ConfluentCodec;
import dev.accrue.jobs.settings.PropertyFiles;
import dev.accrue.settings.InvalidInputException;
import java.io.Serializable;
import java.net.URI;
import java.net.URISyntaxException;
import java.nio.charset.StandardCharsets;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.apache.kafka.clients.CommonClientConfigs;
import org.jspecify.annotations.Nullable;

/**
 * What a user's properties file says about reaching Kafka and the schema registry. The values hold secrets, so no
 * message may quote one.
 */
public record ClientSettings(Map<String, String> values) implements Serializable {
    public static final ClientSettings NONE = new ClientSettings(Map.of());

    private static final String REGISTRY_URL = "schema.registry.url";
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
        return values.containsKey(REGISTRY_URL)
                ? Optional.of(REGISTRIES.computeIfAbsent(this, ClientSettings::connect))
                : Optional.empty();
    }

    private ConfluentCodec connect() {
        List<URI> servers = new ArrayList<>();
        String login = ofRegistry("basic.auth.user.info");
        for (String url : Splitter.on(',').trimResults().split(values.getOrDefault(REGISTRY_URL, ""))) {
            try {
                URI given = new URI(url);
                Preconditions.checkArgument(given.getHost() != null && url.matches("https?://.*"));
                login = login == null ? given.getUserInfo() : login;
                servers.add(new URI(
                        given.getScheme(), null, given.getHost(), given.getPort(), given.getPath(), null, null));
            } catch (URISyntaxException | IllegalArgumentException quotesTheLogin) {
                throw new InvalidInputException(REGISTRY_URL + " is no URL. Give it as https://HOST:PORT.");
            }
        }
        String token = ofRegistry("bearer.auth.token");
        if (token != null && !token.matches("\\p{Graph}+")) {
            throw new InvalidInputException("bearer.auth.token has a character that no token has. Copy it again.");
        }
        return new ConfluentCodec(
                servers,
                token != null
                        ? "Bearer " + token
                        : login == null
                                ? null
                                : "Basic " + Base64.getEncoder().encodeToString(login.getBytes(StandardCharsets.UTF_8)),
                !"false".equalsIgnoreCase(ofRegistry("auto.register.schemas")));
    }

    private @Nullable String ofRegistry(String name) {
        return values.getOrDefault("schema.registry." + name, values.get(name));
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
