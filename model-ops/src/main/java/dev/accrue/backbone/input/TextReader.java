package dev.accrue.backbone.input;

import com.fasterxml.jackson.databind.JsonNode;
import com.google.common.base.Suppliers;
import com.google.common.hash.Hasher;
import dev.accrue.backbone.Input;
import dev.accrue.backbone.InputOptions;
import dev.accrue.backbone.Tokens;
import dev.accrue.formats.Json;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.tensor.Tokenizer;
import java.nio.charset.StandardCharsets;
import java.util.Optional;
import java.util.TreeMap;
import java.util.function.Supplier;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/** Tokenizes texts. */
public final class TextReader implements InputReader {
    /** E5's model cards ask for this prefix on texts to classify, and no file of theirs holds it. */
    private static final String E5_PREFIX = "query: ";

    private static final Pattern E5 =
            Pattern.compile("(?i)intfloat/(multilingual-)?e5-(small|base|large)(-v2|-unsupervised)?");

    private final JsonNode definition;
    private final String prompt;
    private final int words;
    private final @Nullable Integer emptyText;
    private final Supplier<Tokenizer> tokenizer = Suppliers.memoize(this::open);

    /**
     * {@code definition} is the content of a {@code tokenizer.json}, for a model that embeds that many {@code words}.
     * {@code prompt} is what its files put before each text.
     */
    public TextReader(JsonNode definition, int words, String prompt) {
        this(definition, words, prompt, null);
    }

    /** @param emptyText for a decoder, whose tokenizer may add no special token: the token of a text that has none */
    public TextReader(JsonNode definition, int words, String prompt, @Nullable Integer emptyText) {
        this.emptyText = emptyText;
        this.prompt = prompt;
        this.definition = definition;
        this.words = words;
        // A Unigram vocabulary is a list, in which a token's place is its id.
        int highestId = vocabulary().isArray()
                ? vocabulary().size() - 1
                : vocabulary().valueStream().mapToInt(JsonNode::asInt).max().orElse(0);
        for (JsonNode added : definition.path("added_tokens")) {
            highestId = Math.max(highestId, added.path("id").asInt());
        }
        if (highestId >= words) {
            throw new InvalidInputException(
                    "The tokenizer has ids up to %d, but the model embeds only %d. Use the model's own tokenizer."
                            .formatted(highestId, words));
        }
    }

    /** Opens the tokenizer, so that a broken one fails now and not in a round. */
    public TextReader opened() {
        read(new Input.Text(""), new InputOptions(2));
        return this;
    }

    /** The default prefix of the model with that name on the hub. */
    public String prefix(String hubName) {
        return prompt.isEmpty() && E5.matcher(hubName).matches() ? E5_PREFIX : prompt;
    }

    /** The id of the token that stands for what the vocabulary lacks; -1 if it lacks nothing. */
    public int unknownId() {
        JsonNode model = definition.path("model");
        return model.path("unk_id")
                .asInt(vocabulary().path(model.path("unk_token").asText("")).asInt(-1));
    }

    private JsonNode vocabulary() {
        return definition.at("/model/vocab");
    }

    private Tokenizer open() {
        Tokenizer opened;
        try {
            opened = new Tokenizer(Json.write(definition).getBytes(StandardCharsets.UTF_8));
        } catch (RuntimeException broken) {
            throw new InvalidInputException(
                    "The tokenizer cannot be loaded (%s). Save it again.".formatted(broken.getMessage()), broken);
        }
        if (emptyText == null && opened.encode("", 2).length == 0) {
            throw new InvalidInputException("The tokenizer adds no [CLS] or [SEP]. Use the model's own tokenizer.");
        }
        return opened;
    }

    @Override
    public void requireReadable(Input input) {
        if (input instanceof Input.Chat && emptyText == null) {
            throw new InvalidInputException(
                    "These are messages, which only a language model reads. Give a 'text', or name a model "
                            + "whose backbone writes.");
        } else if (input instanceof Input.Image) {
            throw new InvalidInputException(
                    "This is an image, but the backbone reads texts. Give a 'text', or name a model "
                            + "whose backbone reads images.");
        }
    }

    @Override
    public Tokens read(Input input, InputOptions options) {
        requireReadable(input);
        if (!(input instanceof Input.Text plain)) {
            throw new InvalidInputException(
                    "These are messages, which a model answers by writing. To classify, give a 'text'.");
        }
        String text = options.textPrefix() + plain.text();
        return new Tokens.Words(
                emptyText == null
                        ? tokenizer().encode(text, options.maxTokens())
                        : neverEmpty(tokenizer().encodeStart(text, options.maxTokens())));
    }

    Tokenizer tokenizer() {
        return tokenizer.get();
    }

    int[] neverEmpty(int[] ids) {
        return ids.length == 0 && emptyText != null ? new int[] {emptyText} : ids;
    }

    @Override
    public Optional<String> difference(InputReader other) {
        return other instanceof TextReader texts
                        && texts.words == words
                        && texts.vocabulary().equals(vocabulary())
                ? Optional.empty()
                : Optional.of("its vocabulary differs");
    }

    @Override
    public void describe(Hasher hasher) {
        // A Unigram list adds nothing here, and the hashes of such models may not change.
        TreeMap<String, Integer> sorted = new TreeMap<>();
        vocabulary().forEachEntry((word, id) -> sorted.put(word, id.asInt()));
        sorted.forEach(
                (word, id) -> hasher.putString(word, StandardCharsets.UTF_8).putInt(id));
    }
}
