package dev.accrue.backbone.family.canvit;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import dev.accrue.backbone.family.Config;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Names;
import java.util.List;
import java.util.Map;

/**
 * A CanViT's {@code config.json}, in the authors' format 0.2 or 0.1. A size of our own has the {@code backbone_name}
 * "custom", and its numbers under {@code custom}.
 *
 * @param classes those of a classifier; 0 in a pretraining checkpoint, which has a {@code teacherWidth}
 */
record CanVitConfig(CanVitShape shape, int teacherWidth, int classes, boolean old) {
    private static final String NEW = "canvit_config";
    private static final String OLD = "model_config";
    private static final String NAME = "backbone_name";
    private static final String CUSTOM = "custom";

    /** Width, heads and blocks. */
    private static final Map<String, List<Integer>> NAMED = Map.of(
            "vits16",
            List.of(384, 6, 12),
            "vitb16",
            List.of(768, 12, 12),
            "vitl16",
            List.of(1024, 16, 24),
            CUSTOM,
            List.of(0, 0, 0));

    static boolean describesOne(JsonNode config) {
        return config.has(NEW) || (config.has(OLD) && config.has(NAME));
    }

    static CanVitConfig read(JsonNode config) {
        boolean old = !config.has(NEW);
        JsonNode core = config.path(old ? OLD : NEW);
        expect(core, old ? "canvas_proj_mode" : "canvas_projections", "asymmetric");
        expect(core, "canvas_update_mode", "additive");
        String name = (old ? config : core).path(NAME).asText();
        List<Integer> named = NAMED.get(name);
        if (named == null) {
            throw Names.unknown(NAME, name, NAMED.keySet());
        }
        CanVitShape base = CanVitShape.BASE;
        JsonNode custom = config.path(CUSTOM);
        int width = Config.size(custom, "width", named.get(0));
        int patch = Config.size(custom, "patch_size", base.patch());
        int grid = (old ? config.path("canvas_patch_grid_sizes").path(0) : config.path("teacher_patch_grid"))
                .asInt(base.grid());
        String count = old ? "n_" : "num_";
        CanVitShape shape = new CanVitShape(
                width,
                Config.size(custom, "layers", named.get(2)),
                Config.size(custom, "heads", named.get(1)),
                Config.size(custom, "mlp_width", 4 * width),
                patch,
                Config.size(custom, "glimpse_size", base.glimpse()),
                Config.size(custom, "scene_size", grid * patch),
                grid,
                Config.size(core, "canvas_num_heads", base.canvasHeads()),
                Config.size(core, "canvas_head_dim", base.canvasHeadWidth()),
                core.path(count + "backbone_registers").asInt(base.registers()),
                core.path(count + "canvas_registers").asInt(base.canvasRegisters()),
                Config.size(core, "rw_stride", base.stride()),
                core.path("enable_reads").asBoolean(true),
                core.path("enable_vpe").asBoolean(true));
        return new CanVitConfig(
                shape,
                Config.size(old ? core : config, "teacher_dim", base.width()),
                config.has("n_classes") ? Config.size(config, "n_classes", 0) : 0,
                old);
    }

    private static void expect(JsonNode core, String field, String supported) {
        if (core.hasNonNull(field) && !core.get(field).asText().equals(supported)) {
            throw new InvalidInputException(
                    "config.json has %s '%s', but only '%s' is supported. Use such a checkpoint."
                            .formatted(field, core.get(field).asText(), supported));
        }
    }

    /** That of a pretraining checkpoint, in format 0.2. */
    static ObjectNode describe(CanVitShape shape, int teacherWidth) {
        ObjectNode config = JsonNodeFactory.instance
                .objectNode()
                .put("teacher_dim", teacherWidth)
                .put("teacher_patch_grid", shape.grid());
        config.putObject(NEW)
                .put(NAME, CUSTOM)
                .put("canvas_num_heads", shape.canvasHeads())
                .put("canvas_head_dim", shape.canvasHeadWidth())
                .put("num_canvas_registers", shape.canvasRegisters())
                .put("num_backbone_registers", shape.registers())
                .put("rw_stride", shape.stride())
                .put("enable_reads", shape.reads())
                .put("enable_vpe", shape.viewToken())
                .put("canvas_projections", "asymmetric");
        config.putObject(CUSTOM)
                .put("width", shape.width())
                .put("layers", shape.layers())
                .put("heads", shape.heads())
                .put("mlp_width", shape.mlpWidth())
                .put("patch_size", shape.patch())
                .put("glimpse_size", shape.glimpse())
                .put("scene_size", shape.scene());
        return config;
    }
}
