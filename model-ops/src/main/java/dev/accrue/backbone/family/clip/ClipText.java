package dev.accrue.backbone.family.clip;

import com.fasterxml.jackson.databind.JsonNode;
import com.google.common.cache.CacheBuilder;
import com.google.common.cache.CacheLoader;
import com.google.common.cache.LoadingCache;
import com.google.common.primitives.Floats;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.FamilyTraits;
import dev.accrue.backbone.Input;
import dev.accrue.backbone.Modality;
import dev.accrue.backbone.Pooling;
import dev.accrue.backbone.TensorNames;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.backbone.encoder.WordEmbedding;
import dev.accrue.backbone.family.Checkpoint;
import dev.accrue.backbone.family.Config;
import dev.accrue.backbone.family.Definition;
import dev.accrue.backbone.family.TensorLayout;
import dev.accrue.backbone.input.InputReader;
import dev.accrue.backbone.input.TextReader;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.tensor.Precision;
import java.util.List;
import java.util.Map;

/** CLIP's text tower, which turns the name of a label into a caption and encodes that. */
final class ClipText {
    private static final FamilyTraits TRAITS = new FamilyTraits(
            "clip_text",
            Modality.TEXT,
            FamilyTraits.NormPlacement.PRE_NORM,
            FamilyTraits.Mask.CAUSAL,
            List.of(Pooling.FIRST_TOKEN));
    private static final int REMEMBERED_NAMES = 10_000;

    private final Encoder encoder;
    private final float scale;
    private final LoadingCache<String, HostTensor> directions =
            CacheBuilder.newBuilder().maximumSize(REMEMBERED_NAMES).build(CacheLoader.from(this::encode));

    /** {@code config} is the whole model's. */
    ClipText(Tensors tensors, JsonNode config, JsonNode tokenizer) {
        JsonNode tower = Config.withDefaults(
                Clip.tower(config.path("text_config")),
                Map.of("hidden_size", 512, "num_attention_heads", 8, "intermediate_size", 2048));
        int positions = Config.size(tower, "max_position_embeddings", 77);
        // A text ends with the end-of-text token, also where it was cut.
        Architecture architecture =
                Config.architecture(TRAITS, tower, Clip.features(config), positions, Pooling.LAST_TOKEN);
        int width = architecture.width();
        Tensors weights = new TensorLayout.Builder(architecture)
                .tensor(TensorNames.WORDS, "text_model.embeddings.token_embedding.weight", TensorLayout.ANY, width)
                .tensor(TensorNames.POSITIONS, "text_model.embeddings.position_embedding.weight", positions, width)
                .tensor(TensorNames.PROJECTION, "text_projection.weight", architecture.features(), width)
                .norm(TensorNames.FINAL_NORM, "text_model.final_layer_norm")
                .withBlocks(Clip.modules("text_model"))
                .sort(tensors)
                .weights();
        InputReader reader =
                new TextReader(tokenizer, weights.get(TensorNames.WORDS).rows(), "").opened();
        Definition definition = new Definition(architecture, reader, Clip.network(new WordEmbedding(0)), null, null);
        encoder = new Encoder(
                new Backbone("text tower", new Checkpoint(definition, weights)), Adapters.NONE, Precision.FP32);
        scale = (float) StrictMath.exp(tensors.get("logit_scale").values()[0]);
    }

    /** [labels, features]: times an image's features, these give CLIP's logits. */
    HostTensor weights(List<String> labels) {
        float[] rows = Floats.concat(labels.stream()
                .map(label -> directions.getUnchecked(label).values())
                .toArray(float[][]::new));
        return HostTensor.of(
                        rows, labels.size(), encoder.backbone().architecture().features())
                .times(scale);
    }

    /** Each name alone, so that its direction does not depend on the others. */
    private HostTensor encode(String label) {
        Input caption = new Input.Text("a photo of a %s.".formatted(label.replace('_', ' ')));
        return encoder.features(
                List.of(encoder.backbone().tokenize(caption, Integer.MAX_VALUE)), tokens -> Pass.plain());
    }
}
