package dev.accrue.cli.files;

import com.google.common.io.ByteSource;
import com.google.common.io.MoreFiles;
import dev.accrue.formats.Images;
import dev.accrue.formats.Pixels;
import dev.accrue.settings.InvalidInputException;
import java.io.DataInputStream;
import java.io.EOFException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Base64;
import java.util.Comparator;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/** The IDX files of MNIST and its kin: one of images, beside one of labels whose name has "labels" for "images". */
final class IdxFiles implements FileFormat {
    private static final String IMAGES_MAGIC = "00000803";
    private static final String LABELS_MAGIC = "00000801";
    private static final Pattern IMAGES = Pattern.compile("[^.].*images.idx3.ubyte(\\.gz)?");
    private static final int MAX_SIDE = 4096;

    @Override
    public boolean recognises(Source source) throws IOException {
        return Files.isDirectory(source.path())
                ? !in(source.path()).isEmpty()
                : List.of(IMAGES_MAGIC, LABELS_MAGIC).contains(source.magic());
    }

    @Override
    public void read(Source source) throws IOException {
        boolean folder = Files.isDirectory(source.path());
        if (!folder && source.magic().equals(LABELS_MAGIC)) {
            throw new InvalidInputException("It holds IDX labels. Name the file of the images, or their folder.");
        }
        List<Path> files = folder ? in(source.path()) : List.of(source.path());
        for (Path images : files) {
            read(images, files.size() > 1, source.layout(), source.sink());
        }
        source.sink().understood("IDX images");
    }

    /** The files of images in a folder, those for training first; of a file and its gzipped copy, one. */
    static List<Path> in(Path folder) throws IOException {
        return MoreFiles.listFiles(folder).stream()
                .filter(file ->
                        Files.isRegularFile(file) && IMAGES.matcher(name(file)).matches())
                .filter(file -> !Files.isRegularFile(file.resolveSibling(name(file) + ".gz")))
                .sorted(Comparator.comparing(IdxFiles::isTest).thenComparing(Comparator.naturalOrder()))
                .toList();
    }

    /** With {@code paired}, the file's name says which split it is. */
    private static void read(Path file, boolean paired, FileLayout layout, RowSink sink) throws IOException {
        try (DataInputStream images = open(file, IMAGES_MAGIC)) {
            int count = images.readInt();
            int height = images.readInt();
            int width = images.readInt();
            if (count < 0 || Math.min(width, height) < 1 || Math.max(width, height) > MAX_SIDE) {
                throw new InvalidInputException(
                        "Its header claims %d images of %d × %d pixels, so it is damaged. Copy it again."
                                .formatted(count, width, height));
            }
            byte[] labels = layout.required().contains(ColumnRole.LABEL) ? labels(file, count) : null;
            byte[] grey = new byte[width * height];
            for (int index = 0; index < count; index++) {
                images.readFully(grey);
                Map<ColumnRole, String> cells = new EnumMap<>(ColumnRole.class);
                if (labels != null) {
                    cells.put(ColumnRole.LABEL, String.valueOf(labels[index] & 0xff));
                }
                if (paired) {
                    cells.put(ColumnRole.SPLIT, isTest(file) ? "test" : "train");
                }
                if (sink.wants(cells)) {
                    cells.put(
                            ColumnRole.IMAGE,
                            Base64.getEncoder().encodeToString(Images.png(Pixels.ofGrey(width, height, grey))));
                    sink.row(Row.of("image " + (index + 1), cells));
                }
            }
        } catch (EOFException cut) {
            throw new InvalidInputException("%s or its labels end early. Copy them again.".formatted(name(file)), cut);
        }
    }

    private static byte[] labels(Path images, int count) throws IOException {
        String name =
                name(images).replace("images", "labels").replace("idx3", "idx1").replaceFirst("\\.gz$", "");
        Path file = Stream.of(name, name + ".gz")
                .map(images::resolveSibling)
                .filter(path -> !path.equals(images) && Files.isRegularFile(path))
                .findFirst()
                .orElseThrow(() ->
                        new InvalidInputException("It holds IDX images, but there are no labels beside it. Name the two"
                                + " as train-images-idx3-ubyte and train-labels-idx1-ubyte are."));
        try (DataInputStream in = open(file, LABELS_MAGIC)) {
            int claimed = in.readInt();
            byte[] labels = in.readNBytes(count);
            if (claimed != count || labels.length != count) {
                throw new InvalidInputException(
                        "It has %d images, but %s has %d labels. Use the files that belong together."
                                .formatted(count, name(file), claimed == count ? labels.length : claimed));
            }
            return labels;
        }
    }

    private static DataInputStream open(Path file, String magic) throws IOException {
        ByteSource content = Source.unpacked(file);
        if (!Source.magic(content).equals(magic)) {
            throw new InvalidInputException("%s is no IDX file of bytes. Copy it again.".formatted(name(file)));
        }
        DataInputStream in = new DataInputStream(content.openBufferedStream());
        in.readInt();
        return in;
    }

    private static boolean isTest(Path file) {
        return name(file).matches("t10k.*|.*test.*");
    }

    private static String name(Path file) {
        return String.valueOf(file.getFileName());
    }
}
