package dev.accrue.backbone.family.canvit;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;

import ai.djl.ndarray.NDArray;
import com.fasterxml.jackson.databind.json.JsonMapper;
import com.fasterxml.jackson.databind.node.ObjectNode;
import com.google.common.primitives.Doubles;
import com.google.common.primitives.Floats;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.Preprocessing;
import dev.accrue.backbone.Tokens;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Json;
import dev.accrue.formats.Pixels;
import dev.accrue.formats.Resampling;
import dev.accrue.formats.Safetensors;
import dev.accrue.formats.Tensors;
import dev.accrue.tensor.CanvasOps;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Random;
import java.util.function.Consumer;
import java.util.function.DoubleUnaryOperator;
import java.util.function.Function;
import java.util.function.ToLongFunction;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.commons.lang3.StringUtils;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class CanVitTest {
    private static final CanVitShape SHAPE = TinyCanVit.SHAPE;
    private static final Pixels SCENE = TinyCanVit.SCENES.get(0).pixels();
    private static final List<Viewpoint> VIEWS =
            List.of(Viewpoint.FULL, new Viewpoint(-0.3, 0.5, 0.4), new Viewpoint(0.6, 0.1, 0.25));
    private static final Tensors WEIGHTS = TinyCanVit.weights(SHAPE);

    @TempDir
    Path folder;

    private static CanVitShape shaped(int glimpse, int layers, int stride, boolean reads) {
        return new CanVitShape(16, layers, 2, 32, 2, glimpse, 32, 4, 2, 12, 2, 3, stride, reads, true);
    }

    private static List<HostTensor> roll(Backbone backbone, int grid, List<Viewpoint> views) {
        try (Encoder encoder = new Encoder(backbone, Adapters.NONE, Precision.FP32)) {
            return Scope.get(() -> {
                Canvas canvas = CanvasNet.of(encoder).start(1, grid, Tape.none());
                for (Viewpoint view : views) {
                    canvas = CanvasNet.of(encoder)
                            .see(canvas, List.of(GlimpseReader.of(backbone).glimpse(SCENE, view)), Pass.plain());
                }
                return List.of(Transfer.download(canvas.cells()), Transfer.download(canvas.summary()));
            });
        }
    }

    private Backbone load(String name, CanVitShape shape, Tensors weights) throws IOException {
        return Backbones.load(TinyCanVit.write(folder.resolve(name), shape, weights));
    }

    @ParameterizedTest
    @CsvSource({"4, 8", "7, 8", "2, 12"})
    void theSameWeightsAgreeWithPlainLoopsOnAnyCanvasAndGlimpse(int grid, int glimpse) throws IOException {
        Backbone backbone = load("model", shaped(glimpse, 4, 1, true), WEIGHTS);
        PlainCanVit plain = new PlainCanVit(SHAPE, WEIGHTS, grid);
        VIEWS.forEach(view -> plain.see(GlimpseReader.of(backbone).glimpse(SCENE, view)));

        List<HostTensor> ours = roll(backbone, grid, VIEWS);

        assertThat(ours.get(0).shape()).containsExactly(1, 3 + grid * grid, 24);
        assertThat(ours.get(0).values())
                .containsExactly(Floats.toArray(Doubles.asList(Doubles.concat(plain.canvas))), within(1e-4f));
        assertThat(ours.get(1).values()).containsExactly(Floats.toArray(Doubles.asList(plain.summary)), within(1e-4f));
    }

    @Test
    void aGlimpseAtTheScenesOwnResolutionIsThatPartOfIt() {
        Preprocessing imageNet = new Preprocessing(
                32,
                2,
                32,
                32,
                0,
                Resampling.BILINEAR,
                List.of(1 / 255f / 0.229f, 1 / 255f / 0.224f, 1 / 255f / 0.225f),
                List.of(-0.485f / 0.229f, -0.456f / 0.224f, -0.406f / 0.225f));
        HostTensor whole = ((Tokens.Patches) imageNet.patches(SCENE)).values();
        int[] topRight = IntStream.range(0, 256)
                .filter(patch -> patch < 128 && patch % 16 >= 8)
                .toArray();

        assertThat(new GlimpseReader(shaped(32, 4, 1, true), LinearHeads.NONE)
                        .glimpse(SCENE, Viewpoint.FULL)
                        .patches()
                        .values())
                .containsExactly(whole.values(), within(1e-5f));
        assertThat(new GlimpseReader(shaped(16, 4, 1, true), LinearHeads.NONE)
                        .glimpse(SCENE, new Viewpoint(-0.5, 0.5, 0.5))
                        .patches()
                        .values())
                .containsExactly(whole.select(topRight).values(), within(1e-5f));
    }

    @Test
    void turningKeepsLengthsAndUnplacedRowsAndDependsOnlyOnDistances() {
        HostTensor qkv = Draws.uniform(new Random(0), 1, 5, 24);
        Function<Viewpoint, NDArray> turned = view -> CanvasOps.rotateQueriesAndKeys(
                Transfer.upload(qkv),
                CanvasOps.rotation(Transfer.upload(view.place()).reshape(1, 3), 2, 1, 8));
        Function<NDArray, float[]> products =
                all -> all.get("1:, :8").matMul(all.get("1:, 8:16").transpose()).toFloatArray();
        Scope.run(() -> {
            NDArray here = turned.apply(new Viewpoint(0, 0, 0.3));
            assertThat(here.get(0).toFloatArray()).isEqualTo(qkv.part(0).values());
            assertThat(here.get(1).toFloatArray()).isNotEqualTo(qkv.part(1).values());
            assertThat(Transfer.download(here).squaredLength()).isCloseTo(qkv.squaredLength(), within(1e-4));
            assertThat(products.apply(turned.apply(new Viewpoint(0.6, -0.2, 0.3))))
                    .containsExactly(products.apply(here), within(1e-4f));
        });
    }

    @Test
    void theScheduleAndTheSizesAreThePapers() {
        ToLongFunction<CanVitShape> parameters = shape -> CanVitTensors.core(shape).entrySet().stream()
                .filter(tensor -> !tensor.getKey().equals("vpe.frequencies"))
                .mapToLong(tensor -> Arrays.stream(tensor.getValue()).reduce(1, Math::multiplyExact))
                .sum();

        assertThat(List.of(CanVitShape.BASE.readsAfter(), CanVitShape.BASE.writesAfter()))
                .containsExactly(List.of(1, 5, 9), List.of(3, 7, 11));
        assertThat(List.of(
                        shaped(8, 12, 6, true).readsAfter(),
                        shaped(8, 12, 6, true).writesAfter()))
                .containsExactly(List.of(5), List.of(11));
        assertThat(List.of(
                        shaped(8, 12, 4, true).readsAfter(),
                        shaped(8, 12, 4, true).writesAfter()))
                .containsExactly(List.of(3, 11), List.of(7, 11));
        assertThat(parameters.applyAsLong(CanVitShape.BASE)).isEqualTo(95_157_248);
        assertThat(parameters.applyAsLong(new CanVitShape(64, 4, 2, 256, 4, 16, 64, 8, 3, 32, 2, 4, 1, true, true)))
                .isEqualTo(255_520);
        assertThat(CanVitShape.BASE.rows()).isEqualTo(71);
        assertThat(CanVitShape.BASE.flops(32) / 1e9).isBetween(15.0, 15.9);
    }

    @Test
    void withoutValuesNothingIsWrittenAndWithoutReadsTheCanvasIsNotHeard() throws IOException {
        Backbone mute =
                load("mute", SHAPE, WEIGHTS.map((name, tensor) -> name.contains("v_map") ? tensor.times(0) : tensor));
        Backbone deaf = load("deaf", shaped(8, 4, 1, false), WEIGHTS.named(name -> !name.contains("reads")));

        assertThat(roll(mute, 4, VIEWS).get(0).values())
                .containsExactly(roll(mute, 4, List.of()).get(0).values(), within(0f));
        assertThat(roll(deaf, 4, VIEWS).get(1).values())
                .containsExactly(roll(deaf, 9, VIEWS).get(1).values(), within(1e-6f));
    }

    @Test
    void distancesBetweenViewpointsSurviveAZoom() {
        DoubleUnaryOperator distance = zoom -> new Viewpoint(0.2 * zoom, -0.4 * zoom, 0.5 * zoom)
                .code()
                .plus(new Viewpoint(-0.6 * zoom, 0.1 * zoom, 0.1 * zoom).code(), -1)
                .squaredLength();

        assertThat(distance.applyAsDouble(0.37)).isCloseTo(distance.applyAsDouble(1), within(1e-5));
    }

    private Path rewritten(String name, UnaryOperator<String> rename, Consumer<ObjectNode> edit) throws IOException {
        Path model = TinyCanVit.write(folder.resolve(name));
        Map<String, HostTensor> tensors = new HashMap<>();
        Safetensors.read(model.resolve("model.safetensors"))
                .tensors()
                .byName()
                .forEach((key, tensor) -> tensors.put(rename.apply(key), tensor));
        tensors.remove(null);
        Files.write(
                model.resolve("model.safetensors"),
                withFlag(new Safetensors(Tensors.of(tensors).withBlob("fitted", new byte[] {1}), Map.of()).toBytes()));
        ObjectNode config = (ObjectNode) Json.read(model.resolve("config.json"));
        edit.accept(config);
        Json.write(model.resolve("config.json"), config);
        return model;
    }

    /** The released files have boolean scalars, which our writer lacks. This one's entry is as long as a byte's. */
    private static byte[] withFlag(byte[] file) {
        return new String(file, StandardCharsets.ISO_8859_1)
                .replace("\"fitted\":{\"dtype\":\"U8\",\"shape\":[1]", "\"fitte\":{\"dtype\":\"BOOL\",\"shape\":[]")
                .getBytes(StandardCharsets.ISO_8859_1);
    }

    private static String oldName(String key) {
        return StringUtils.replaceEach(
                key,
                new String[] {
                    "init_recurrent_cls",
                    "init_canvas_registers",
                    "init_canvas_patch",
                    "vpe.frequencies",
                    "canvas_reads",
                    "canvas_writes",
                    "ln_q",
                    "ln_kv",
                    "q_map",
                    "o_map",
                    "k_map",
                    "v_map",
                    "teacher_patch_readout",
                    "teacher_cls_readout",
                    "teacher_patch_standardizer",
                    "teacher_cls_standardizer"
                },
                new String[] {
                    "recurrent_cls_init",
                    "canvas_register_init",
                    "canvas_spatial_init",
                    "vpe.B",
                    "canvas_read",
                    "canvas_write",
                    "q_norm",
                    "kv_norm",
                    "q_proj",
                    "out_proj",
                    "k_proj",
                    "v_proj",
                    "scene_patches_head",
                    "scene_cls_head",
                    "scene_standardizers.4",
                    "cls_standardizers.4"
                });
    }

    private static void oldConfig(ObjectNode config) {
        config.remove(List.of("canvit_config", "teacher_dim", "teacher_patch_grid"));
        config.put("backbone_name", "custom")
                .putArray("canvas_patch_grid_sizes")
                .add(4);
        config.putObject("model_config")
                .put("canvas_num_heads", 2)
                .put("canvas_head_dim", 12)
                .put("n_canvas_registers", 3)
                .put("n_backbone_registers", 2)
                .put("rw_stride", 1)
                .put("enable_vpe", true)
                .put("teacher_dim", 6)
                .putNull("gate_bias_init");
    }

    @Test
    void bothFormatsAndTheirClassifiersLoadAsTheSameModel() throws IOException {
        String expected = load("new", SHAPE, WEIGHTS).sha256();
        Path old = rewritten("old", key -> oldName(key).replace("canvit.", ""), CanVitTest::oldConfig);
        UnaryOperator<String> classifier = key ->
                key.matches("teacher_(patch|cls_stand).*") ? null : key.replace("teacher_cls_readout", "readout");
        Path newClassifier = rewritten("a", classifier, config -> config.put("n_classes", 6));
        Path oldClassifier = rewritten(
                "b",
                key -> Optional.ofNullable(classifier.apply(key))
                        .map(kept ->
                                oldName(kept).replace("readout.norm", "norm").replace("readout.proj", "head"))
                        .orElse(null),
                config -> oldConfig(config.put("n_classes", 6)));

        assertThat(Stream.of(old, newClassifier, oldClassifier)
                        .map(Backbones::load)
                        .map(Backbone::sha256))
                .containsOnly(expected);
        assertThat(GlimpseReader.of(Backbones.load(oldClassifier))
                        .heads()
                        .scene()
                        .weight())
                .isEqualTo(WEIGHTS.get("teacher_cls_readout.proj.weight"));
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "{'canvit_config':{'backbone_name':'vitb16','canvas_num_heads':8,'canvas_head_dim':128,"
                        + "'num_canvas_registers':16,'num_backbone_registers':5,'rw_stride':2"
                        + "},'teacher_dim':768,'teacher_patch_grid':32}",
                "{'backbone_name':'vitb16','canvas_patch_grid_sizes':[32],"
                        + "'model_config':{'canvas_num_heads':8,'canvas_head_dim':128,"
                        + "'n_canvas_registers':16,'n_backbone_registers':5,'rw_stride':2" + ",'teacher_dim':768}}"
            })
    void theReleasedConfigsDescribeTheBaseModel(String config) throws IOException {
        assertThat(CanVitConfig.read(new JsonMapper().readTree(config.replace('\'', '"')))
                        .shape())
                .isEqualTo(CanVitShape.BASE);
    }

    @Test
    void whatWouldChangeTheMathsIsRefused() throws IOException {
        Path misnamed = rewritten("a", key -> key.replace("vpe.norm.bias", "vpe.gate"), config -> {});
        Path convex = rewritten(
                "b",
                key -> key,
                config -> config.withObjectProperty("canvit_config").put("canvas_update_mode", "convex"));

        assertThatThrownBy(() -> Backbones.load(misnamed))
                .hasMessageContaining("Missing: vpe.norm.bias. Unknown: vpe.gate.");
        assertThatThrownBy(() -> Backbones.load(convex)).hasMessageContaining("canvas_update_mode 'convex'");
    }
}
