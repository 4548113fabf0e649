package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.common.primitives.Bytes;
import com.google.protobuf.ByteString;
import com.google.protobuf.UnknownFieldSet;
import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.TinyBert;
import dev.accrue.backbone.TinyFamily;
import dev.accrue.backbone.TinyVision;
import dev.accrue.cli.files.ColumnRole;
import dev.accrue.cli.files.FileLayout;
import dev.accrue.cli.files.SampleFile;
import dev.accrue.cli.replay.Recording;
import dev.accrue.exchange.ExpertFolder;
import dev.accrue.formats.OnnxWeights;
import dev.accrue.jobs.kafka.ClientSettings;
import dev.accrue.jobs.settings.JobSettings;
import dev.accrue.jobs.settings.PropertyFiles;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Recipe;
import dev.accrue.learner.Round;
import dev.accrue.merge.Expert;
import dev.accrue.packing.Packed;
import dev.accrue.packing.Rounding;
import dev.accrue.serving.ModelWeights;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Scope;
import dev.accrue.testing.Program;
import dev.accrue.testing.Run;
import java.awt.image.BufferedImage;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.File;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.LocalDateTime;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.Set;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import java.util.zip.GZIPOutputStream;
import java.util.zip.ZipEntry;
import java.util.zip.ZipOutputStream;
import javax.imageio.ImageIO;
import org.apache.commons.compress.archivers.zip.ZipArchiveEntry;
import org.apache.commons.compress.archivers.zip.ZipFile;
import org.apache.commons.io.FileUtils;
import org.assertj.core.api.ThrowingConsumer;
import org.dhatim.fastexcel.Workbook;
import org.dhatim.fastexcel.Worksheet;
import org.junit.jupiter.api.Named;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.MethodSource;

/** Every file that a user can name, under {@link Fuzzer}. Events, images and tensors are in their modules' tests. */
@Tag("slow")
class ParsersTest {
    private static final FileLayout LAYOUT =
            new FileLayout(Set.of(ColumnRole.TEXT, ColumnRole.LABEL), Map.of(), null, null);
    private static final Path CLI_FILES = Path.of("../cli/src/test/resources/dev/accrue/cli/files");
    private static final String CSV =
            "Tickets\ntask;label;text;split\r\na;lost;\"où, \"\"ma\"\"\ncarte\";train\nb;7;pin;test\n";
    private static final String ROW = "{\"label\":7.0,\"text\":\"où\\n\",\"tags\":[{\"a\":1}],\"id\":1e3}";

    @TempDir
    private Path folder;

    private int copies;

    static Stream<Named<byte[]>> sampleFiles() throws IOException {
        ByteArrayOutputStream gzipped = new ByteArrayOutputStream();
        try (OutputStream out = new GZIPOutputStream(gzipped)) {
            out.write(CSV.getBytes(StandardCharsets.UTF_8));
        }
        ByteArrayOutputStream sheet = new ByteArrayOutputStream();
        try (Workbook workbook = new Workbook(sheet, "test", "1.0")) {
            Worksheet data = workbook.newWorksheet("Data");
            List<String> cells = List.of("label", "text", "lost", "où");
            IntStream.range(0, 4).forEach(cell -> data.value(cell / 2, cell % 2, cells.get(cell)));
        }
        return Stream.of(
                Named.of("csv", CSV.getBytes(StandardCharsets.UTF_8)),
                Named.of("csv in UTF-16", CSV.getBytes(StandardCharsets.UTF_16)),
                Named.of("gzip", gzipped.toByteArray()),
                Named.of("xlsx", undated(sheet.toByteArray())),
                Named.of(
                        "yaml", "nlu:\n- intent: a\n  examples: |\n    - to [x](y)\n".getBytes(StandardCharsets.UTF_8)),
                Named.of(
                        "columns",
                        "{\"text\":{\"0\":\"a\"},\"label\":{\"0\":[\"b\"]}}".getBytes(StandardCharsets.UTF_8)),
                Named.of("parquet", Files.readAllBytes(CLI_FILES.resolve("snappy.parquet"))),
                Named.of("docbin", Files.readAllBytes(CLI_FILES.resolve("docbin.spacy"))),
                Named.of("json lines", (ROW + "\n" + ROW).getBytes(StandardCharsets.UTF_8)),
                Named.of(
                        "json",
                        ("{\n\"notes\":[1],\"train\":[\n" + ROW + ",\n" + ROW + "]}")
                                .getBytes(StandardCharsets.UTF_8)));
    }

