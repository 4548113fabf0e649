package dev.accrue.cli;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class TokenFilesTest {
    @Test
    void aTokenThatIsMadeIsShownOnceAndOnlyItsOwnerReadsIt(@TempDir Path dir) throws IOException {
        List<String> said = new ArrayList<>();
        TokenFiles.own(dir, said::add);
        String token = Files.readString(dir.resolve("monitor.token")).strip();
        TokenFiles.own(dir, said::add);

        assertThat(token).hasSize(64);
        assertThat(said).map(line -> line.contains(token)).containsExactly(true, false);
        assertThat(dir.resolve("monitor.token")).hasContent(token);
        assertThat(PosixFilePermissions.toString(Files.getPosixFilePermissions(dir.resolve("monitor.token"))))
                .isEqualTo("rw-------");
    }

    @Test
    void anEmptyFileIsNoToken(@TempDir Path dir) throws IOException {
        Path empty = Files.writeString(dir.resolve("token"), "\n");

        assertThatThrownBy(() -> TokenFiles.given(empty, "UNUSED")).hasMessageContaining("openssl rand");
    }
}
