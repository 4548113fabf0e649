package dev.accrue.bench.claims;

import com.google.common.hash.Hashing;
import com.google.common.io.MoreFiles;
import dev.accrue.cli.ReportOption;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.Arrays;
import java.util.HashSet;
import java.util.Set;
import java.util.function.Consumer;
import java.util.function.Supplier;

/** What the experiments share: the data folder, their size, and the results of arms that have finished. */
public final class Harness {
    private final Path data;
    private final double scale;
    private final Path cache;
    private final boolean fresh;
    private final Consumer<String> user;
    private final Set<Path> written = new HashSet<>();

    /** @param fresh whether to ignore what earlier runs have left in {@code cache} */
    public Harness(Path data, double scale, Path cache, boolean fresh, Consumer<String> user) {
        if (!(scale > 0 && scale <= 1000)) {
            throw new InvalidInputException("--scale must be above 0 and at most 1000, but was %s.".formatted(scale));
        }
        this.data = data;
        this.scale = scale;
        this.cache = cache;
        this.fresh = fresh;
        this.user = user;
    }

    public Path file(String name) {
        Path file = data.resolve(name);
        if (!Files.isReadable(file)) {
            throw new InvalidInputException(
                    "There is no file %s. Give --data the folder with the files that docs/claims.md lists."
                            .formatted(file));
        }
        return file;
    }

    /** The file's name and a hash of its content, for the description of a {@link #cached} result. */
    String fingerprint(String name) {
        try {
            return name + "@"
                    + MoreFiles.asByteSource(file(name))
                            .hash(Hashing.sha256())
                            .toString()
                            .substring(0, 12);
        } catch (IOException unreadable) {
            throw new UncheckedIOException(unreadable);
        }
    }

    /** The documented number of rows or steps, times {@code --scale}; at least 1. */
    int scaled(int count) {
        return (int) Math.max(1, Math.round(count * scale));
    }

    /** Reports progress. */
    void remark(String text) {
        user.accept(text);
    }

    /** A folder in the cache, for work that resumes from files of its own. */
    Path folder(String description) {
        Path folder = cache.resolve(key(description));
        try {
            if (fresh && written.add(folder) && Files.exists(folder)) {
                MoreFiles.deleteRecursively(folder);
            }
            return Files.createDirectories(folder);
        } catch (IOException unwritable) {
            throw unwritable(unwritable);
        }
    }

    /**
     * The result of {@code work}, which is done only if no run has finished it.
     *
     * @param title for the progress report
     * @param description everything that the result depends on: data, sizes, backbone and settings
     */
    <R extends Record> R cached(String title, String description, Class<R> type, Supplier<R> work) {
        Path file = cache.resolve(
                key(type.getName() + Arrays.toString(type.getRecordComponents()) + description) + ".json");
        try {
            if (Files.exists(file) && (!fresh || written.contains(file))) {
                R known = ReportOption.MAPPER.readValue(file.toFile(), type);
                remark("%s (from the cache): %s".formatted(title, known));
                return known;
            }
            Path partial = Files.createDirectories(cache).resolve(file.getFileName() + ".part");
            R result = work.get();
            ReportOption.MAPPER.writeValue(partial.toFile(), result);
            Files.move(partial, file, StandardCopyOption.ATOMIC_MOVE);
            written.add(file);
            remark("%s: %s".formatted(title, result));
            return result;
        } catch (IOException unwritable) {
            throw unwritable(unwritable);
        }
    }

    private static String key(String description) {
        return Hashing.sha256()
                .hashString(description, StandardCharsets.UTF_8)
                .toString()
                .substring(0, 24);
    }

    private InvalidInputException unwritable(IOException cause) {
        return new InvalidInputException(
                "Cannot use the cache in %s (%s). Delete it, or give another --cache.".formatted(cache, cause), cause);
    }
}
