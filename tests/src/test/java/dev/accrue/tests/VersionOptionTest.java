package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;

import dev.accrue.testing.Program;
import dev.accrue.testing.Run;
import dev.accrue.testing.cluster.Cluster;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class VersionOptionTest {
    private static final String EXPECTED = "accrue " + System.getProperty("accrue.version");

    @Test
    void printsTheVersionOfTheBuild() {
        assertThat(Run.inThisJvm("--version").succeeded().out().strip()).isEqualTo(EXPECTED);
    }

    @Test
    @Tag("slow")
    void theArchivesLauncherPrintsItToo() throws Exception {
        try (Program launcher = new Program(List.of(Cluster.DISTRIBUTION + "/bin/accrue", "--version"))) {
            assertThat(launcher.finish().succeeded().out().strip()).isEqualTo(EXPECTED);
        }
    }

    @Test
    @Tag("slow")
    void theLauncherRefusesAnOlderJava(@TempDir Path home) throws Exception {
        Path java = Files.createDirectory(home.resolve("bin")).resolve("java");
        Files.writeString(java, "#!/bin/sh\necho 'openjdk full version \"17.0.9+9\"' >&2\n");
        assertThat(java.toFile().setExecutable(true)).isTrue();

        try (Program launcher =
                new Program(List.of("env", "JAVA_HOME=" + home, Cluster.DISTRIBUTION + "/bin/accrue", "--version"))) {
            Run run = launcher.finish();
            assertThat(run.exitCode()).isEqualTo(1);
            assertThat(run.err()).contains("is Java 17. Install Java 25");
        }
    }
}
