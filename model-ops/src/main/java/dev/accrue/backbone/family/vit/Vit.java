package dev.accrue.backbone.family.vit;

import com.fasterxml.jackson.databind.JsonNode;
import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.FamilyTraits;
import dev.accrue.backbone.Modality;
import dev.accrue.backbone.Pooling;
import dev.accrue.backbone.Preprocessing;
import dev.accrue.backbone.Projection;
import dev.accrue.backbone.SiteKind;
import dev.accrue.backbone.TensorNames;
import dev.accrue.backbone.encoder.Network;
import dev.accrue.backbone.encoder.PatchEmbedding;
import dev.accrue.backbone.encoder.SequenceNetwork;
import dev.accrue.backbone.family.Checkpoint;
import dev.accrue.backbone.family.ClassifierLayout;
import dev.accrue.backbone.family.Config;
import dev.accrue.backbone.family.Definition;
import dev.accrue.backbone.family.ImageProcessor;
import dev.accrue.backbone.family.ModelFamily;
import dev.accrue.backbone.family.ModelFiles;
import dev.accrue.backbone.family.ModuleNames;
import dev.accrue.backbone.family.TensorLayout;
import dev.accrue.backbone.family.TransformersFormat;
import dev.accrue.backbone.input.ImageReader;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;

/** The Vision Transformer (Dosovitskiy et al., 2021). Its features are the class token. */
public final class Vit implements ModelFamily {
    private static final List<Double> HALVES = List.of(0.5, 0.5, 0.5);

    static final FamilyTraits TRAITS = new FamilyTraits("vit", Modality.IMAGE, FamilyTraits.NormPlacement.PRE_NORM);
    static final ImageProcessor PROCESSOR = new ImageProcessor(16, false, HALVES, HALVES, 2);
    static final Network NETWORK = new SequenceNetwork(new PatchEmbedding());

    /** As transformers 5 names them in a ViT and its descendants. */
    public static final List<String> RENAMED_SITES = List.of(
            "attention.q_proj", "attention.k_proj", "attention.v_proj", "attention.o_proj", "mlp.fc1", "mlp.fc2");

    private static final ModuleNames MODULES = new ModuleNames(
                    "vit.",
                    "encoder.layer",
                    List.of(
                            "attention.attention.query",
                            "attention.attention.key",
                            "attention.attention.value",
                            "attention.output.dense",
                            "intermediate.dense",
                            "output.dense"),
                    "layernorm_before",
                    "layernorm_after")
            .renamedTo("layers", RENAMED_SITES);

    @Override
    public FamilyTraits traits() {
        return TRAITS;
    }

    @Override
    public Checkpoint read(ModelFiles files) {
        JsonNode config = files.config();
        JsonNode processor = files.processor();
        Preprocessing steps = PROCESSOR.read(config, processor);
        Architecture architecture =
                Config.architecture(TRAITS, config, Config.width(config), steps.positions(), Pooling.FIRST_TOKEN);
        TensorLayout layout = layout(architecture, steps);
        Tensors file = files.weights();
        TensorLayout.Sorted sorted =
                layout.sort(config.path("qkv_bias").asBoolean(true) ? file : withZeroBiases(file, architecture));
        JsonNode bare = Config.ofBareModel(config, "ViTModel").put("qkv_bias", true);
        TransformersFormat format = new TransformersFormat(
                layout,
                Tensors.NONE,
                sorted.unused(),
                Map.of(ModelFiles.CONFIG, bare, ModelFiles.PROCESSOR, processor),
                ClassifierLayout.LINEAR);
        return new Checkpoint(
                new Definition(architecture, new ImageReader(steps), NETWORK, format, null), sorted.weights());
    }

    static TensorLayout layout(Architecture architecture, Preprocessing steps) {
        return embeddings(architecture, steps, architecture.positions()).withBlocks(MODULES);
    }

    /** The tensors around the blocks, which ViT's descendants name alike. */
    public static TensorLayout.Builder embeddings(Architecture architecture, Preprocessing steps, int positions) {
        int width = architecture.width();
        return new TensorLayout.Builder(architecture)
                .tensor(TensorNames.CLASS_TOKEN, "embeddings.cls_token", 1, 1, width)
                .tensor(TensorNames.POSITIONS, "embeddings.position_embeddings", 1, positions, width)
                .patches("embeddings.patch_embeddings.projection", steps)
                .tensor(TensorNames.PATCHES + ".bias", "embeddings.patch_embeddings.projection.bias", width)
                .norm(TensorNames.FINAL_NORM, "layernorm");
    }

    private static Tensors withZeroBiases(Tensors file, Architecture architecture) {
        // One tensor for all, because the sizes have not yet been checked against the file.
        HostTensor zeros = HostTensor.zeros(architecture.width());
        return file.with(Tensors.of(architecture.sites(SiteKind.of(Projection.QKV)).stream()
                .collect(Collectors.toMap(site -> MODULES.of(site) + ".bias", site -> zeros))));
    }
}
