package dev.accrue.backbone;

import ai.djl.ndarray.NDArray;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.tensor.Retained;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import java.io.File;
import java.io.IOException;
import java.io.RandomAccessFile;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Files;
import java.util.HashMap;
import java.util.Map;
import java.util.Objects;
import org.jspecify.annotations.Nullable;
import org.slf4j.LoggerFactory;

/**
 * The pretrained weights of a backbone's linear layers. They lie in native memory until {@link #moveToDisk}, and then
 * in a temporary file, which, unlike the backbone's own files, nobody can change or delete.
 */
final class FloatLayers {
    private final Map<String, long[]> shapes = new HashMap<>();
    private final Map<String, NDArray> inMemory = new HashMap<>();
    private final Map<String, Long> offsets = new HashMap<>();
    private final Retained arrays = new Retained();
    /** Not a channel, which an interrupt would close. */
    private @Nullable RandomAccessFile file;

    FloatLayers(Tensors weights) {
        weights.byName().forEach((key, tensor) -> {
            shapes.put(key, tensor.shape());
            inMemory.put(key, arrays.upload(tensor));
        });
    }

    boolean has(String key) {
        return shapes.containsKey(key);
    }

    /** An array of the current scope, which stays valid if the weights move meanwhile. Never write to it. */
    synchronized NDArray get(String key) {
        long[] shape = Objects.requireNonNull(shapes.get(key), key);
        if (file == null) {
            // A view shares the storage, which libtorch frees with its last view.
            return Objects.requireNonNull(inMemory.get(key)).reshape(shape);
        }
        HostTensor tensor = HostTensor.zeros(shape);
        ByteBuffer row = ByteBuffer.allocate(tensor.columns() * Float.BYTES).order(ByteOrder.nativeOrder());
        try {
            file.seek(Objects.requireNonNull(offsets.get(key)));
            for (int from = 0; from < tensor.values().length; from += tensor.columns()) {
                file.readFully(row.array());
                row.asFloatBuffer().get(tensor.values(), from, tensor.columns());
            }
        } catch (IOException unreadable) {
            throw new UncheckedIOException(unreadable);
        }
        return Transfer.upload(tensor);
    }

    /** Returns the bytes that have moved: none the second time, or if the file cannot be written. */
    synchronized long moveToDisk() {
        if (file != null) {
            return 0;
        }
        try {
            RandomAccessFile written = temporaryFile();
            long bytes;
            try {
                bytes = writeTo(written);
            } catch (IOException full) {
                written.close();
                throw full;
            }
            file = written;
            inMemory.clear();
            arrays.close();
            return bytes;
        } catch (IOException unwritable) {
            LoggerFactory.getLogger(FloatLayers.class)
                    .warn("The float weights stay in memory. Make room in java.io.tmpdir to free it.", unwritable);
            return 0;
        }
    }

    /** It has no name, so the system frees it however the process ends. */
    private static RandomAccessFile temporaryFile() throws IOException {
        File name = Files.createTempFile("accrue-weights", null).toFile();
        RandomAccessFile opened = new RandomAccessFile(name, "rw");
        if (!name.delete()) {
            name.deleteOnExit();
        }
        return opened;
    }

    private long writeTo(RandomAccessFile out) throws IOException {
        for (Map.Entry<String, NDArray> named : inMemory.entrySet()) {
            offsets.put(named.getKey(), out.getFilePointer());
            HostTensor tensor = Scope.get(() -> Transfer.download(named.getValue()));
            ByteBuffer row = ByteBuffer.allocate(tensor.columns() * Float.BYTES).order(ByteOrder.nativeOrder());
            for (int from = 0; from < tensor.values().length; from += tensor.columns()) {
                row.asFloatBuffer().put(tensor.values(), from, tensor.columns());
                out.write(row.array());
            }
        }
        return out.getFilePointer();
    }
}
