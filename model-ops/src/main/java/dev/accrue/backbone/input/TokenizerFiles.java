package dev.accrue.backbone.input;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.MissingNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import dev.accrue.backbone.family.FileSource;
import dev.accrue.formats.Json;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;

/** Finds a model folder's tokenizer: its {@code tokenizer.json}, or the same built from the older files. */
public final class TokenizerFiles {
    public static final String DEFINITION = "tokenizer.json";
    public static final String CONFIG = "tokenizer_config.json";
    private static final List<String> SPECIAL = List.of("[CLS]", "[SEP]", "[UNK]");

    private TokenizerFiles() {}

    public static void fetch(FileSource files) {
        if (!files.fetch(DEFINITION)) {
            files.fetchAll("vocab.txt", "added_tokens.json");
        }
        files.fetchAll(CONFIG, "special_tokens_map.json", "sentence_bert_config.json");
    }

    public static JsonNode read(Path folder) {
        Path definition = folder.resolve(DEFINITION);
        JsonNode tokenizer = Files.exists(definition) ? Json.read(definition) : fromVocabulary(folder);
        // sentence-transformers may lower the case itself, ahead of a tokenizer that would not.
        if (optional(folder.resolve("sentence_bert_config.json"))
                        .path("do_lower_case")
                        .asBoolean()
                && tokenizer instanceof ObjectNode root) {
            JsonNode own = root.path("normalizer");
            var steps = root.putObject("normalizer").put("type", "Sequence").putArray("normalizers");
            steps.addObject().put("type", "Lowercase");
            if (own.isObject()) {
                steps.add(own);
            }
        }
        return tokenizer;
    }

    /** By role, such as {@code eos_token}, the special tokens that the tokenizer's config names. */
    public static Map<String, String> specialTokens(Path folder) {
        Map<String, String> tokens = new TreeMap<>();
        for (String file : List.of("special_tokens_map.json", CONFIG)) {
            JsonNode named = optional(folder.resolve(file));
            for (String role : List.of("bos_token", "eos_token", "pad_token", "unk_token")) {
                JsonNode token = named.path(role).isObject() ? named.path(role).path("content") : named.path(role);
                if (token.isTextual()) {
                    tokens.put(role, token.asText());
                }
            }
        }
        return tokens;
    }

    private static JsonNode fromVocabulary(Path folder) {
        List<String> words;
        try {
            words = Files.readAllLines(folder.resolve("vocab.txt"));
        } catch (IOException unreadable) {
            throw new InvalidInputException(
                    "There is no tokenizer.json and no readable vocab.txt. Save the tokenizer into the folder.",
                    unreadable);
        }
        if (!words.containsAll(SPECIAL)) {
            throw new InvalidInputException("vocab.txt lacks one of %s. Use a BERT vocabulary.".formatted(SPECIAL));
        }
        JsonNode config = optional(folder.resolve(CONFIG));
        requirePlainWordPiece(folder, config, words);
        ObjectNode root = JsonNodeFactory.instance.objectNode().put("version", "1.0");
        root.putObject("normalizer")
                .put("type", "BertNormalizer")
                .put("clean_text", true)
                .put(
                        "handle_chinese_chars",
                        config.path("tokenize_chinese_chars").asBoolean(true))
                .put("lowercase", config.path("do_lower_case").asBoolean(true))
                .set("strip_accents", config.get("strip_accents"));
        root.putObject("pre_tokenizer").put("type", "BertPreTokenizer");
        ObjectNode framing = root.putObject("post_processor").put("type", "BertProcessing");
        framing.putArray("cls").add("[CLS]").add(words.indexOf("[CLS]"));
        framing.putArray("sep").add("[SEP]").add(words.indexOf("[SEP]"));
        ObjectNode vocabulary = root.putObject("model")
                .put("type", "WordPiece")
                .put("unk_token", "[UNK]")
                .put("continuing_subword_prefix", "##")
                .put("max_input_chars_per_word", 100)
                .putObject("vocab");
        for (int id = 0; id < words.size(); id++) {
            vocabulary.put(words.get(id), id);
        }
        return root;
    }

    /** Other tokenizers keep their words in a {@code vocab.txt} too, but split a text in other ways. */
    private static void requirePlainWordPiece(Path folder, JsonNode config, List<String> words) {
        String type = config.path("tokenizer_class")
                .asText(optional(folder.resolve("config.json"))
                        .path("tokenizer_class")
                        .asText("BertTokenizer"));
        String unlike = null;
        if (!type.matches("(Bert|DistilBert|Electra)Tokenizer(Fast|Legacy)?")) {
            unlike = "is a " + type;
        } else if (!config.path("do_basic_tokenize").asBoolean(true)
                || !config.path("never_split").isEmpty()) {
            unlike = "has do_basic_tokenize or never_split set";
        } else if (!optional(folder.resolve("added_tokens.json")).isEmpty()
                || config.path("added_tokens_decoder")
                        .valueStream()
                        .anyMatch(added -> !words.contains(added.path("content").asText()))) {
            unlike = "has added tokens";
        }
        if (unlike != null) {
            throw new InvalidInputException(("The tokenizer %s, so vocab.txt alone does not describe it. Save it as a "
                            + "tokenizer.json, with AutoTokenizer's save_pretrained, or use another model.")
                    .formatted(unlike));
        }
    }

    /** The content of a JSON file, or a missing node. */
    public static JsonNode optional(Path file) {
        return Files.exists(file) ? Json.read(file) : MissingNode.getInstance();
    }
}
