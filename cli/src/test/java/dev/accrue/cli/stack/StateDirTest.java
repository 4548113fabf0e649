package dev.accrue.cli.stack;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.accrue.formats.FormatVersions;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class StateDirTest {
    private final List<Integer> reached = new ArrayList<>();

    @TempDir
    private Path root;

    private void host(StateDir.Migration... migrations) throws IOException {
        try (StateDir dir = new StateDir(root, new FormatVersions<>(List.of(migrations)))) {
            assertThat(dir.tryHost()).isTrue();
        }
    }

    private StateDir.Migration to(int version) {
        return folder -> reached.add(version);
    }

    @Test
    void aNewFolderNeedsNoMigration() throws IOException {
        host(to(2), to(3));

        assertThat(reached).isEmpty();
        assertThat(root.resolve("format")).hasContent("3");
    }

    @Test
    void anEarlierFolderIsMigratedOnceAndGoesOnWhereThatFailed() throws IOException {
        host();
        assertThatThrownBy(() -> host(to(2), folder -> {
                    throw new IOException("disk full");
                }))
                .hasMessage("disk full");
        assertThat(root.resolve("format")).hasContent("2");

        host(to(2), to(3));
        host(to(2), to(3));

        assertThat(reached).containsExactly(2, 3);
        assertThatThrownBy(this::host).hasMessageContainingAll("format version 3", "Upgrade Accrue");
    }

    @Test
    void aGuestReadsTheAddressOfAHostOfAnyRelease() throws IOException {
        Files.writeString(root.resolve("running.json"), """
                {"kafka":"127.0.0.1:1","kafkaConfig":"c","prefix":"p","offers":"SERVING","later":1}""");

        try (StateDir dir = new StateDir(root)) {
            assertThat(dir.tryJoin(StackLevel.TOPICS))
                    .contains(new StateDir.Running("127.0.0.1:1", "c", "p", StackLevel.SERVING));
        }
        assertThat(StackLevel.values()).extracting(StackLevel::name).contains("TOPICS", "SERVING", "LEARNING");
    }
}
