package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;

import dev.accrue.testing.Program;
import dev.accrue.testing.Run;
import dev.accrue.testing.cluster.Cluster;
import java.util.List;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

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
}
