package dev.accrue.cli.stack;

import dev.accrue.jobs.kafka.ClientSettings;
import dev.accrue.settings.InvalidInputException;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;

/**
 * The options that say how to reach Kafka.
 *
 * @param kafka the address of a broker of the user's own, or null
 * @param file that of the client settings
 */
public record KafkaAccess(@Nullable String kafka, @Nullable Path file, ClientSettings clients) {
    public static final KafkaAccess EMBEDDED = new KafkaAccess(null, null, ClientSettings.NONE);

    public static KafkaAccess of(@Nullable String kafka, @Nullable Path file) {
        ClientSettings clients = ClientSettings.read(file);
        String address = kafka == null ? clients.bootstrapServers() : kafka;
        if (address == null && clients.isSecured()) {
            throw new InvalidInputException(
                    "%s is for a secured broker, and the embedded one is not. Name yours with --kafka."
                            .formatted(file));
        }
        return new KafkaAccess(address, file == null ? null : file.toAbsolutePath(), clients);
    }
}
