package dev.accrue.cli.files;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;

import com.google.common.collect.Iterables;
import com.google.common.io.MoreFiles;
import com.google.common.primitives.Bytes;
import com.google.common.primitives.Ints;
import dev.accrue.cli.client.SampleGroups;
import dev.accrue.formats.Images;
import dev.accrue.formats.Pixels;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import java.util.zip.GZIPOutputStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class ImageFilesTest {
    private static final FileLayout PLAIN =
            new FileLayout(Set.of(ColumnRole.TEXT, ColumnRole.LABEL), Map.of(), null, null);

    private final List<String> remarks = new ArrayList<>();

    @TempDir
    private Path folder;

    private static byte[] grey(int level) {
        return Images.png(Pixels.ofGrey(1, 1, new byte[] {(byte) level}));
    }

    private Path write(String name, byte[] bytes) throws IOException {
        MoreFiles.createParentDirectories(folder.resolve(name));
        return Files.write(folder.resolve(name), bytes);
    }

    /** Task, split, label and the first pixel's level of each sample. */
    private static List<String> describe(Sequence sequence) {
        List<String> samples = new ArrayList<>();
        try (sequence) {
            sequence.forEach(sample -> samples.add("%s %s %s %d"
                    .formatted(
                            sample.task(),
                            sample.split(),
                            sample.label(),
                            Images.decode(sample.image()).at(0, 0, 0))));
        }
        return samples;
    }

    private List<String> read(Path file) {
        return describe(SampleFile.read(file, PLAIN, "default", remarks::add));
    }

    @Test
    void foldersGiveTaskLabelAndSplitAndClutterIsPassedOverInSilence() throws IOException {
        write("t10/cat/a.png", grey(1));
        write("t2/test/dog/no-ending", grey(2));
        write("train/t2/dog/b.JPG", grey(3));
        for (String clutter : List.of(
                ".DS_Store",
                "t2/dog/._b.png",
                "t10/cat/Thumbs.db",
                "t10/desktop.ini",
                "__MACOSX/t2/c.png",
                ".git/x/y")) {
            write(clutter, new byte[] {1});
        }

        assertThat(read(folder)).containsExactly("t2 TRAIN dog 3", "t2 TEST dog 2", "t10 TRAIN cat 1");
        assertThat(remarks).isEmpty();
    }

    @Test
    void aLabelMayBeNamedLikeASplit() throws IOException {
        write("a/train/1.png", grey(1));
        write("a/truck/2.png", grey(2));
        write("b/train/train/3.png", grey(3));
        write("b/test/train/4.png", grey(4));

        assertThat(read(folder.resolve("a"))).containsExactly("default TRAIN train 1", "default TRAIN truck 2");
        assertThat(read(folder.resolve("b"))).containsExactly("default TRAIN train 3", "default TEST train 4");
        assertThat(read(folder)).contains("a TRAIN train 1", "a TRAIN truck 2");
    }

    @Test
    void aFileThatIsNoImageOrLiesLooseIsNamedAndTheRestIsKept() throws IOException {
        write("cat/a.png", grey(1));
        write("cat/notes.txt", "hello".getBytes(StandardCharsets.UTF_8));
        write("loose.png", grey(2));

        assertThat(read(folder)).containsExactly("default TRAIN cat 1");
        assertThat(remarks)
                .satisfiesExactly(
                        first -> assertThat(first).contains("cat/notes.txt is skipped", "no JPEG"),
                        second -> assertThat(second).contains("loose.png is skipped", "label/"));
    }

    @Test
    void aCellHoldsBase64ADataUriOrAPath() throws IOException {
        write("pictures/3.png", grey(3));
        String lines = Stream.of(
                        Base64.getEncoder().encodeToString(grey(1)),
                        "data:image/png;base64," + Base64.getEncoder().encodeToString(grey(2)),
                        "pictures/3.png",
                        "pictures/4.png")
                .map("{\"label\":\"a\",\"split\":\"train\",\"image\":\"%s\"}\n"::formatted)
                .collect(Collectors.joining());

        assertThat(read(Files.writeString(folder.resolve("a.jsonl"), lines + "{\"label\":\"a\",\"text\":\"hi\"}")))
                .containsExactly("default TRAIN a 1", "default TRAIN a 2", "default TRAIN a 3");
        assertThat(remarks)
                .satisfiesExactly(
                        first -> assertThat(first).contains("line 4", "nor a file that exists"),
                        second -> assertThat(second).contains("line 5", "hold images"));
    }

    @Test
    void besideATextTheImagesCountOnlyWhenNamed() throws IOException {
        write("1.png", grey(1));
        Path file = Files.writeString(folder.resolve("a.csv"), "image,text,label\n1.png,a caption,cat\n");

        try (Sequence texts = SampleFile.read(file, PLAIN, "default", remarks::add)) {
            assertThat(texts.hasImages()).isFalse();
        }
        assertThat(describe(SampleFile.read(
                        file,
                        new FileLayout(PLAIN.required(), Map.of(ColumnRole.IMAGE, "image"), null, null),
                        "default",
                        remarks::add)))
                .containsExactly("default TRAIN cat 1");
    }

    @Test
    void aLargeImageIsScaledDownToFitARecord() throws IOException {
        byte[] rgb = new byte[900 * 600 * 3];
        new Random(0).nextBytes(rgb);

        String line = "{\"label\":\"a\",\"image\":\"%s\"}"
                .formatted(Base64.getEncoder().encodeToString(Images.png(new Pixels(900, 600, rgb))));
        List<byte[]> images = new ArrayList<>();

        try (Sequence sequence =
                SampleFile.read(Files.writeString(folder.resolve("a.jsonl"), line), PLAIN, "default", remarks::add)) {
            sequence.forEach(sample -> images.add(sample.image()));
        }

        byte[] sent = Iterables.getOnlyElement(images);

        assertThat(sent).hasSizeLessThanOrEqualTo(256 << 10);
        assertThat(Images.decode(sent).width() / (double) Images.decode(sent).height())
                .isCloseTo(1.5, within(0.01));
    }

    private void idx(String prefix, int... labels) throws IOException {
        ByteBuffer images = ByteBuffer.allocate(16 + 2 * labels.length)
                .putInt(0x803)
                .putInt(labels.length)
                .putInt(1)
                .putInt(2);
        IntStream.range(0, labels.length)
                .forEach(index -> images.put((byte) (200 + index)).put((byte) 0));
        try (OutputStream out =
                new GZIPOutputStream(Files.newOutputStream(folder.resolve(prefix + "-images-idx3-ubyte.gz")))) {
            out.write(images.array());
        }
        write(
                prefix + "-labels-idx1-ubyte",
                ByteBuffer.allocate(8 + labels.length)
                        .putInt(0x801)
                        .putInt(labels.length)
                        .put(Bytes.toArray(Ints.asList(labels)))
                        .array());
    }

    @Test
    void idxFilesArePairedLimitedAndDealtIntoTasks() throws IOException {
        idx("train", 10, 2, 2, 1);
        idx("t10k", 2);
        Sequence sequence = SampleFile.read(folder, PLAIN, "default", 1, remarks::add);
        sequence.cutIntoTasks(2);

        assertThat(new SampleGroups(sequence, "m", Map.of(), 100).all())
                .flatExtracting(SampleGroups.Group::tasks)
                .containsExactly("task-1", "task-2");
        assertThat(describe(sequence))
                .containsExactly(
                        "task-2 TRAIN 10 200", "task-1 TRAIN 2 201", "task-1 TRAIN 1 203", "task-1 TEST 2 200");
        assertThat(read(folder.resolve("train-images-idx3-ubyte.gz"))).hasSize(4);
    }

    @Test
    void idxFilesThatDoNotBelongTogetherAreRefused() throws IOException {
        idx("train", 1, 2);
        Path labels = folder.resolve("train-labels-idx1-ubyte");

        assertThatThrownBy(() -> read(labels)).hasMessageContaining("Name the file of the images");
        Files.write(labels, ByteBuffer.allocate(9).putInt(0x801).putInt(1).array());
        assertThatThrownBy(() -> read(folder))
                .hasMessageContaining("It has 2 images, but train-labels-idx1-ubyte has 1 labels");
        Files.delete(labels);
        assertThatThrownBy(() -> read(folder)).hasMessageContaining("no labels beside it");
    }
}
