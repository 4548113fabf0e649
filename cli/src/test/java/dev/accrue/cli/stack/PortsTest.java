package dev.accrue.cli.stack;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class PortsTest {
    private static final int FIRST_THAT_LINUX_GIVES_OUT = 32_768;

    @Test
    void freePortsDifferAndAreNoneThatTheSystemGivesToOtherSockets() {
        assertThat(Stream.generate(Ports::free).limit(20))
                .doesNotHaveDuplicates()
                .allSatisfy(port -> assertThat(port).isBetween(1024, FIRST_THAT_LINUX_GIVES_OUT - 1));
    }
}
