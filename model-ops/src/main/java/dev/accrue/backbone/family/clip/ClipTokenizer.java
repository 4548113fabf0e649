package dev.accrue.backbone.family.clip;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import dev.accrue.backbone.family.FileSource;
import dev.accrue.backbone.input.TokenizerFiles;
import dev.accrue.formats.Json;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/** Finds CLIP's tokenizer: its {@code tokenizer.json}, or the same built from the older files. */
final class ClipTokenizer {
    private static final String WORD = "'(s|t|re|ve|m|ll|d)|\\p{L}+|\\p{N}|[^\\s\\p{L}\\p{N}]+";

    private ClipTokenizer() {}

    static void fetch(FileSource files) {
        if (!files.fetch(TokenizerFiles.DEFINITION)) {
            files.fetchAll("vocab.json", "merges.txt");
        }
        files.fetchAll("tokenizer_config.json", "special_tokens_map.json");
    }

    /** Empty where the folder has none. */
    static Optional<JsonNode> read(Path folder) {
        if (Files.exists(folder.resolve(TokenizerFiles.DEFINITION))) {
            return Optional.of(Json.read(folder.resolve(TokenizerFiles.DEFINITION)));
        }
        return Files.exists(folder.resolve("vocab.json")) ? Optional.of(fromMerges(folder)) : Optional.empty();
    }

    /** Byte-pair encoding of lower-case words, each of whose ends is marked. */
    private static JsonNode fromMerges(Path folder) {
        JsonNode vocabulary = Json.read(folder.resolve("vocab.json"));
        ObjectNode root = JsonNodeFactory.instance.objectNode().put("version", "1.0");
        var normalising = root.putObject("normalizer").put("type", "Sequence").putArray("normalizers");
        List.of("NFC", "Lowercase").forEach(type -> normalising.addObject().put("type", type));
        var splitting = root.putObject("pre_tokenizer").put("type", "Sequence").putArray("pretokenizers");
        splitting
                .addObject()
                .put("type", "Split")
                .put("behavior", "Removed")
                .put("invert", true)
                .putObject("pattern")
                .put("Regex", WORD);
        splitting
                .addObject()
                .put("type", "ByteLevel")
                .put("add_prefix_space", false)
                .put("trim_offsets", false);
        ObjectNode framing = root.putObject("post_processor").put("type", "BertProcessing");
        Map.of("cls", "<|startoftext|>", "sep", "<|endoftext|>")
                .forEach((role, token) -> framing.putArray(role)
                        .add(token)
                        .add(vocabulary.path(token).asInt()));
        ObjectNode model = root.putObject("model")
                .put("type", "BPE")
                .put("unk_token", "<|endoftext|>")
                .put("end_of_word_suffix", "</w>")
                .set("vocab", vocabulary);
        try {
            Files.readAllLines(folder.resolve("merges.txt")).stream()
                    .filter(line -> !line.isBlank() && !line.startsWith("#version"))
                    .forEach(model.putArray("merges")::add);
        } catch (IOException unreadable) {
            throw new InvalidInputException(
                    "There is a vocab.json, but no readable merges.txt. Save the tokenizer into the folder.",
                    unreadable);
        }
        return root;
    }
}
