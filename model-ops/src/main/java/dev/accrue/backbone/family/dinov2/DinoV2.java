package dev.accrue.backbone.family.dinov2;

import com.fasterxml.jackson.databind.JsonNode;
import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.FamilyTraits;
import dev.accrue.backbone.Modality;
import dev.accrue.backbone.Pooling;
import dev.accrue.backbone.Preprocessing;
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
import dev.accrue.backbone.family.vit.Vit;
import dev.accrue.backbone.input.ImageReader;
import java.util.List;
import java.util.Map;

/**
 * DINOv2 (Oquab et al., 2024): a ViT with LayerScale, whose positions were trained on larger images than it is used on.
 * Its features are the class token.
 */
public final class DinoV2 implements ModelFamily {
    private static final FamilyTraits TRAITS = new FamilyTraits(
            "dinov2",
            Modality.IMAGE,
            FamilyTraits.NormPlacement.PRE_NORM,
            FamilyTraits.Mask.BIDIRECTIONAL,
            List.of(Pooling.FIRST_TOKEN, Pooling.PATCH_MEAN));
    private static final ModuleNames MODULES = new ModuleNames(
                    "dinov2.",
                    "encoder.layer",
                    List.of(
                            "attention.attention.query",
                            "attention.attention.key",
                            "attention.attention.value",
                            "attention.output.dense",
                            "mlp.fc1",
                            "mlp.fc2"),
                    "norm1",
                    "norm2")
            .renamedTo("encoder.layer", Vit.RENAMED_SITES);
    private static final int PATCH = 14;
    private static final String MASK_TOKEN = "embeddings.mask_token";

    @Override
    public FamilyTraits traits() {
        return TRAITS;
    }

    @Override
    public Checkpoint read(ModelFiles files) {
        JsonNode config = files.config();
        Config.expect(config, "use_swiglu_ffn", "false");
        Config.expect(config, "qkv_bias", "true");
        JsonNode processor = files.processor();
        int width = Config.width(config);
        JsonNode sizes = Config.withDefaults(config, Map.of("layer_norm_eps", 1e-6))
                .put("intermediate_size", (int)
                        (width * config.path("mlp_ratio").asDouble(4)))
                .put("image_size", ImageProcessor.croppedSide(processor));
        Preprocessing steps = ImageProcessor.cropping(PATCH).read(sizes, processor);
        Architecture architecture = Config.architecture(TRAITS, sizes, width, steps.positions(), Pooling.FIRST_TOKEN);
        int trainedGrid = Config.size(config, "image_size", 224) / steps.patch();
        TensorLayout.Builder tensors = Vit.embeddings(architecture, steps, 1 + trainedGrid * trainedGrid);
        for (int layer = 0; layer < architecture.layers(); layer++) {
            tensors.tensor(TensorNames.attentionScale(layer), MODULES.block(layer) + ".layer_scale1.lambda1", width)
                    .tensor(TensorNames.mlpScale(layer), MODULES.block(layer) + ".layer_scale2.lambda1", width);
        }
        TensorLayout layout = tensors.withBlocks(MODULES);
        TensorLayout.Sorted sorted = layout.sort(files.weights());
        TransformersFormat format = new TransformersFormat(
                layout,
                sorted.unused().named(MASK_TOKEN::equals),
                sorted.unused().named(name -> !name.equals(MASK_TOKEN)),
                Map.of(ModelFiles.CONFIG, Config.ofBareModel(config, "Dinov2Model"), ModelFiles.PROCESSOR, processor),
                ClassifierLayout.LINEAR);
        Network network = new SequenceNetwork(new PatchEmbedding());
        return new Checkpoint(
                new Definition(architecture, new ImageReader(steps), network, format, null), sorted.weights());
    }
}
