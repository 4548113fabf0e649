package dev.accrue.cli;

import com.google.common.base.CharMatcher;
import com.google.common.hash.Hashing;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Input;
import dev.accrue.backbone.Tokens;
import dev.accrue.events.Event;
import dev.accrue.events.SampleEvent;
import dev.accrue.settings.InvalidInputException;
import java.io.BufferedInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.InputStreamReader;
import java.io.Reader;
import java.nio.CharBuffer;
import java.nio.charset.CharacterCodingException;
import java.nio.charset.Charset;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.NavigableMap;
import java.util.TreeMap;
import java.util.regex.Pattern;
import java.util.zip.GZIPInputStream;

/** Running text, gzipped or not, as passages to calibrate on or to measure a perplexity on. */
public final class PlainText {
    /** In characters, which is about 450 tokens of English. */
    public static final int PASSAGE = 2000;

    private static final Pattern NAME = Pattern.compile("(?i).*\\.(txt|text|md)(\\.gz)?");

    private PlainText() {}

    static boolean isNamedSo(Path file) {
        return NAME.matcher(file.toString()).matches();
    }

    /**
     * Up to {@code most} passages of up to {@code length} characters, each ending before a space where it can. They are
     * in the order of their hashes, so any first few are an even draw.
     */
    public static List<String> passages(Path file, Charset encoding, int length, int most) {
        NavigableMap<Long, String> byHash = new TreeMap<>();
        try (Reader reader = new InputStreamReader(open(file), encoding.newDecoder())) {
            CharBuffer buffer = CharBuffer.allocate(length);
            for (boolean ended = false; !ended; buffer.compact()) {
                while (buffer.hasRemaining() && !ended) {
                    ended = reader.read(buffer) < 0;
                }
                String text = buffer.flip().toString();
                if (text.indexOf(0) >= 0) {
                    throw new CharacterCodingException();
                }
                buffer.position(ended ? text.length() : cut(text));
                String passage = text.substring(0, buffer.position())
                        .replace("\uFEFF", "")
                        .strip();
                if (passage.codePointCount(0, passage.length()) > 1) {
                    byHash.put(
                            Hashing.sha256()
                                    .hashString(passage, StandardCharsets.UTF_8)
                                    .asLong(),
                            passage);
                }
                if (byHash.size() > most) {
                    byHash.pollLastEntry();
                }
            }
        } catch (CharacterCodingException binary) {
            throw new InvalidInputException(
                    "%s is not %s text. Save it so, or name its --encoding.".formatted(file, encoding), binary);
        } catch (IOException unreadable) {
            throw new InvalidInputException(
                    "Cannot read %s (%s). Check that it exists and is whole.".formatted(file, unreadable), unreadable);
        }
        if (byHash.isEmpty()) {
            throw new InvalidInputException("%s holds no text. Name another file.".formatted(file));
        }
        return List.copyOf(byHash.values());
    }

    private static int cut(String text) {
        int space = CharMatcher.whitespace().lastIndexIn(text);
        return space > text.length() / 2
                ? space
                : text.length() - (Character.isHighSurrogate(text.charAt(text.length() - 1)) ? 1 : 0);
    }

    private static InputStream open(Path file) throws IOException {
        InputStream stored = new BufferedInputStream(Files.newInputStream(file));
        try {
            stored.mark(2);
            boolean gzipped = (stored.read() | stored.read() << 8) == GZIPInputStream.GZIP_MAGIC;
            stored.reset();
            return gzipped ? new GZIPInputStream(stored) : stored;
        } catch (IOException unreadable) {
            stored.close();
            throw unreadable;
        }
    }

    /** The first passages as that backbone reads them, until they have {@code count} tokens; the last is cut there. */
    public static List<Tokens> tokens(Backbone backbone, List<String> passages, int count) {
        List<Tokens> texts = new ArrayList<>();
        int left = count;
        for (Iterator<String> rest = passages.iterator();
                rest.hasNext() && left > 2;
                left -= texts.get(texts.size() - 1).length()) {
            texts.add(backbone.tokenize(new Input.Text(rest.next()), left));
        }
        return texts;
    }

    /** For a language model the first word is the prompt. A compression reads no label. */
    static SampleEvent sample(String passage, boolean writes) {
        if (!writes) {
            return new SampleEvent(
                    Event.DEFAULT, null, Event.DEFAULT, "text", passage, null, SampleEvent.Split.TRAIN, null);
        }
        int space = passage.indexOf(' ');
        int end = space > 0 ? space : passage.offsetByCodePoints(0, 1);
        return SampleEvent.ofCompletion(
                Event.DEFAULT,
                null,
                Event.DEFAULT,
                passage.substring(0, end),
                List.of(),
                passage.substring(space > 0 ? end + 1 : end),
                SampleEvent.Split.TRAIN);
    }
}
