package dev.accrue.glimpse;

import com.google.common.hash.Hashing;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Pixels;
import dev.accrue.formats.Safetensors;
import dev.accrue.formats.Tensors;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/**
 * A teacher's features on disk, in a file for each scene. A file is named by the hash of teacher and pixels, so runs
 * can share a folder. Safe to share between threads.
 */
record FeatureCache(Teacher teacher, Path folder) {
    private static final String FEATURES = "features";

    /** [1 + grid², width]. The teacher runs, on the calling thread, only if they are not on disk. */
    HostTensor of(Pixels scene) {
        Path file = folder.resolve(Hashing.murmur3_128()
                        .newHasher()
                        .putUnencodedChars(teacher.sha256())
                        .putBytes(scene.rgb())
                        .hash()
                + ".safetensors");
        try {
            Optional<HostTensor> stored = read(file);
            if (stored.isPresent()) {
                return stored.get();
            }
            // One scene at a time, so that no bit depends on which others were missing.
            HostTensor features = teacher.features(List.of(scene)).get(0);
            Path partial = Files.createTempFile(Files.createDirectories(folder), FEATURES, ".partial");
            Files.write(partial, new Safetensors(Tensors.NONE.with(FEATURES, features), Map.of()).toBytes());
            Files.move(partial, file, StandardCopyOption.ATOMIC_MOVE);
            return features;
        } catch (IOException failed) {
            throw new InvalidInputException(
                    "Cannot keep the teacher's features in %s. Check its permissions and free space, and run again."
                            .formatted(folder),
                    failed);
        }
    }

    /** Empty if the file is missing, or was cut short by a crash. */
    private static Optional<HostTensor> read(Path file) throws IOException {
        try {
            return Optional.of(Safetensors.read(ByteBuffer.wrap(Files.readAllBytes(file)), file.toString())
                    .tensors()
                    .get(FEATURES));
        } catch (NoSuchFileException | InvalidInputException unusable) {
            return Optional.empty();
        }
    }
}
