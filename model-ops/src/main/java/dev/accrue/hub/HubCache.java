package dev.accrue.hub;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.google.common.base.CharMatcher;
import com.google.common.base.Splitter;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.FileSystemException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.nio.file.StandardOpenOption;
import java.util.Objects;
import java.util.Optional;
import java.util.UUID;

/**
 * One repository's folder in the cache. {@code blobs/HASH} holds content, {@code snapshots/COMMIT/FILE} links to it,
 * {@code refs/BRANCH} holds a commit, and {@code .no_exist/COMMIT/FILE} marks a file that the commit lacks. Each
 * appears in one step, so readers need no lock.
 */
public final class HubCache {
    private static final String PREFIX = "models--";
    private static final String SNAPSHOTS = "snapshots";
    private static final CharMatcher UNSAFE = CharMatcher.anyOf("\\:").or(CharMatcher.javaIsoControl());

    private final Path folder;
    private final Path locks;

    interface Writer {
        void write(Path file) throws IOException;
    }

    HubCache(Path root, String repository) {
        String name = PREFIX + repository.replace("/", "--");
        folder = root.resolve(name);
        locks = root.resolve(".locks").resolve(name);
    }

    /** The repository of which {@code folder} is a snapshot, if it is one in any cache. */
    public static Optional<String> repositoryOf(Path folder) {
        int depth = folder.getNameCount();
        if (depth < 3 || !folder.getName(depth - 2).toString().equals(SNAPSHOTS)) {
            return Optional.empty();
        }
        return Optional.of(folder.getName(depth - 3).toString())
                .filter(name -> name.startsWith(PREFIX))
                .map(name -> name.substring(PREFIX.length()).replace("--", "/"));
    }

    /** Whether {@code path} names something below the folder against which it is resolved, on any system. */
    public static boolean staysInside(String path) {
        return UNSAFE.matchesNoneOf(path)
                && Splitter.on('/').splitToStream(path).noneMatch(CharMatcher.anyOf(". ")::matchesAllOf);
    }

    Path snapshot(String commit) {
        return folder.resolve(SNAPSHOTS).resolve(commit);
    }

    Optional<String> commitOf(String revision) {
        try {
            return Optional.of(Files.readString(ref(revision)).strip()).filter(HubName.COMMIT.asMatchPredicate());
        } catch (IOException absent) {
            return Optional.empty();
        }
    }

    void recordCommit(String revision, String commit) throws IOException {
        if (!commitOf(revision).equals(Optional.of(commit))) {
            replace(ref(revision), next -> Files.writeString(next, commit));
        }
    }

    boolean isKnownAbsent(String commit, String path) {
        return Files.isRegularFile(absence(commit, path)) || isUnlisted(commit, path);
    }

    /** Python lists a commit's files when it downloads a whole model. */
    private boolean isUnlisted(String commit, String path) {
        try {
            JsonNode tree = new ObjectMapper()
                    .readTree(Files.readAllBytes(folder.resolve("trees").resolve(commit + ".json")));
            return tree.path("format_version").asInt() == 1
                    && !tree.path("files").has(path);
        } catch (IOException unlisted) {
            return false;
        }
    }

    void recordAbsent(String commit, String path) throws IOException {
        replace(absence(commit, path), Files::createFile);
    }

    /** Puts the file into its snapshot. Unless its content is cached, {@code download} completes a partial file. */
    void store(RemoteFile file, Writer download) throws IOException {
        Path blob = Files.createDirectories(folder.resolve("blobs")).resolve(file.hash());
        if (!Files.exists(blob)) {
            storeBlob(blob, download);
        }
        Path link = snapshot(file.model().revision()).resolve(file.path());
        replace(link, next -> {
            try {
                Files.createSymbolicLink(next, parent(next).relativize(blob));
            } catch (UnsupportedOperationException | FileSystemException noLinks) {
                Files.copy(blob, next);
            }
        });
    }

    /** Python's locks do not exclude Java's, so the partial file has a name that Python does not use. */
    private void storeBlob(Path blob, Writer download) throws IOException {
        Path lock = Files.createDirectories(locks).toRealPath().resolve(blob.getFileName() + ".accrue.lock");
        // A file lock belongs to the whole process. An interned string is one monitor for all its class loaders.
        synchronized (lock.toString().intern()) {
            try (FileChannel held = FileChannel.open(lock, StandardOpenOption.CREATE, StandardOpenOption.WRITE)) {
                held.lock();
                if (!Files.exists(blob)) {
                    Path partial = blob.resolveSibling(blob.getFileName() + ".accrue.incomplete");
                    download.write(partial);
                    Files.move(partial, blob, StandardCopyOption.ATOMIC_MOVE);
                }
            }
        }
    }

    private Path ref(String revision) {
        return folder.resolve("refs").resolve(revision);
    }

    private Path absence(String commit, String path) {
        return folder.resolve(".no_exist").resolve(commit).resolve(path);
    }

    private static Path parent(Path file) {
        return Objects.requireNonNull(file.getParent());
    }

    private static void replace(Path file, Writer writer) throws IOException {
        Path next = Files.createDirectories(parent(file)).resolve("." + UUID.randomUUID());
        try {
            writer.write(next);
            Files.move(next, file, StandardCopyOption.ATOMIC_MOVE);
        } finally {
            Files.deleteIfExists(next);
        }
    }
}
