package dev.accrue.cli.files;

import com.google.common.io.ByteSource;
import com.google.common.io.MoreFiles;
import dev.accrue.settings.InvalidInputException;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.io.Reader;
import java.nio.charset.Charset;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;
import java.util.zip.GZIPInputStream;
import java.util.zip.ZipException;

/** Reads a file of rows as a stream. Its content tells the format, and its name does not. */
public final class Rows {
    private static final String GZIP = "1f8b";
    private static final String ZIP = "504b";
    private static final Map<String, String> UNREAD_FORMATS = Map.of(
            "d0cf11e0", "an old Excel file (xls), or one with a password",
            "50415231", "a Parquet file",
            "28b52ffd", "compressed with zstd",
            "425a6839", "compressed with bzip2",
            "fd377a58", "compressed with xz",
            "25504446", "a PDF");
    private static final Pattern IMAGE = Pattern.compile("ffd8ff..|89504e47|52494646|49492a00|4d4d002a|47494638");

    private Rows() {}

    /**
     * Reads {@code file}, a folder of images, or standard input for "-".
     *
     * @throws InvalidInputException if it cannot be read at all
     */
    public static void read(Path file, FileLayout layout, RowSink sink) {
        try {
            if (Files.isDirectory(file)) {
                readFolder(file, layout, sink);
            } else if (Files.isRegularFile(file)) {
                readRegular(file, layout, sink);
            } else {
                // A pipe can be read once, but the encoding is known only at its end.
                readCopy(file.toString().equals("-") ? System.in : Files.newInputStream(file), layout, sink);
            }
        } catch (NoSuchFileException missing) {
            throw new InvalidInputException("The file %s does not exist. Check its name.".formatted(file), missing);
        } catch (EOFException | ZipException cut) {
            throw new InvalidInputException(
                    "Cannot read %s. Its gzip data is cut off or damaged. Copy it again.".formatted(file), cut);
        } catch (IOException unreadable) {
            throw new InvalidInputException(
                    "Cannot read %s (%s). Check its permissions.".formatted(file, unreadable), unreadable);
        } catch (InvalidInputException unfit) {
            throw new InvalidInputException("Cannot read %s. %s".formatted(file, unfit.getMessage()), unfit);
        }
    }

    /** The whole of a small UTF-8 or marked file, or of standard input for "-". */
    public static String text(Path file) {
        try {
            byte[] bytes = file.toString().equals("-") ? System.in.readAllBytes() : Files.readAllBytes(file);
            return Cells.clean(new String(bytes, Encodings.wide(bytes).orElse(StandardCharsets.UTF_8)));
        } catch (IOException unreadable) {
            throw new InvalidInputException(
                    "Cannot read %s. Check that it exists and is readable.".formatted(file), unreadable);
        }
    }

    private static void readCopy(InputStream source, FileLayout layout, RowSink sink) throws IOException {
        Path copy = Files.createTempFile("accrue", ".input");
        try (source;
                OutputStream out = Files.newOutputStream(copy)) {
            source.transferTo(out);
            readRegular(copy, layout, sink);
        } finally {
            Files.delete(copy);
        }
    }

    private static void readFolder(Path folder, FileLayout layout, RowSink sink) throws IOException {
        List<Path> idx = IdxFiles.in(folder);
        if (idx.isEmpty()) {
            ImageFolder.read(folder, layout, sink);
        }
        for (Path images : idx) {
            IdxFiles.read(images, idx.size() > 1, layout, sink);
        }
    }

    /** The file's content, gzipped or not. */
    static ByteSource unpacked(Path file) throws IOException {
        ByteSource stored = MoreFiles.asByteSource(file);
        return !magic(stored).startsWith(GZIP)
                ? stored
                : new ByteSource() {
                    @Override
                    public InputStream openStream() throws IOException {
                        return new GZIPInputStream(stored.openStream(), 1 << 16);
                    }
                };
    }

    private static void readRegular(Path file, FileLayout layout, RowSink sink) throws IOException {
        ByteSource content = unpacked(file);
        String magic = magic(content);
        if (magic.equals(IdxFiles.IMAGES_MAGIC)) {
            IdxFiles.read(file, false, layout, sink);
        } else if (magic.equals(IdxFiles.LABELS_MAGIC)) {
            throw new InvalidInputException("It holds IDX labels. Name the file of the images, or their folder.");
        } else if (IMAGE.matcher(magic).matches()) {
            if (layout.required().contains(ColumnRole.LABEL)) {
                throw new InvalidInputException(
                        "It is one image, with no label. Name a folder of label/file or task/label/file.");
            }
            sink.row("the image", Map.of(ColumnRole.IMAGE, file.toAbsolutePath().toString()));
        } else if (UNREAD_FORMATS.containsKey(magic)) {
            throw new InvalidInputException("It is %s. Save it as CSV, JSON Lines or xlsx, gzipped or not."
                    .formatted(UNREAD_FORMATS.get(magic)));
        } else if (!magic.equals(ZIP + "0304")) {
            readText(content, layout, sink);
        } else if (magic(MoreFiles.asByteSource(file)).startsWith(GZIP)) {
            readCopy(content.openStream(), layout, sink);
        } else {
            SheetRows.read(file, layout, sink);
        }
    }

    private static void readText(ByteSource content, FileLayout layout, RowSink sink) throws IOException {
        Charset encoding = layout.encoding() == null ? Encodings.detect(content, sink) : layout.encoding();
        JsonRows json = new JsonRows(layout, sink);
        try (Lines lines = new Lines(Encodings.reader(content.openStream(), encoding))) {
            List<Lines.Line> start = lines.preview(FileLayout.HEADER_LINES);
            if (start.isEmpty()) {
                throw new InvalidInputException("It is empty.");
            } else if (json.isLines(start)) {
                json.readLines(lines);
            } else if (start.get(0).text().startsWith("```json")) {
                throw new InvalidInputException("Its JSON is inside a Markdown fence. Remove the lines with ```.");
            } else if (JsonRows.isDocument(start)) {
                try (Reader again = Encodings.reader(content.openStream(), encoding)) {
                    json.readDocument(again);
                }
            } else {
                DelimitedRows.read(lines, layout, sink);
            }
        }
    }

    static String magic(ByteSource content) throws IOException {
        return HexFormat.of().formatHex(content.slice(0, 4).read());
    }
}
