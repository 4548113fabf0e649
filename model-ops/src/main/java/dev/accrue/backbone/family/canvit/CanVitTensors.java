package dev.accrue.backbone.family.canvit;

import ai.djl.ndarray.NDArray;
import com.google.common.collect.Maps;
import com.google.common.collect.Sets;
import dev.accrue.backbone.Projection;
import dev.accrue.backbone.SiteInput;
import dev.accrue.backbone.TensorNames;
import dev.accrue.formats.Pixels;
import dev.accrue.tensor.CanvasOps;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.Function;
import java.util.stream.Stream;

/** The tensors of a CanViT, under the names of its checkpoint format 0.2 less the prefix of the core. */
final class CanVitTensors {
    static final String CORE = "canvit";
    static final String PATCHES = "backbone.patch_embed.proj";
    static final String REGISTERS = "backbone_registers";
    static final String FIRST_SUMMARY = "init_recurrent_cls";
    static final String FIRST_REGISTERS = "init_canvas_registers";
    static final String FIRST_CELL = "init_canvas_patch";
    static final String FREQUENCIES = "vpe.frequencies";
    static final String VIEW_NORM = "vpe.norm";
    static final String CELL_READOUT = "teacher_patch_readout";
    static final String SCENE_READOUT = "teacher_cls_readout";
    static final String CELL_STATISTICS = "teacher_patch_standardizer";
    static final String SCENE_STATISTICS = "teacher_cls_standardizer";
    static final String CLASSIFIER = "readout";
    static final String BLOCKS = "backbone.blocks.";

    private final Map<String, long[]> shapes = new TreeMap<>();

    /** A block's product as the encoder runs it. */
    record Linear(NDArray weight, NDArray bias) {}

    private CanVitTensors() {}

    static Map<String, long[]> core(CanVitShape shape) {
        CanVitTensors all = new CanVitTensors();
        int width = shape.width();
        int canvas = shape.canvasWidth();
        all.module(PATCHES, width, Pixels.CHANNELS, shape.patch(), shape.patch());
        all.tensor(REGISTERS, 1, shape.registers(), width);
        all.tensor(FIRST_SUMMARY, 1, 1, width);
        all.tensor(FIRST_REGISTERS, 1, shape.canvasRegisters(), canvas);
        all.tensor(FIRST_CELL, 1, 1, canvas);
        if (shape.viewToken()) {
            all.tensor(FREQUENCIES, width / 2, 3);
            all.module(VIEW_NORM, width);
        }
        for (int layer = 0; layer < shape.layers(); layer++) {
            String block = BLOCKS + layer;
            all.module(block + ".norm1", width);
            all.module(block + ".norm2", width);
            all.module(block + ".attn.qkv", 3L * width, width);
            all.module(block + ".attn.proj", width, width);
            all.module(block + ".mlp.fc1", shape.mlpWidth(), width);
            all.module(block + ".mlp.fc2", width, shape.mlpWidth());
            all.tensor(block + ".ls1.gamma", width);
            all.tensor(block + ".ls2.gamma", width);
        }
        for (int number = 0; number < shape.readsAfter().size(); number++) {
            all.modules(read(number), new long[][] {{width}, {canvas}, {canvas, width}, {width, canvas}});
        }
        for (int number = 0; number < shape.writesAfter().size(); number++) {
            all.modules(write(number), new long[][] {{canvas}, {width}, {canvas, width}, {canvas, width}});
        }
        return all.shapes;
    }

    /** What a pretraining checkpoint has beside the core. */
    static Map<String, long[]> readouts(CanVitShape shape, int teacherWidth) {
        CanVitTensors all = new CanVitTensors();
        all.modules(readout(CELL_READOUT), new long[][] {{shape.canvasWidth()}, {teacherWidth, shape.canvasWidth()}});
        all.modules(readout(SCENE_READOUT), new long[][] {{shape.width()}, {teacherWidth, shape.width()}});
        for (String statistic : List.of(".mean", ".var")) {
            all.tensor(CELL_STATISTICS + statistic, (long) shape.grid() * shape.grid(), teacherWidth);
            all.tensor(SCENE_STATISTICS + statistic, 1, teacherWidth);
        }
        return all.shapes;
    }

