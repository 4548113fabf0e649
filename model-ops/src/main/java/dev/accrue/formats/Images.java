package dev.accrue.formats;

import com.drew.imaging.ImageMetadataReader;
import com.drew.imaging.ImageProcessingException;
import com.drew.metadata.exif.ExifDirectoryBase;
import com.drew.metadata.exif.ExifIFD0Directory;
import dev.accrue.settings.InvalidInputException;
import java.awt.image.BufferedImage;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.EOFException;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.Locale;
import java.util.Objects;
import java.util.Set;
import java.util.regex.Pattern;
import javax.imageio.IIOImage;
import javax.imageio.ImageIO;
import javax.imageio.ImageReader;
import javax.imageio.ImageWriteParam;
import javax.imageio.ImageWriter;
import javax.imageio.stream.ImageInputStream;
import javax.imageio.stream.ImageOutputStream;
import javax.imageio.stream.MemoryCacheImageInputStream;
import javax.imageio.stream.MemoryCacheImageOutputStream;

/**
 * Image files: JPEG, PNG, WebP, BMP, TIFF and GIF, told apart by their content. Of several frames, the first counts.
 */
public final class Images {
    /** A little over a 50-megapixel photograph. */
    private static final long MOST_PIXELS = 52_000_000;

    private static final int LONGEST_SIDE = 65_535;

    /** A decoded pixel takes up to eleven bytes at once, and the rest of the process needs room too. */
    private static final int HEAP_PER_PIXEL = 16;
    /** ImageIO also has a reader for WBMP, which takes almost any bytes that start with two zeros. */
    private static final Set<String> FORMATS = Set.of("jpeg", "png", "webp", "bmp", "tif", "tiff", "gif");
    /** The JPEG decoder fills what is missing with grey, and only warns. */
    private static final Pattern CUT_OFF = Pattern.compile("(?i)truncated|premature end");

    static {
        // The registry was filled from whichever class loader came first, which on a cluster lacks our codecs.
        ImageIO.scanForPlugins();
    }

    private Images() {}

    /**
     * The picture, turned as its EXIF data says.
     *
     * @throws InvalidInputException if the bytes are no whole image, or their header claims too many pixels
     */
    public static Pixels decode(byte[] file) {
        try (ImageInputStream stream = new MemoryCacheImageInputStream(new ByteArrayInputStream(file))) {
            for (Iterator<ImageReader> readers = ImageIO.getImageReaders(stream); readers.hasNext(); ) {
                ImageReader reader = readers.next();
                try {
                    if (FORMATS.contains(reader.getFormatName().toLowerCase(Locale.ROOT))) {
                        reader.setInput(stream);
                        return Rasters.toPixels(read(reader)).oriented(orientation(file));
                    }
                } finally {
                    reader.dispose();
                }
            }
        } catch (InvalidInputException explained) {
            throw explained;
        } catch (IOException | RuntimeException damaged) {
            // Codecs meet damage with any kind of exception.
            throw new InvalidInputException(
                    "The image is damaged or cut off (%s). Save it again."
                            .formatted(Objects.requireNonNullElse(damaged.getMessage(), "it ends early")),
                    damaged);
        }
        throw new InvalidInputException(
                "The image is no JPEG, PNG, WebP, BMP, TIFF or GIF. Convert it to one of these.");
    }

    private static BufferedImage read(ImageReader reader) throws IOException {
        List<String> warnings = new ArrayList<>();
        reader.addIIOReadWarningListener((source, warning) -> warnings.add(warning));
        int width = reader.getWidth(0);
        int height = reader.getHeight(0);
        if ((long) width * height > MOST_PIXELS || Math.max(width, height) > LONGEST_SIDE) {
            throw new InvalidInputException(
                    "The image has %d × %d pixels, but may have %d million, and %d on a side. Scale it down."
                            .formatted(width, height, MOST_PIXELS / 1_000_000, LONGEST_SIDE));
        }
        long heap = Runtime.getRuntime().maxMemory();
        if ((long) width * height * HEAP_PER_PIXEL > heap) {
            throw new InvalidInputException(
                    "The image has %d × %d pixels, too many for a heap of %d MB. Scale it down, or raise -Xmx."
                            .formatted(width, height, heap >> 20));
        }
        BufferedImage image = reader.read(0);
        if (warnings.stream().anyMatch(CUT_OFF.asPredicate())) {
            throw new EOFException();
        }
        return image;
    }

    private static int orientation(byte[] file) {
        try {
            ExifDirectoryBase exif = ImageMetadataReader.readMetadata(new ByteArrayInputStream(file), file.length)
                    .getFirstDirectoryOfType(ExifIFD0Directory.class);
            return exif == null ? 1 : Objects.requireNonNullElse(exif.getInteger(ExifDirectoryBase.TAG_ORIENTATION), 1);
        } catch (ImageProcessingException | IOException | RuntimeException unreadable) {
            // A viewer too shows the picture as it is stored.
            return 1;
        }
    }

    /** Lossless. */
    public static byte[] png(Pixels pixels) {
        return encode(pixels, "png", 0.6f);
    }

    /**
     * The file itself if it has at most {@code bytes}, and otherwise a JPEG that has, with a shorter side of at most
     * {@code side}.
     *
     * @throws InvalidInputException as {@link #decode} does, whatever the size
     */
    public static byte[] within(byte[] file, int bytes, int side) {
        Pixels pixels = decode(file);
        byte[] fitting = file;
        for (double scale = Math.min(1, (double) side / Math.min(pixels.width(), pixels.height()));
                fitting.length > bytes;
                scale *= 0.7) {
            int width = (int) Math.max(1, Math.round(scale * pixels.width()));
            int height = (int) Math.max(1, Math.round(scale * pixels.height()));
            fitting = encode(
                    Resampling.BICUBIC.resize(
                            pixels, new Resampling.Span(width, width), new Resampling.Span(height, height)),
                    "jpeg",
                    0.92f);
            if (width == 1 && height == 1) {
                break;
            }
        }
        return fitting;
    }

    private static byte[] encode(Pixels pixels, String format, float quality) {
        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        ImageWriter writer = ImageIO.getImageWritersByFormatName(format).next();
        try (ImageOutputStream stream = new MemoryCacheImageOutputStream(bytes)) {
            ImageWriteParam setting = writer.getDefaultWriteParam();
            setting.setCompressionMode(ImageWriteParam.MODE_EXPLICIT);
            setting.setCompressionQuality(quality);
            writer.setOutput(stream);
            writer.write(null, new IIOImage(Rasters.toImage(pixels), null, null), setting);
        } catch (IOException impossible) {
            throw new UncheckedIOException(impossible);
        } finally {
            writer.dispose();
        }
        return bytes.toByteArray();
    }
}
