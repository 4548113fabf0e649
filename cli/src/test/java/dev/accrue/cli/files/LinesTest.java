package dev.accrue.cli.files;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.io.StringReader;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class LinesTest {
    @ParameterizedTest
    @ValueSource(strings = {"\n", "\r\n", "\r"})
    void noLineIsLostWhereverAReadEnds(String ending) throws IOException {
        List<String> written =
                IntStream.range(0, 20_000).mapToObj("%05d"::formatted).toList();

        for (int shift = 0; shift < 8; shift++) {
            List<String> read = new ArrayList<>();
            try (Lines lines = new Lines(new StringReader(" ".repeat(shift) + String.join(ending, written)))) {
                for (Lines.Line line = lines.next(); line != null; line = lines.next()) {
                    read.add(line.text().strip());
                }
            }
            assertThat(read).isEqualTo(written);
        }
    }
}
