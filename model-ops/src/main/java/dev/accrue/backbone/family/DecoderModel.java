package dev.accrue.backbone.family;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import dev.accrue.backbone.Activation;
import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.FamilyTraits;
import dev.accrue.backbone.Modality;
import dev.accrue.backbone.Pooling;
import dev.accrue.backbone.TensorNames;
import dev.accrue.backbone.encoder.Network;
import dev.accrue.backbone.encoder.SequenceNetwork;
import dev.accrue.backbone.encoder.WordEmbedding;
import dev.accrue.backbone.input.ChatTemplate;
import dev.accrue.backbone.input.TextCodec;
import dev.accrue.backbone.input.TextReader;
import dev.accrue.backbone.input.TokenizerFiles;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.settings.InvalidInputException;
import java.nio.file.Files;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * What the language models share: causal pre-norm blocks, an output layer over the vocabulary, and tokens that end a
 * text. As a classifier's backbone, one is read at its last token.
 *
 * @param modelClass that of the bare model in transformers
 * @param writerClass that of the model with its output layer
 * @param wordsKey the name of the word embeddings in its files
 */
public record DecoderModel(
        FamilyTraits traits, String modelClass, String writerClass, ModuleNames modules, String wordsKey) {
    public static final String GENERATION_CONFIG = "generation_config.json";
    public static final String OUTPUT_KEY = "lm_head.weight";

    public static FamilyTraits traits(String modelType, FamilyTraits.NormPlacement norms) {
        return new FamilyTraits(modelType, Modality.TEXT, norms, FamilyTraits.Mask.CAUSAL, List.of(Pooling.LAST_TOKEN));
    }

    public static void fetchFiles(FileSource files) {
        TokenizerFiles.fetch(files);
        files.fetchAll(GENERATION_CONFIG, ChatTemplate.FILE);
    }

    /** The sizes that the families' configs name in their own ways. */
    public record Sizes(int layers, int width, int heads, int keyValueHeads, int mlpWidth, int positions) {
        public Sizes {
            if (width % heads != 0 || heads % keyValueHeads != 0) {
                throw new InvalidInputException("In config.json, the number of attention heads must divide the width,"
                        + " and that of key-value heads must divide it.");
            }
        }
    }

    public Architecture architecture(ModelFiles files, Sizes sizes, Activation activation, double normEpsilon) {
        SentenceModules sentence = files.sentenceModules();
        return new Architecture(
                traits,
                sizes.layers,
                sizes.width,
                sizes.heads,
                sizes.mlpWidth,
                sentence.features(sizes.width),
                sizes.positions,
                activation,
                normEpsilon,
                Files.exists(files.folder().resolve("modules.json")) ? sentence.pooling() : Pooling.LAST_TOKEN,
                sizes.keyValueHeads);
    }

    /**
     * Reads the weights and the tokenizer.
     *
     * @param tensors the family's own, outside the blocks
     * @param computed further weights, which its config implies
     * @param isTied whether the word embeddings are the output layer too
     */
    public Checkpoint checkpoint(
            ModelFiles files,
            Architecture architecture,
            TensorLayout.Builder tensors,
            Tensors computed,
            boolean isTied) {
        if (!Files.exists(files.folder().resolve(TokenizerFiles.DEFINITION))) {
            throw new InvalidInputException("There is no tokenizer.json. Save the tokenizer into the folder, with"
                    + " AutoTokenizer's save_pretrained.");
        }
        TextFiles text = TextFiles.of(files);
        TensorLayout layout = tensors.tensor(TensorNames.WORDS, wordsKey, TensorLayout.ANY, architecture.width())
                .withBlocks(modules);
        TensorLayout.Sorted sorted = layout.sort(text.weights());
        Tensors weights =
                sorted.weights().with(computed).with(text.sentenceModules().denseWeights());
        HostTensor words = weights.get(TensorNames.WORDS);
        HostTensor output = sorted.unused().byName().get(OUTPUT_KEY);
        if (output != null && !output.equals(words)) {
            if (isTied) {
                throw new InvalidInputException(("config.json ties the output layer to the word embeddings, but %s"
                                + " differs from them. Set tie_word_embeddings to false.")
                        .formatted(OUTPUT_KEY));
            }
            TensorLayout.requireFit(OUTPUT_KEY, output, words.shape());
            weights = weights.with(TensorNames.OUTPUT, output);
        }
        JsonNode generation = TokenizerFiles.optional(files.folder().resolve(GENERATION_CONFIG));
        List<Integer> ends = endTokens(files.config(), generation, words.rows());
        int begin = files.config().path("bos_token_id").asInt(-1);
        TextReader reader = new TextReader(
                        text.tokenizer(),
                        words.rows(),
                        text.sentenceModules().prompt(),
                        begin >= 0 && begin < words.rows() ? begin : ends.get(0))
                .opened();
        ObjectNode config = Config.ofBareModel(files.config(), modelClass).put("vocab_size", words.rows());
        Map<String, String> special = TokenizerFiles.specialTokens(files.folder());
        ChatTemplate template = ChatTemplate.read(files.folder(), special);
        TransformersFormat format = new TransformersFormat(
                layout,
                Tensors.NONE,
                Tensors.NONE,
                Map.of(
                        ModelFiles.CONFIG,
                        config,
                        TokenizerFiles.DEFINITION,
                        text.tokenizer(),
                        TokenizerFiles.CONFIG,
                        tokenizerConfig(special, template),
                        GENERATION_CONFIG,
                        JsonNodeFactory.instance.objectNode().putPOJO("eos_token_id", ends)),
                null,
                writerClass);
        Network network = new SequenceNetwork(
                new WordEmbedding(0), null, text.sentenceModules().dense());
        // A file of the bare model lacks an untied output layer, and still serves a classifier.
        TextCodec codec = isTied || output != null
                ? new TextCodec(reader, tokenizersEndFirst(ends, text.tokenizer(), special), template)
                : null;
        return new Checkpoint(new Definition(architecture, reader, network, format, null, codec), weights);
    }

    private static JsonNode tokenizerConfig(Map<String, String> special, @Nullable ChatTemplate template) {
        ObjectNode config = JsonNodeFactory.instance.objectNode();
        special.forEach(config::put);
        return template == null ? config : config.put("chat_template", template.source());
    }

    /** Of several, the tokenizer's own is the one that ends a turn of a chat. */
    private static List<Integer> tokenizersEndFirst(
            List<Integer> ends, JsonNode tokenizer, Map<String, String> special) {
        int own = tokenizer
                .path("added_tokens")
                .valueStream()
                .filter(token -> token.path("content").asText().equals(special.get("eos_token")))
                .mapToInt(token -> token.path("id").asInt())
                .findFirst()
                .orElse(-1);
        return ends.stream().sorted(Comparator.comparing(id -> id != own)).toList();
    }

    /** Those at which transformers stops. Either file may give one id or a list. */
    private static List<Integer> endTokens(JsonNode config, JsonNode generation, int words) {
        JsonNode given = (generation.hasNonNull("eos_token_id") ? generation : config).path("eos_token_id");
        List<Integer> ids = (given.isArray() ? given.valueStream() : Stream.of(given))
                .map(id -> id.asInt(-1))
                .toList();
        if (ids.isEmpty() || ids.stream().anyMatch(id -> id < 0 || id >= words)) {
            throw new InvalidInputException(
                    "eos_token_id must name a token of the vocabulary, from 0 to %d. Set it in config.json and %s."
                            .formatted(words - 1, GENERATION_CONFIG));
        }
        return ids;
    }
}
