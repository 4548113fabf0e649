package dev.accrue.cli;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.common.base.Splitter;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.zip.GZIPOutputStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class PlainTextTest {
    @TempDir
    Path folder;

    private static List<String> passages(Path file, int most) {
        return PlainText.passages(file, StandardCharsets.UTF_8, 50, most);
    }

    @Test
    void passagesHoldEveryWordWholeAndFewerAreTheFirstOfMore() throws IOException {
        List<String> words =
                IntStream.range(0, 300).mapToObj(word -> "wörd" + word).toList();
        Path file = folder.resolve("book.txt.gz");
        try (OutputStream out = new GZIPOutputStream(Files.newOutputStream(file))) {
            out.write(("\uFEFF" + String.join(" ", words) + "\n").getBytes(StandardCharsets.UTF_8));
        }
        List<String> all = passages(file, 1000);

        assertThat(all)
                .allMatch(passage -> passage.length() <= 50)
                .flatMap(Splitter.on(' ')::splitToList)
                .containsExactlyInAnyOrderElementsOf(words);
        assertThat(passages(file, 5)).isEqualTo(all.subList(0, 5));
    }

    @Test
    void textWithoutSpacesIsCutBetweenCharacters() throws IOException {
        String text = IntStream.range(0, 60)
                .mapToObj(index -> Character.toString(0x20000 + index))
                .collect(Collectors.joining("", "一", ""));

        assertThat(passages(Files.writeString(folder.resolve("a.txt"), text), 10).stream()
                        .map(passage -> PlainText.sample(passage, true))
                        .flatMapToInt(sample -> (sample.text() + sample.completion()).codePoints()))
                .containsExactlyInAnyOrderElementsOf(text.codePoints().boxed().toList());
    }

    @Test
    void whatIsNoTextIsRefused() throws IOException {
        Path latin = Files.write(folder.resolve("a.txt"), "déjà vu".getBytes(StandardCharsets.ISO_8859_1));
        Path blank = Files.writeString(folder.resolve("b.txt"), " \n ");

        assertThatThrownBy(() -> passages(latin, 1))
                .isInstanceOf(InvalidInputException.class)
                .hasMessageContaining("--encoding");
        assertThatThrownBy(() -> passages(blank, 1)).hasMessageContaining("holds no text");
        assertThatThrownBy(() -> passages(folder.resolve("none.txt"), 1)).hasMessageContaining("exists");
    }
}
