package dev.accrue.cli.stack;

import dev.accrue.settings.InvalidInputException;
import java.io.BufferedInputStream;
import java.io.ByteArrayOutputStream;
import java.io.DataInputStream;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.nio.file.StandardOpenOption;
import java.util.List;
import java.util.Map;
import org.apache.flink.runtime.checkpoint.Checkpoints;
import org.apache.flink.runtime.checkpoint.OperatorState;
import org.apache.flink.runtime.checkpoint.StateObjectCollection;
import org.apache.flink.runtime.checkpoint.metadata.CheckpointMetadata;
import org.apache.flink.runtime.state.IncrementalKeyedStateHandle.HandleAndLocalPath;
import org.apache.flink.runtime.state.IncrementalRemoteKeyedStateHandle;
import org.apache.flink.runtime.state.KeyedStateHandle;
import org.apache.flink.runtime.state.StreamStateHandle;
import org.apache.flink.runtime.state.filesystem.FileStateHandle;
import org.apache.flink.runtime.state.filesystem.RelativeFileStateHandle;

/**
 * Lets a checkpoint be moved or copied with its job's folder. Flink names RocksDB's files by absolute paths, so a copy
 * would read the original's files, and delete them with its next checkpoints. All other files go by relative paths.
 */
final class MovedCheckpoint {
    private final Path checkpoint;
    private boolean hasMoved;

    private MovedCheckpoint(Path checkpoint) {
        this.checkpoint = checkpoint;
    }

    /**
     * Points the metadata in the folder {@code checkpoint} to the files beside it, unless it does.
     *
     * @throws InvalidInputException if one of them is missing
     */
    static void relocate(Path checkpoint) throws IOException {
        Path file = checkpoint.resolve("_metadata");
        CheckpointMetadata metadata;
        try (DataInputStream in = new DataInputStream(new BufferedInputStream(Files.newInputStream(file)))) {
            metadata = Checkpoints.loadCheckpointMetadata(
                    in, MovedCheckpoint.class.getClassLoader(), "file://" + checkpoint);
        }
        MovedCheckpoint moved = new MovedCheckpoint(checkpoint);
        for (OperatorState operator : metadata.getOperatorStates()) {
            Map.copyOf(operator.getSubtaskStates())
                    .forEach((subtask, state) -> operator.putState(
                            subtask,
                            state.toBuilder()
                                    .setManagedKeyedState(
                                            new StateObjectCollection<>(state.getManagedKeyedState().stream()
                                                    .map(moved::keyed)
                                                    .toList()))
                                    .build()));
        }
        if (moved.hasMoved) {
            ByteArrayOutputStream bytes = new ByteArrayOutputStream();
            Checkpoints.storeCheckpointMetadata(metadata, bytes);
            Path next = Files.write(
                    checkpoint.resolve("_metadata.next"),
                    bytes.toByteArray(),
                    StandardOpenOption.CREATE,
                    StandardOpenOption.TRUNCATE_EXISTING,
                    StandardOpenOption.SYNC);
            Files.move(next, file, StandardCopyOption.ATOMIC_MOVE);
        }
    }

    private KeyedStateHandle keyed(KeyedStateHandle handle) {
        return handle instanceof IncrementalRemoteKeyedStateHandle rocks
                ? IncrementalRemoteKeyedStateHandle.restore(
                        rocks.getBackendIdentifier(),
                        rocks.getKeyGroupRange(),
                        rocks.getCheckpointId(),
                        files(rocks.getSharedState()),
                        files(rocks.getPrivateState()),
                        rocks.getMetaDataStateHandle(),
                        rocks.getCheckpointedSize(),
                        rocks.getStateHandleId())
                : handle;
    }

    private List<HandleAndLocalPath> files(List<HandleAndLocalPath> files) {
        return files.stream()
                .map(file -> HandleAndLocalPath.of(local(file.getHandle()), file.getLocalPath()))
                .toList();
    }

    private StreamStateHandle local(StreamStateHandle handle) {
        if (!(handle instanceof FileStateHandle file) || handle instanceof RelativeFileStateHandle) {
            return handle;
        }
        Path here =
                checkpoint.resolveSibling("shared").resolve(file.getFilePath().getName());
        if (here.toFile().length() != file.getStateSize()) {
            throw new InvalidInputException(
                    ("The checkpoint's file %s is missing or cut off. If the --dir is a copy, stop the original's "
                                    + "stack, and copy it again.")
                            .formatted(here));
        }
        FileStateHandle local =
                new FileStateHandle(new org.apache.flink.core.fs.Path("file://" + here), file.getStateSize());
        hasMoved |= !local.equals(file);
        return local;
    }
}