    /** The same bytes in every run, so that the damage is the same too. */
    private static byte[] undated(byte[] workbook) throws IOException {
        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        try (ZipFile zip = ZipFile.builder().setByteArray(workbook).get();
                ZipOutputStream out = new ZipOutputStream(bytes)) {
            for (ZipArchiveEntry entry : Collections.list(zip.getEntries())) {
                if (!entry.getName().startsWith("docProps")) {
                    ZipEntry copy = new ZipEntry(entry.getName());
                    copy.setTimeLocal(LocalDateTime.of(2000, 1, 1, 0, 0));
                    out.putNextEntry(copy);
                    zip.getInputStream(entry).transferTo(out);
                }
            }
        }
        return bytes.toByteArray();
    }

    private void readSamples(Path file) {
        SampleFile.read(file, LAYOUT, "default", remark -> {}).close();
    }

    @ParameterizedTest
    @MethodSource("sampleFiles")
    void aFileOfSamples(byte[] whole) {
        Fuzzer.ofBytes(whole, 400, bytes -> readSamples(Files.write(folder.resolve("data"), bytes)));
    }

    @Test
    void idxImagesAndLabels() {
        byte[] images = ByteBuffer.allocate(24)
                .putInt(0x803)
                .putInt(2)
                .putInt(2)
                .putInt(2)
                .array();
        byte[] labels = ByteBuffer.allocate(10).putInt(0x801).putInt(2).array();
        Fuzzer.ofBytes(Bytes.concat(images, labels), 400, both -> {
            int end = Math.min(images.length, both.length);
            Files.write(folder.resolve("a-labels-idx1-ubyte"), Arrays.copyOfRange(both, end, both.length));
            readSamples(Files.write(folder.resolve("a-images-idx3-ubyte"), Arrays.copyOf(both, end)));
        });
    }

    @Test
    void settingsAndClientProperties() {
        String settings = "method=lora\nrank=4\nsites=query,value\nlearning-rate=1e-3\nprefix=a\\u0062\nwire=json\n";
        String client = "schema.registry.url=https://a:b@127.0.0.1:1/x,http://[::1]\nbearer.auth.token=t\n";
        Path file = folder.resolve("given");

        Fuzzer.ofBytes(
                settings.getBytes(StandardCharsets.UTF_8),
                500,
                bytes -> JobSettings.of(PropertyFiles.read(Files.write(file, bytes))));
        Fuzzer.ofBytes(
                client.getBytes(StandardCharsets.UTF_8), 60, bytes -> ClientSettings.read(Files.write(file, bytes)));
    }

    @Test
    void aRecording() throws IOException {
        Fuzzer.ofBytes(Files.readAllBytes(ReleasedStateTest.unpack(folder).resolve("run.avro")), 100, bytes -> {
            try (Recording recording = Recording.read(Files.write(folder.resolve("damaged.avro"), bytes))) {
                recording.requireReplayable(recording.models());
            }
        });
    }

    @Test
    void aPackedWeight() {
        byte[] whole = Scope.get(() -> Packed.toBytes(Rounding.affine(Draws.normal(new Random(0), 2, 4), 3, 2)));

        Fuzzer.ofBytes(
                whole,
                500,
                bytes -> Scope.run(() -> Packed.read(ByteBuffer.wrap(bytes)).restore()));
    }

    @Test
    void anOnnxModel() {
        byte[] node = message(Map.of(1, List.of("in", "onnx::MatMul_1"), 3, List.of("/dense/MatMul")));
        byte[] weight = message(
                Map.of(1, List.of(2, 3), 2, List.of(1), 8, List.of("onnx::MatMul_1"), 9, List.of(new byte[24])));
        byte[] whole = message(Map.of(7, List.of(message(Map.of(1, List.of(node), 5, List.of(weight))))));
        ThrowingConsumer<byte[]> parser = bytes -> OnnxWeights.read(new ByteArrayInputStream(bytes));

        Fuzzer.ofBytes(whole, 3000, parser);
        IntStream.range(1, whole.length)
                .forEach(length -> assertThatThrownBy(() -> parser.accept(Arrays.copyOf(whole, length)))
                        .hasMessageContaining("damaged"));
    }

