package dev.accrue.testing.cluster;

import com.google.common.base.Preconditions;
import com.google.common.base.Stopwatch;
import com.google.common.util.concurrent.Uninterruptibles;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.time.Duration;
import java.util.List;

/** The folder of a cluster's checkpoints, which may be a small disk of its own. */
final class CheckpointDisk implements AutoCloseable {
    final Path folder;
    private final boolean mounted;

    CheckpointDisk(Path folder, boolean own) throws Exception {
        this.folder = Files.createDirectories(folder);
        mounted = own;
        if (own) {
            Cluster.execute(List.of("mount", "-t", "tmpfs", "-o", "size=6g", "tmpfs", folder.toString()))
                    .succeeded();
        }
    }

    /** Takes all free space, and whatever comes free, for that long. */
    void fill(Duration time) throws IOException {
        Preconditions.checkState(mounted, "This would fill a disk that others use");
        try (FileChannel ballast = FileChannel.open(
                folder.resolve("ballast"),
                StandardOpenOption.CREATE,
                StandardOpenOption.WRITE,
                StandardOpenOption.DELETE_ON_CLOSE)) {
            ByteBuffer block = ByteBuffer.allocateDirect(1 << 20);
            for (Stopwatch full = Stopwatch.createUnstarted(); full.elapsed().compareTo(time) < 0; ) {
                try {
                    ballast.write(block.clear());
                } catch (IOException noSpace) {
                    if (!full.isRunning()) {
                        full.start();
                    }
                    Uninterruptibles.sleepUninterruptibly(Duration.ofMillis(20));
                }
            }
        }
    }

    @Override
    public void close() throws Exception {
        if (mounted) {
            Cluster.execute(List.of("umount", folder.toString())).succeeded();
        }
    }
}
