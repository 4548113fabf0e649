package dev.accrue.cli.files;

import com.google.common.collect.Streams;
import com.google.common.io.ByteSource;
import com.google.common.io.MoreFiles;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.io.InputStream;
import java.io.PushbackReader;
import java.io.Reader;
import java.io.UncheckedIOException;
import java.nio.charset.Charset;
import java.nio.file.FileVisitOption;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Comparator;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import java.util.zip.GZIPInputStream;
import org.apache.commons.lang3.StringUtils;
import org.jspecify.annotations.Nullable;

/** A file or a folder that is being read. What the formats look at to recognise it is found once. */
final class Source {
    private static final String GZIP = "1f8b";
    private static final Pattern CLUTTER = Pattern.compile("(?i)\\..*|__MACOSX|@eaDir|\\$RECYCLE\\.BIN|~\\$.*|"
            + "(eh)?thumbs\\.db|desktop\\.ini|Icon\\r|.*(:|\\uF03A)Zone\\.Identifier");
    private static final Pattern NUMBER = Pattern.compile("[0-9]+");

    /** So that task-2 comes before task-10. */
    static final Comparator<String> NATURAL = Comparator.comparing((String name) ->
                    NUMBER.matcher(name).replaceAll(number -> StringUtils.leftPad(number.group(), 20, '0')))
            .thenComparing(Comparator.naturalOrder());

    private final Path path;
    private final FileLayout layout;
    private final RowSink sink;
    private @Nullable String magic;
    private @Nullable Charset encoding;
    private @Nullable List<Lines.Line> start;
    private @Nullable List<Path> files;

    Source(Path path, FileLayout layout, RowSink sink) {
        this.path = path;
        this.layout = layout;
        this.sink = sink;
    }

    Path path() {
        return path;
    }

    FileLayout layout() {
        return layout;
    }

    RowSink sink() {
        return sink;
    }

    /** The file's content, gzipped or not. */
    static ByteSource unpacked(Path file) throws IOException {
        ByteSource stored = MoreFiles.asByteSource(file);
        return !isGzipped(file)
                ? stored
                : new ByteSource() {
                    @Override
                    public InputStream openStream() throws IOException {
                        return new GZIPInputStream(stored.openStream(), 1 << 16);
                    }
                };
    }

    static boolean isGzipped(Path file) throws IOException {
        return magic(MoreFiles.asByteSource(file)).startsWith(GZIP);
    }

    /** The first four bytes, in hexadecimal. */
    static String magic(ByteSource content) throws IOException {
        return HexFormat.of().formatHex(content.slice(0, 4).read());
    }

    String magic() throws IOException {
        if (magic == null) {
            magic = magic(unpacked(path));
        }
        return magic;
    }

    /** The text, without a byte-order mark. */
    Reader text() throws IOException {
        if (encoding == null) {
            encoding = layout.encoding() == null ? Encodings.detect(unpacked(path), sink::notice) : layout.encoding();
        }
        PushbackReader text = new PushbackReader(Encodings.reader(unpacked(path).openStream(), encoding));
        int first = text.read();
        if (first != '\uFEFF' && first >= 0) {
            text.unread(first);
        }
        return text;
    }

    Lines lines() throws IOException {
        return new Lines(text());
    }

    /** The first lines that are not blank; at least one. */
    List<Lines.Line> start() throws IOException {
        if (start == null) {
            try (Lines lines = lines()) {
                start = lines.preview(FileLayout.HEADER_LINES);
            }
        }
        if (start.isEmpty()) {
            throw new InvalidInputException("It is empty.");
        }
        return start;
    }

    /** The files at any depth of a folder, relative to it and in name order, without what systems leave there. */
    List<Path> files() throws IOException {
        if (files == null) {
            try (Stream<Path> all = Files.walk(path, FileVisitOption.FOLLOW_LINKS)) {
                files = all.filter(file -> !Files.isDirectory(file))
                        .map(path::relativize)
                        .filter(file -> names(file).stream().noneMatch(CLUTTER.asMatchPredicate()))
                        .map(file -> Map.entry(sortKey(name(file)), file))
                        .sorted(Map.Entry.<String, Path>comparingByKey().thenComparing(Map.Entry.comparingByValue()))
                        .map(Map.Entry::getValue)
                        .toList();
            } catch (UncheckedIOException unreadable) {
                throw Objects.requireNonNull(unreadable.getCause());
            }
        }
        return files;
    }

    /** Sorts as {@link #NATURAL} does, and is made once for each name. */
    static String sortKey(String name) {
        return NUMBER.matcher(name).replaceAll(number -> StringUtils.leftPad(number.group(), 20, '0')) + '\0' + name;
    }

    static List<String> names(Path relative) {
        return Streams.stream(relative).map(Path::toString).toList();
    }

    /** With slashes on every system. */
    static String name(Path relative) {
        return String.join("/", names(relative));
    }

    static String fileName(Path file) {
        return String.valueOf(file.getFileName());
    }
}