    /** In Protocol Buffers, from the numbers, texts or bytes of each field. */
    private static byte[] message(Map<Integer, List<?>> fields) {
        UnknownFieldSet.Builder message = UnknownFieldSet.newBuilder();
        fields.forEach((number, values) -> values.forEach(value -> {
            if (value instanceof Integer integer) {
                message.mergeVarintField(number, integer);
            } else {
                message.mergeLengthDelimitedField(
                        number,
                        value instanceof byte[] bytes
                                ? ByteString.copyFrom(bytes)
                                : ByteString.copyFromUtf8((String) value));
            }
        }));
        return message.build().toByteArray();
    }

    @Test
    void aLearnersStateItsWeightsAndAnExpert() throws IOException {
        LearnerState state = Round.run(TinyBert.backbone(), LearnerState.empty(), Recipe.of(Map.of()), Samples.FIRST)
                .state();
        ModelWeights none = ModelWeights.empty();
        Expert expert = new ExpertFolder(Samples.expert(folder), "second", List.of(), false).read(TinyBert.backbone());

        Fuzzer.ofStored(state.toBytes(), 300, LearnerState::fromBytes);
        Fuzzer.ofStored(state.weights().toBytes(), 200, ModelWeights::fromBytes);
        Fuzzer.ofStored(state.weights().deltaFrom(none), 200, none::apply);
        Fuzzer.ofStored(expert.toBytes(), 200, Expert::fromBytes);
    }

    /** Backbones are remembered by their paths, so each trial has a folder of its own. */
    private void eachJsonFileOf(Path original, ThrowingConsumer<Path> reader) throws IOException {
        File[] files = original.toFile().listFiles(file -> file.getName().endsWith(".json"));
        assertThat(files).isNotEmpty();
        for (File file : files) {
            Fuzzer.ofJson(Files.readAllBytes(file.toPath()), 100, bytes -> {
                Path copy = folder.resolve("copy" + copies++);
                FileUtils.copyDirectory(original.toFile(), copy.toFile());
                Files.write(copy.resolve(file.getName()), bytes);
                reader.accept(copy);
            });
        }
    }

    @Test
    void theConfigurationOfABert() throws IOException {
        eachJsonFileOf(LiveStack.BACKBONE, Backbones::load);
    }

    @ParameterizedTest
    @EnumSource(names = {"DISTILBERT", "XLM_ROBERTA", "MPNET", "DINOV2"})
    void theConfigurationOfAnotherFamily(TinyFamily family) throws IOException {
        eachJsonFileOf(family.write(folder.resolve("model")), Backbones::load);
    }

    @Test
    void theConfigurationOfAVit() throws IOException {
        eachJsonFileOf(TinyVision.writeVit(folder.resolve("vit"), TinyVision.vitWeights()), Backbones::load);
    }

    @Test
    void theConfigurationOfAnAdapter() throws IOException {
        eachJsonFileOf(
                Samples.expert(folder.resolve("expert")),
                copy -> new ExpertFolder(copy, "second", List.of(), false).read(TinyBert.backbone()));
    }

    @Test
    void underASmallHeapWhatIsTooLargeIsSkippedWithItsReason() throws Exception {
        ImageIO.write(
                new BufferedImage(6000, 6000, BufferedImage.TYPE_BYTE_BINARY),
                "png",
                folder.resolve("large.png").toFile());
        Path file = Files.write(
                folder.resolve("rows.jsonl"),
                List.of(
                        "{\"label\":\"a\",\"text\":\"kept\",\"extra\":[" + "{},".repeat(3_000_000) + "1]}",
                        "{\"label\":\"a\",\"text\":\"b\",\"extra\":" + "[".repeat(100_000),
                        "{\"label\":\"a\",\"text\":\"" + "b".repeat(300_000) + "\"}",
                        "{\"label\":\"a\",\"image\":\"large.png\"}"));

        try (Program inspect =
                Program.accrue(List.of("-Xmx128m"), folder.resolve("state"), "inspect", file.toString())) {
            Run run = inspect.finish().succeeded();

            assertThat(run.out()).hasLineCount(1).contains("kept");
            assertThat(run.err()).contains("nesting depth", "may have 250000", "too many for a heap");
        }
    }
}
