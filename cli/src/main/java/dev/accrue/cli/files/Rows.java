package dev.accrue.cli.files;

import com.google.common.collect.Iterables;
import dev.accrue.settings.InvalidInputException;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.zip.ZipException;

/** Reads a file or a folder of rows as a stream. A file's content tells its format, and its name does not. */
public final class Rows {
    /** In the order in which they are tried. */
    private static final List<FileFormat> BINARY =
            List.of(new IdxFiles(), new ImageFile(), new SheetRows(), new ParquetFile(), new SpacyDocBin());

    private static final List<FileFormat> TEXT = List.of(
            new JsonLines(),
            new JsonDocument(),
            new FastText(),
            new RasaMarkdown(),
            new YamlDocument(),
            new DelimitedText());
    private static final List<FileFormat> FOLDERS =
            List.of(new IdxFiles(), new DialogflowAgent(), new ImageFolder(), new TextFolder(), new DataFolder());

    private static final Map<String, String> UNREAD_FORMATS = Map.of(
            "d0cf11e0", "an old Excel file (xls), or one with a password",
            "4152524f", "an Arrow file",
            "ffffffff", "an Arrow stream",
            "28b52ffd", "compressed with zstd",
            "425a6839", "compressed with bzip2",
            "fd377a58", "compressed with xz",
            "25504446", "a PDF");

    private Rows() {}

    /**
     * Reads {@code file}, a folder, or standard input for "-".
     *
     * @throws InvalidInputException if it cannot be read at all
     */
    public static void read(Path file, FileLayout layout, RowSink sink) {
        try {
            if (Files.isDirectory(file)) {
                readAs(FOLDERS, new Source(file, layout, sink));
            } else if (Files.isRegularFile(file)) {
                readFile(new Source(file, layout, sink));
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
            readFile(new Source(copy, layout, sink));
        } finally {
            Files.delete(copy);
        }
    }

    static void readFile(Source source) throws IOException {
        if (UNREAD_FORMATS.containsKey(source.magic())) {
            throw new InvalidInputException("It is %s. Save it as CSV, JSON Lines, Parquet or xlsx, gzipped or not."
                    .formatted(UNREAD_FORMATS.get(source.magic())));
        } else if (Source.isGzipped(source.path())
                && (new SheetRows().recognises(source) || new ParquetFile().recognises(source))) {
            // These are read from their end.
            readCopy(Source.unpacked(source.path()).openStream(), source.layout(), source.sink());
        } else {
            readAs(Iterables.concat(BINARY, TEXT), source);
        }
    }

    private static void readAs(Iterable<FileFormat> formats, Source source) throws IOException {
        for (FileFormat format : formats) {
            if (format.recognises(source)) {
                format.read(source);
                return;
            }
        }
    }
}
