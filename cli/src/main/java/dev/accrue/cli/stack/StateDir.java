package dev.accrue.cli.stack;

import com.fasterxml.jackson.databind.DeserializationFeature;
import com.fasterxml.jackson.databind.json.JsonMapper;
import com.google.common.io.MoreFiles;
import com.google.common.io.RecursiveDeleteOption;
import dev.accrue.formats.FormatVersions;
import dev.accrue.jobs.kafka.ClientSettings;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.channels.FileLock;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.nio.file.StandardOpenOption;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import org.slf4j.LoggerFactory;

/**
 * The folder that holds a stack's topics, checkpoints and logs. One process at a time hosts it, and others join as
 * guests. Both hold locks of the operating system, which a kill releases too.
 */
final class StateDir implements AutoCloseable {
    // A guest may be of an earlier release than its host, and needs only the fields that it knows.
    private static final JsonMapper MAPPER = JsonMapper.builder()
            .disable(DeserializationFeature.FAIL_ON_UNKNOWN_PROPERTIES)
            .build();
    private static final FormatVersions<Migration> VERSIONS = new FormatVersions<>(List.of());
    // Each lock is on one byte of the same file.
    private static final int HOST_BYTE = 0;
    private static final int GUEST_BYTE = 1;

    private final Path root;
    private final FormatVersions<Migration> versions;
    private final FileChannel locks;
    private boolean hosting;

    /** Turns a folder of one format version into one of the next. After a kill it runs again on what it left. */
    @FunctionalInterface
    interface Migration {
        void apply(Path root) throws IOException;
    }

    /** How a guest reaches the host's stack. */
    record Running(String kafka, @Nullable String kafkaConfig, String prefix, StackLevel offers) {
        /** With the host's client settings, unless the guest has its own. */
        Topics topics(KafkaAccess own) {
            return new Topics(
                    kafka,
                    prefix,
                    own.file() != null || kafkaConfig == null
                            ? own.clients()
                            : ClientSettings.read(Path.of(kafkaConfig)));
        }
    }

    StateDir(Path root) {
        this(root, VERSIONS);
    }

    StateDir(Path root, FormatVersions<Migration> versions) {
        this.versions = versions;
        this.root = root.toAbsolutePath().normalize();
        try {
            Files.createDirectories(this.root);
            // Refuses a newer format before anything is written.
            dueMigrations();
            locks = FileChannel.open(
                    this.root.resolve("lock"),
                    StandardOpenOption.CREATE,
                    StandardOpenOption.READ,
                    StandardOpenOption.WRITE);
        } catch (IOException unwritable) {
            throw new InvalidInputException(
                    "Cannot keep state in %s (%s). Choose a folder that you may write with --dir."
                            .formatted(root, unwritable),
                    unwritable);
        }
    }

    /** A folder without a version is new. */
    private List<Migration> dueMigrations() throws IOException {
        return Files.exists(format())
                ? versions.migrationsFrom(Files.readString(format()).strip(), root.toString())
                : List.of();
    }

    /** Notes each version as it is reached, so that a kill repeats one migration at most. */
    private void migrate() throws IOException {
        List<Migration> due = dueMigrations();
        int version = versions.current() - due.size();
        replace(format(), version + "\n");
        for (Migration migration : due) {
            migration.apply(root);
            version++;
            replace(format(), version + "\n");
        }
    }

    /** Makes this process the host, unless another is, and brings the folder to the current format. */
    boolean tryHost() throws IOException {
        hosting = locks.tryLock(HOST_BYTE, 1, false) != null;
        if (hosting) {
            Files.deleteIfExists(running());
            if (Files.exists(scratch())) {
                MoreFiles.deleteRecursively(scratch(), RecursiveDeleteOption.ALLOW_INSECURE);
            }
            Files.createDirectories(scratch());
            migrate();
        }
        return hosting;
    }

    /** Joins the host's stack if it is up and offers enough; the host then stays until this is closed. */
    Optional<Running> tryJoin(StackLevel needs) throws IOException {
        FileLock guest = locks.tryLock(GUEST_BYTE, 1, true);
        if (guest == null) {
            return Optional.empty();
        }
        try {
            Running found = MAPPER.readValue(Files.readAllBytes(running()), Running.class);
            if (found.offers().compareTo(needs) >= 0) {
                return Optional.of(found);
            }
        } catch (NoSuchFileException notUpYet) {
            LoggerFactory.getLogger(StateDir.class).debug("The host is starting or stopping", notUpYet);
        }
        guest.release();
        return Optional.empty();
    }

    void announce(Running stack) throws IOException {
        replace(running(), MAPPER.writeValueAsString(stack));
    }

    /** Lets no more guests in, and waits for those that are in; {@code ifAny} runs first if there are some. */
    void awaitGuests(Runnable ifAny) throws IOException {
        if (locks.tryLock(GUEST_BYTE, 1, false) == null) {
            ifAny.run();
            locks.lock(GUEST_BYTE, 1, false);
        }
    }

    /** Writes a file at the top of the folder, whole or not at all. */
    void replace(String name, String content) throws IOException {
        replace(root.resolve(name), content);
    }

    void delete(String name) throws IOException {
        Files.deleteIfExists(root.resolve(name));
    }

    Path kafka() {
        return root.resolve("kafka");
    }

    /** Offsets mean something only on the topics that they came from. */
    Path checkpoints(String clusterId, String prefix) {
        return root.resolve("checkpoints").resolve(clusterId).resolve(prefix);
    }

    Path scratch() {
        return root.resolve("scratch");
    }

    Path log() {
        return root.resolve("logs").resolve("accrue.log");
    }

    private Path format() {
        return root.resolve("format");
    }

    private Path running() {
        return root.resolve("running.json");
    }

    private void replace(Path file, String content) throws IOException {
        Files.move(Files.writeString(scratch().resolve("next"), content), file, StandardCopyOption.ATOMIC_MOVE);
    }

    @Override
    public void close() throws IOException {
        try (locks) {
            if (hosting) {
                Files.deleteIfExists(running());
            }
        }
    }
}
