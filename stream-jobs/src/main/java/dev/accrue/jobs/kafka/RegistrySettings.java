package dev.accrue.jobs.kafka;

import com.google.common.base.Preconditions;
import com.google.common.base.Splitter;
import com.google.common.collect.Sets;
import dev.accrue.events.ConfluentCodec;
import dev.accrue.settings.InvalidInputException;
import java.net.URI;
import java.net.URISyntaxException;
import java.nio.charset.StandardCharsets;
import java.util.Base64;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.function.Function;
import javax.net.ssl.SSLContext;
import org.apache.kafka.common.KafkaException;
import org.apache.kafka.common.config.ConfigDef;
import org.apache.kafka.common.config.SaslConfigs;
import org.apache.kafka.common.config.types.Password;
import org.apache.kafka.common.security.JaasContext;
import org.apache.kafka.common.security.ssl.DefaultSslEngineFactory;
import org.jspecify.annotations.Nullable;
import org.slf4j.LoggerFactory;

/** Connects to the schema registry as the settings of Confluent's Java client say. No message may quote a value. */
final class RegistrySettings {
    static final String URL = "schema.registry.url";

    private static final String PREFIX = "schema.registry.";
    private static final String USER_INFO = "basic.auth.user.info";
    private static final String TOKEN = "bearer.auth.token";
    private static final String BASIC_SOURCE = "basic.auth.credentials.source";
    private static final String BEARER_SOURCE = "bearer.auth.credentials.source";

    /** The header that each of these becomes. */
    private static final Map<String, String> HEADERS = Map.of(
            "bearer.auth.logical.cluster", "target-sr-cluster",
            "bearer.auth.identity.pool.id", "Confluent-Identity-Pool-Id");

    private final Function<Throwable, String> explain;

    /** Each may be written with the prefix, which then outranks the one without. */
    private final Map<String, String> values = new TreeMap<>();

    private final Map<String, String> tls = new HashMap<>();

    private RegistrySettings(Map<String, String> all, Function<Throwable, String> explain) {
        this.explain = explain;
        values.putAll(all);
        all.forEach((name, value) -> {
            if (name.startsWith(PREFIX)) {
                (name.startsWith(PREFIX + "ssl.") ? tls : values).put(name.substring(PREFIX.length()), value);
            }
        });
    }

    /** {@code explain} words a failure without its secrets. */
    static ConfluentCodec connect(Map<String, String> all, Function<Throwable, String> explain) {
        RegistrySettings settings = new RegistrySettings(all, explain);
        List<URI> given = Splitter.on(',')
                .trimResults()
                .splitToStream(all.getOrDefault(URL, ""))
                .map(RegistrySettings::uri)
                .toList();
        Map<String, String> headers = settings.headers(
                given.stream().map(URI::getUserInfo).filter(Objects::nonNull).findFirst());
        settings.reportUnsupported(headers.containsKey("Authorization"));
        return new ConfluentCodec(
                given.stream()
                        .map(url -> uri("%s://%s%s"
                                .formatted(
                                        url.getScheme(),
                                        url.getRawAuthority().replaceFirst(".*@", ""),
                                        url.getRawPath())))
                        .toList(),
                headers,
                settings.tls(),
                !"false".equalsIgnoreCase(settings.values.get("auto.register.schemas")));
    }

    private static URI uri(String url) {
        try {
            URI given = new URI(url);
            Preconditions.checkArgument(given.getHost() != null && url.matches("https?://.*"));
            return given;
        } catch (URISyntaxException | IllegalArgumentException quotesTheLogin) {
            throw new InvalidInputException(URL + " is no URL. Give it as https://HOST:PORT.");
        }
    }

    private Map<String, String> headers(Optional<String> loginInUrl) {
        Map<String, String> headers = new HashMap<>();
        HEADERS.forEach((name, header) -> word(name).ifPresent(value -> headers.put(header, value)));
        word(TOKEN)
                .map(token -> "Bearer " + token)
                .or(() -> Optional.ofNullable(values.get(USER_INFO))
                        .or(() -> loginInUrl)
                        .or(this::inheritedLogin)
                        .map(login ->
                                "Basic " + Base64.getEncoder().encodeToString(login.getBytes(StandardCharsets.UTF_8))))
                .ifPresent(authorization -> headers.put("Authorization", authorization));
        return headers;
    }

    private Optional<String> word(String name) {
        String value = values.get(name);
        if (value != null && !value.matches("\\p{Graph}+")) {
            throw new InvalidInputException(name + " has a character that no token has. Copy it again.");
        }
        return Optional.ofNullable(value);
    }

    private Optional<String> inheritedLogin() {
        if (!"SASL_INHERIT".equals(values.get(BASIC_SOURCE))) {
            return Optional.empty();
        }
        String refusal = "SASL_INHERIT needs a username and a password in sasl.jaas.config. Or give " + USER_INFO + ".";
        Map<String, ?> options;
        try {
            Password jaas = new Password(values.getOrDefault(SaslConfigs.SASL_JAAS_CONFIG, ""));
            options = JaasContext.loadClientContext(Map.of(SaslConfigs.SASL_JAAS_CONFIG, jaas))
                    .configurationEntries()
                    .get(0)
                    .getOptions();
        } catch (IllegalArgumentException | KafkaException quotesTheLogin) {
            throw new InvalidInputException(refusal);
        }
        if (!options.keySet().containsAll(List.of("username", "password"))) {
            throw new InvalidInputException(refusal);
        }
        return Optional.of(options.get("username") + ":" + options.get("password"));
    }

    /** A file that other programs share may have their way of logging in beside one that works here. */
    private void reportUnsupported(boolean hasLogin) {
        Set<String> names = Sets.filter(values.keySet(), name -> switch (name) {
            case TOKEN, USER_INFO -> false;
            case BASIC_SOURCE -> !Set.of("URL", "USER_INFO", "SASL_INHERIT").contains(values.get(name));
            case BEARER_SOURCE -> !"STATIC_TOKEN".equals(values.get(name));
            default -> name.matches("(basic\\.auth|bearer\\.auth|proxy)\\..*") && !HEADERS.containsKey(name);
        });
        String message = "Accrue does not support %s for the schema registry.".formatted(String.join(", ", names));
        if (!hasLogin && names.stream().anyMatch(name -> name.contains(".auth."))) {
            throw new InvalidInputException("%s Give %s or %s.".formatted(message, USER_INFO, TOKEN));
        } else if (!names.isEmpty()) {
            LoggerFactory.getLogger(RegistrySettings.class).warn(message);
        }
    }

    /** They are Kafka's own settings under the prefix, so Kafka can read the stores. */
    private @Nullable SSLContext tls() {
        if (tls.isEmpty()) {
            return null;
        }
        try (DefaultSslEngineFactory factory = new DefaultSslEngineFactory()) {
            factory.configure(new ConfigDef().withClientSslSupport().parse(tls));
            return factory.sslContext();
        } catch (KafkaException unusable) {
            throw new InvalidInputException("Cannot use the settings %sssl.* (%s). Check them in --kafka-config."
                    .formatted(PREFIX, explain.apply(unusable)));
        }
    }
}
