package dev.accrue.backbone.input;

import com.fasterxml.jackson.databind.JsonNode;
import com.google.common.base.Suppliers;
import com.google.common.hash.Hasher;
import dev.accrue.backbone.Input;
import dev.accrue.backbone.Tokens;
import dev.accrue.formats.Json;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.tensor.Tokenizer;
import java.nio.charset.StandardCharsets;
import java.util.Optional;
import java.util.TreeMap;
import java.util.function.Supplier;

/** Tokenizes texts. */
public final class TextReader implements InputReader {
    private final JsonNode definition;
    private final int words;
    private final Supplier<Tokenizer> tokenizer = Suppliers.memoize(this::open);

    /**
     * {@code definition} is the content of a {@code tokenizer.json}, for a model that embeds that many {@code words}.
     */
    public TextReader(JsonNode definition, int words) {
        this.definition = definition;
        this.words = words;
        int highestId =
                vocabulary().valueStream().mapToInt(JsonNode::asInt).max().orElse(0);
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
        read(new Input.Text(""), 2);
        return this;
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
        if (opened.encode("", 2).length == 0) {
            throw new InvalidInputException("The tokenizer adds no [CLS] or [SEP]. Use the model's own tokenizer.");
        }
        return opened;
    }

    @Override
    public Tokens read(Input input, int maxTokens) {
        if (!(input instanceof Input.Text text)) {
            throw new InvalidInputException(
                    "This is an image, but the backbone reads texts. Use a stack whose --backbone is "
                            + "a ViT or CLIP folder.");
        }
        return new Tokens.Words(tokenizer.get().encode(text.text(), maxTokens));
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
        TreeMap<String, Integer> sorted = new TreeMap<>();
        vocabulary().forEachEntry((word, id) -> sorted.put(word, id.asInt()));
        sorted.forEach(
                (word, id) -> hasher.putString(word, StandardCharsets.UTF_8).putInt(id));
    }
}
