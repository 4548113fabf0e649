package dev.accrue.cli.files;

import com.google.common.base.CharMatcher;
import com.google.common.base.Utf8;
import com.google.common.io.ByteSource;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.io.InputStream;
import java.io.InputStreamReader;
import java.io.Reader;
import java.nio.charset.Charset;
import java.nio.charset.CodingErrorAction;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.regex.Pattern;
import java.util.stream.IntStream;
import org.apache.commons.lang3.StringUtils;

/** Finds a text file's encoding from its bytes, and says so wherever that is an assumption. */
final class Encodings {
    /** Stands for bytes that the encoding does not have. Unicode keeps it free for such use. */
    static final char UNDECODABLE = '\uFFFF';

    private static final Charset WINDOWS_1252 = Charset.forName("windows-1252");
    private static final Charset UTF_32LE = Charset.forName("UTF-32LE");
    private static final Charset UTF_32BE = Charset.forName("UTF-32BE");
    /** What another code page's text looks like when read as Windows-1252, and Western text does not. */
    private static final Pattern NOT_WESTERN =
            Pattern.compile("[^\\p{ASCII}À-ÏÑ-Ýß-ïñ-ýŒœ‘’‚“”„«»–—…•·€£¥¢°§©®™¡¿ºª±½²\u00A0]"
                    + "|[À-ÿ]{4}|\\p{Ll}[À-ÝŒ]|\\p{L}[‚„•°§±]\\p{L}");

    private Encodings() {}

    static Reader reader(InputStream bytes, Charset encoding) {
        return new InputStreamReader(
                bytes,
                encoding.newDecoder()
                        .onMalformedInput(CodingErrorAction.REPLACE)
                        .onUnmappableCharacter(CodingErrorAction.REPLACE)
                        .replaceWith(String.valueOf(UNDECODABLE)));
    }

    static Charset detect(ByteSource content, Consumer<String> notices) throws IOException {
        Optional<Charset> wide = wide(content.slice(0, 16).read());
        return wide.isPresent() ? wide.get() : eightBit(content, notices);
    }

    /** The encoding that a byte-order mark names or, with none, that the zeros beside a header's letters give away. */
    static Optional<Charset> wide(byte[] content) {
        byte[] head = Arrays.copyOf(content, Math.min(content.length, 16));
        String start = HexFormat.of().formatHex(head);
        if (start.startsWith("efbbbf")) {
            return Optional.of(StandardCharsets.UTF_8);
        } else if (start.startsWith("fffe0000") || zeros(head, 4, 2, 3)) {
            return Optional.of(UTF_32LE);
        } else if (start.startsWith("0000feff") || zeros(head, 4, 0, 1)) {
            return Optional.of(UTF_32BE);
        } else if (start.startsWith("fffe") || zeros(head, 2, 1)) {
            return Optional.of(StandardCharsets.UTF_16LE);
        }
        return start.startsWith("feff") || zeros(head, 2, 0)
                ? Optional.of(StandardCharsets.UTF_16BE)
                : Optional.empty();
    }

    /** Whether three in four units of {@code size} bytes are zero at all of {@code places}. */
    private static boolean zeros(byte[] head, int size, int... places) {
        int units = head.length / size;
        long found = IntStream.range(0, units)
                .filter(unit -> Arrays.stream(places).allMatch(place -> head[unit * size + place] == 0))
                .count();
        return units > 0 && 4 * found >= 3L * units;
    }

    private static Charset eightBit(ByteSource content, Consumer<String> notices) throws IOException {
        long lines = 0;
        long utf8 = 0;
        long other = 0;
        long foreign = 0;
        String example = "";
        // ISO 8859-1 keeps every byte as one character.
        try (Lines all = new Lines(reader(content.openStream(), StandardCharsets.ISO_8859_1))) {
            for (Lines.Line line = all.next(); line != null; line = all.next(), lines++) {
                if (CharMatcher.ascii().matchesAllOf(line.text()) || line.cut()) {
                    continue;
                }
                byte[] bytes = line.text().getBytes(StandardCharsets.ISO_8859_1);
                if (Utf8.isWellFormed(bytes)) {
                    utf8++;
                    continue;
                }
                String western = new String(bytes, WINDOWS_1252);
                foreign += NOT_WESTERN.matcher(western).find() ? 1 : 0;
                if (other++ == 0) {
                    int at = Math.max(0, CharMatcher.ascii().negate().indexIn(western) - 15);
                    example = "Line %d is not UTF-8 ('%s')"
                            .formatted(line.number(), StringUtils.substring(western, at, at + 40));
                }
            }
        }
        if (other <= utf8 || (foreign > 0 && other <= Math.max(1, lines / 50) && 2 * foreign > other)) {
            // A few damaged lines, which become bad rows.
            return StandardCharsets.UTF_8;
        }
        if (20 * foreign > other) {
            throw new InvalidInputException(
                    example + ", and its encoding cannot be told. Save it as UTF-8, or name the code "
                            + "page, such as --encoding windows-1251.");
        }
        notices.accept(example + ", so the file is read as Windows-1252. If that looks wrong, give --encoding.");
        return WINDOWS_1252;
    }
}
