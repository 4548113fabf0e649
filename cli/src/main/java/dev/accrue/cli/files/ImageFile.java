package dev.accrue.cli.files;

import com.google.common.io.MoreFiles;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.regex.Pattern;

/** One image, which has no label. */
final class ImageFile implements FileFormat {
    private static final Pattern MAGIC = Pattern.compile("ffd8ff..|89504e47|52494646|49492a00|4d4d002a|47494638");
    private static final Pattern NAME = Pattern.compile("(?i).*\\.(jpe?g|png|webp|bmp|tiff?|gif)");

    /** By its name first, so that a damaged image is reported as one. */
    static boolean isImage(Path file) throws IOException {
        return NAME.matcher(Source.fileName(file)).matches()
                || (Files.isReadable(file)
                        && MAGIC.matcher(Source.magic(MoreFiles.asByteSource(file)))
                                .matches());
    }

    @Override
    public boolean recognises(Source source) throws IOException {
        return MAGIC.matcher(source.magic()).matches();
    }

    @Override
    public void read(Source source) {
        if (source.layout().needsLabels()) {
            throw new InvalidInputException(
                    "It is one image, with no label. Name a folder of label/file or task/label/file.");
        }
        source.sink()
                .row(Row.of(
                        "the image",
                        Map.of(ColumnRole.IMAGE, source.path().toAbsolutePath().toString())));
    }
}
