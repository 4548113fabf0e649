package dev.accrue.backbone.family;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.FamilyTraits;
import dev.accrue.backbone.TensorNames;
import dev.accrue.backbone.encoder.AttentionBias;
import dev.accrue.backbone.encoder.Embedding;
import dev.accrue.backbone.encoder.Network;
import dev.accrue.backbone.encoder.SequenceNetwork;
import dev.accrue.backbone.encoder.WordEmbedding;
import dev.accrue.backbone.input.InputReader;
import dev.accrue.backbone.input.TextReader;
import dev.accrue.backbone.input.TokenizerFiles;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.settings.InvalidInputException;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * What BERT and its descendants share: normalised embeddings of words and learned positions, then post-norm blocks.
 *
 * @param modelClass that of the bare encoder in transformers
 */
public record PostNormTextModel(
        FamilyTraits traits,
        String modelClass,
        ModuleNames modules,
        ClassifierLayout classifier,
        boolean hasTokenTypes) {
    private static final String TYPES = "embeddings.token_type_embeddings.weight";

    /**
     * Begins to read one model.
     *
     * @param sizes its config under BERT's field names
     * @param firstPosition the row of the position embeddings that a text's first token has
     */
    public Reading reading(TextFiles files, JsonNode sizes, int firstPosition) {
        int width = Config.width(sizes);
        int rows = Config.size(sizes, "max_position_embeddings", 512);
        if (firstPosition < 0 || rows - firstPosition < 3) {
            throw new InvalidInputException(
                    "In config.json, max_position_embeddings and pad_token_id leave no position for a text.");
        }
        SentenceModules sentence = files.sentenceModules();
        Architecture architecture =
                Config.architecture(traits, sizes, sentence.features(width), rows - firstPosition, sentence.pooling());
        TensorLayout.Builder tensors = new TensorLayout.Builder(architecture)
                .tensor(TensorNames.WORDS, "embeddings.word_embeddings.weight", TensorLayout.ANY, width)
                .tensor(TensorNames.POSITIONS, "embeddings.position_embeddings.weight", rows, width)
                .norm(TensorNames.EMBEDDING_NORM, "embeddings.LayerNorm");
        return new Reading(this, files, architecture, tensors, new WordEmbedding(firstPosition));
    }

    /** A model half read, to whose {@code tensors} a family may add its own. */
    public record Reading(
            PostNormTextModel model,
            TextFiles files,
            Architecture architecture,
            TensorLayout.Builder tensors,
            Embedding embedding) {
        public Checkpoint checkpoint(@Nullable AttentionBias bias) {
            TensorLayout layout = tensors.withBlocks(model.modules);
            TensorLayout.Sorted sorted = layout.sort(files.weights());
            Tensors weights = sorted.weights().with(files.sentenceModules().denseWeights());
            int words = weights.get(TensorNames.WORDS).rows();
            ObjectNode config = Config.ofBareModel(files.config(), model.modelClass)
                    .put("model_type", model.traits.modelType())
                    .put("vocab_size", words);
            Tensors companions = Tensors.NONE;
            if (model.hasTokenTypes) {
                // Every token is of type 0, so that embedding is added to the positions once, and taken from the types.
                HostTensor types = sorted.unused().get(TYPES);
                int width = architecture.width();
                TensorLayout.requireFit(TYPES, types, Math.max(1, types.values().length / width), width);
                weights = weights.with(
                        TensorNames.POSITIONS, plusFirstType(weights.get(TensorNames.POSITIONS), types, 1));
                companions = companions.with(TYPES, plusFirstType(types, types, -1));
                config.put("type_vocab_size", types.rows());
            }
            TransformersFormat format = new TransformersFormat(
                    layout,
                    companions,
                    sorted.unused().named(name -> !name.equals(TYPES)),
                    Map.of(ModelFiles.CONFIG, config, TokenizerFiles.DEFINITION, files.tokenizer()),
                    model.classifier);
            InputReader reader = new TextReader(
                            files.tokenizer(), words, files.sentenceModules().prompt())
                    .opened();
            Network network =
                    new SequenceNetwork(embedding, bias, files.sentenceModules().dense());
            return new Checkpoint(new Definition(architecture, reader, network, format, null), weights);
        }

        private static HostTensor plusFirstType(HostTensor rows, HostTensor types, float factor) {
            return rows.plus(types.select(new int[rows.rows()]), factor);
        }
    }
}
