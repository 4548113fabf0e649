package dev.accrue.backbone.family.bert;

import com.fasterxml.jackson.databind.JsonNode;
import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.FamilyTraits;
import dev.accrue.backbone.Modality;
import dev.accrue.backbone.TensorNames;
import dev.accrue.backbone.encoder.Network;
import dev.accrue.backbone.encoder.SequenceNetwork;
import dev.accrue.backbone.encoder.WordEmbedding;
import dev.accrue.backbone.family.Checkpoint;
import dev.accrue.backbone.family.ClassifierLayout;
import dev.accrue.backbone.family.Config;
import dev.accrue.backbone.family.Definition;
import dev.accrue.backbone.family.ModelFamily;
import dev.accrue.backbone.family.ModelFiles;
import dev.accrue.backbone.family.ModuleNames;
import dev.accrue.backbone.family.SentenceModules;
import dev.accrue.backbone.family.TensorLayout;
import dev.accrue.backbone.family.TransformersFormat;
import dev.accrue.backbone.input.TextReader;
import dev.accrue.backbone.input.TokenizerFiles;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import java.util.List;
import java.util.Map;

/** BERT (Devlin et al., 2019), and models of its shape such as MiniLM and E5. */
public final class Bert implements ModelFamily {
    private static final FamilyTraits TRAITS =
            new FamilyTraits("bert", Modality.TEXT, FamilyTraits.NormPlacement.POST_NORM);
    private static final ModuleNames MODULES = new ModuleNames(
            "bert.",
            "encoder.layer",
            List.of(
                    "attention.self.query",
                    "attention.self.key",
                    "attention.self.value",
                    "attention.output.dense",
                    "intermediate.dense",
                    "output.dense"),
            "attention.output.LayerNorm",
            "output.LayerNorm");
    private static final ClassifierLayout CLASSIFIER = new ClassifierLayout("pooler.dense", "classifier");
    private static final String TYPES = "embeddings.token_type_embeddings.weight";

    @Override
    public FamilyTraits traits() {
        return TRAITS;
    }

    /** The oldest configs name no type. */
    @Override
    public boolean describes(JsonNode config) {
        return config.path("model_type").asText("bert").equals("bert");
    }

    @Override
    public Checkpoint read(ModelFiles files) {
        return read(files.config(), files.sentenceModules(), files.weights(), TokenizerFiles.read(files.folder()));
    }

    /** For a model whose parts lie in no folder. */
    public static Checkpoint read(JsonNode config, SentenceModules sentence, Tensors file, JsonNode tokenizer) {
        int width = Config.width(config);
        int positions = Config.size(config, "max_position_embeddings", 512);
        Architecture architecture = Config.architecture(TRAITS, config, width, positions, sentence.pooling());
        TensorLayout layout = new TensorLayout.Builder(architecture)
                .tensor(TensorNames.WORDS, "embeddings.word_embeddings.weight", TensorLayout.ANY, width)
                .tensor(TensorNames.POSITIONS, "embeddings.position_embeddings.weight", positions, width)
                .norm(TensorNames.EMBEDDING_NORM, "embeddings.LayerNorm")
                .withBlocks(MODULES);
        TensorLayout.Sorted sorted = layout.sort(file);
        // Every token is of type 0, so that embedding is added to the positions once, and taken from the types.
        HostTensor types = sorted.unused().get(TYPES);
        TensorLayout.requireFit(TYPES, types, Math.max(1, types.values().length / width), width);
        Tensors weights = sorted.weights()
                .with(
                        TensorNames.POSITIONS,
                        sorted.weights().get(TensorNames.POSITIONS).plus(types.select(new int[positions]), 1));
        int words = weights.get(TensorNames.WORDS).rows();
        JsonNode bare = Config.ofBareModel(config, "BertModel")
                .put("model_type", "bert")
                .put("vocab_size", words)
                .put("type_vocab_size", types.rows());
        TransformersFormat format = new TransformersFormat(
                layout,
                Tensors.NONE.with(TYPES, types.plus(types.select(new int[types.rows()]), -1)),
                sorted.unused().named(name -> !name.equals(TYPES)),
                Map.of(ModelFiles.CONFIG, bare, TokenizerFiles.DEFINITION, tokenizer),
                CLASSIFIER);
        Network network = new SequenceNetwork(new WordEmbedding(0));
        return new Checkpoint(
                new Definition(architecture, new TextReader(tokenizer, words).opened(), network, format, null),
                weights);
    }
}
