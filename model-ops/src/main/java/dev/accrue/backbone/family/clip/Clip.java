package dev.accrue.backbone.family.clip;

import com.fasterxml.jackson.databind.JsonNode;
import com.google.common.base.Suppliers;
import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.FamilyTraits;
import dev.accrue.backbone.Modality;
import dev.accrue.backbone.Pooling;
import dev.accrue.backbone.Preprocessing;
import dev.accrue.backbone.TensorNames;
import dev.accrue.backbone.TextTower;
import dev.accrue.backbone.encoder.DenseLayer;
import dev.accrue.backbone.encoder.Embedding;
import dev.accrue.backbone.encoder.Network;
import dev.accrue.backbone.encoder.PatchEmbedding;
import dev.accrue.backbone.encoder.SequenceNetwork;
import dev.accrue.backbone.family.Checkpoint;
import dev.accrue.backbone.family.Config;
import dev.accrue.backbone.family.Definition;
import dev.accrue.backbone.family.FileSource;
import dev.accrue.backbone.family.ImageProcessor;
import dev.accrue.backbone.family.ModelFamily;
import dev.accrue.backbone.family.ModelFiles;
import dev.accrue.backbone.family.ModuleNames;
import dev.accrue.backbone.family.TensorLayout;
import dev.accrue.backbone.family.TransformersFormat;
import dev.accrue.backbone.input.ImageReader;
import dev.accrue.backbone.input.TokenizerFiles;
import dev.accrue.formats.Tensors;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.function.Supplier;

/** CLIP (Radford et al., 2021). The backbone is its image tower, and its text tower names labels. */
public final class Clip implements ModelFamily {
    private static final FamilyTraits TRAITS =
            new FamilyTraits("clip", Modality.IMAGE, FamilyTraits.NormPlacement.PRE_NORM);
    private static final ImageProcessor PROCESSOR = ImageProcessor.cropping(32);
    private static final String TEXT_TENSORS = "text_.*|logit_scale";

    @Override
    public FamilyTraits traits() {
        return TRAITS;
    }

    @Override
    public void fetchFiles(FileSource files) {
        ModelFamily.super.fetchFiles(files);
        ClipTokenizer.fetch(files);
    }

    @Override
    public Checkpoint read(ModelFiles files) {
        JsonNode config = files.config();
        JsonNode processor = files.processor();
        JsonNode tower = tower(config.path("vision_config"));
        Preprocessing steps = PROCESSOR.read(tower, processor);
        Architecture architecture =
                Config.architecture(TRAITS, tower, features(config), steps.positions(), Pooling.FIRST_TOKEN);
        int width = architecture.width();
        TensorLayout layout = new TensorLayout.Builder(architecture)
                .tensor(TensorNames.CLASS_TOKEN, "vision_model.embeddings.class_embedding", width)
                .tensor(
                        TensorNames.POSITIONS,
                        "vision_model.embeddings.position_embedding.weight",
                        steps.positions(),
                        width)
                .patches("vision_model.embeddings.patch_embedding", steps)
                .tensor(TensorNames.PROJECTION, "visual_projection.weight", architecture.features(), width)
                .norm(TensorNames.EMBEDDING_NORM, "vision_model.pre_layrnorm")
                .norm(TensorNames.FINAL_NORM, "vision_model.post_layernorm")
                .withBlocks(modules("vision_model"));
        TensorLayout.Sorted sorted = layout.sort(files.weights());
        Tensors text = sorted.unused().named(name -> name.matches(TEXT_TENSORS));
        Map<String, JsonNode> exported = new TreeMap<>(
                Map.of(ModelFiles.CONFIG, Config.ofBareModel(config, "CLIPModel"), ModelFiles.PROCESSOR, processor));
        Optional<JsonNode> tokenizer = ClipTokenizer.read(files.folder());
        tokenizer.ifPresent(definition -> exported.put(TokenizerFiles.DEFINITION, definition));
        TransformersFormat format = new TransformersFormat(
                layout, text, sorted.unused().named(name -> !name.matches(TEXT_TENSORS)), exported, null);
        Supplier<TextTower> textTower = tokenizer.isEmpty()
                ? null
                : Suppliers.memoize(() -> new TextTower(new ClipText(text, config, tokenizer.get())::weights));
        Network network = network(new PatchEmbedding());
        return new Checkpoint(
                new Definition(architecture, new ImageReader(steps), network, format, textTower), sorted.weights());
    }

    /** A tower's config with the defaults that both share. */
    static JsonNode tower(JsonNode config) {
        return Config.withDefaults(config, Map.of("hidden_act", "quick_gelu", "layer_norm_eps", 1e-5));
    }

    static Network network(Embedding embedding) {
        return new SequenceNetwork(embedding, null, List.of(new DenseLayer(TensorNames.PROJECTION, null, null)));
    }

    static int features(JsonNode config) {
        return Config.size(config, "projection_dim", 512);
    }

    static ModuleNames modules(String tower) {
        return new ModuleNames(
                "clip.",
                tower + ".encoder.layers",
                List.of(
                        "self_attn.q_proj",
                        "self_attn.k_proj",
                        "self_attn.v_proj",
                        "self_attn.out_proj",
                        "mlp.fc1",
                        "mlp.fc2"),
                "layer_norm1",
                "layer_norm2");
    }
}