    /** What a classifier's checkpoint has beside the core. */
    static Map<String, long[]> classifier(CanVitShape shape, int classes) {
        CanVitTensors all = new CanVitTensors();
        all.modules(readout(CLASSIFIER), new long[][] {{shape.width()}, {classes, shape.width()}});
        return all.shapes;
    }

    /** Its modules, in the order that {@link CanvasOps#read} takes. */
    static List<String> read(int number) {
        return under("canvas_reads." + number, "ln_q", "ln_kv", "q_map", "o_map");
    }

    static List<String> write(int number) {
        return under("canvas_writes." + number, "ln_q", "ln_kv", "k_map", "v_map");
    }

    static List<String> readout(String name) {
        return under(name, "norm", "proj");
    }

    private static List<String> under(String group, String... modules) {
        return Stream.of(modules).map(module -> group + "." + module).toList();
    }

    static Stream<String> weightsAndBiases(List<String> modules) {
        return modules.stream().flatMap(module -> Stream.of(module + ".weight", module + ".bias"));
    }

    /** With LayerScale folded in, and without the keys' bias, which rotary positions would not cancel. */
    static Linear product(SiteInput input, Function<String, NDArray> tensors, Tape tape) {
        String block = BLOCKS + input.layer();
        String module = block
                + switch (input.projection()) {
                    case QKV -> ".attn.qkv";
                    case ATTENTION_OUT -> ".attn.proj";
                    case MLP_IN -> ".mlp.fc1";
                    case MLP_OUT -> ".mlp.fc2";
                };
        NDArray weight = tensors.apply(module + ".weight");
        NDArray bias = tensors.apply(module + ".bias");
        return switch (input.projection()) {
            case QKV ->
                new Linear(
                        weight,
                        tape.apply(
                                bias,
                                all -> all.reshape(3, -1)
                                        .mul(Transfer.vector(1, 0, 1).reshape(3, 1))
                                        .flatten()));
            case MLP_IN -> new Linear(weight, bias);
            case ATTENTION_OUT, MLP_OUT -> {
                NDArray scale =
                        tensors.apply(block + (input.projection() == Projection.MLP_OUT ? ".ls2" : ".ls1") + ".gamma");
                yield new Linear(
                        tape.apply(weight, scale, (rows, factors) -> rows.mul(factors.expandDims(1))),
                        tape.apply(bias, scale, NDArray::mul));
            }
        };
    }

    /** All that {@link Layers} needs beside the products, under its names. {@code readout} has the final norm. */
    static <T> Map<String, T> outer(CanVitShape shape, String readout, Function<String, T> tensors) {
        Map<String, T> outer = new HashMap<>(
                Maps.toMap(Sets.filter(core(shape).keySet(), name -> !name.startsWith(BLOCKS)), tensors::apply));
        for (String part : List.of(".weight", ".bias")) {
            outer.put(TensorNames.FINAL_NORM + part, tensors.apply(readout + ".norm" + part));
            for (int layer = 0; layer < shape.layers(); layer++) {
                outer.put(TensorNames.attentionNorm(layer) + part, tensors.apply(BLOCKS + layer + ".norm1" + part));
                outer.put(TensorNames.mlpNorm(layer) + part, tensors.apply(BLOCKS + layer + ".norm2" + part));
            }
        }
        return outer;
    }

    private void modules(List<String> names, long[][] weights) {
        for (int index = 0; index < names.size(); index++) {
            module(names.get(index), weights[index]);
        }
    }

    private void module(String name, long... weight) {
        tensor(name + ".weight", weight);
        tensor(name + ".bias", weight[0]);
    }

    private void tensor(String name, long... shape) {
        shapes.put(name, shape);
    }
}
