package dev.accrue.backbone.input;

import com.google.common.hash.Hasher;
import dev.accrue.backbone.Input;
import dev.accrue.settings.InvalidInputException;
import java.nio.charset.StandardCharsets;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Turns a language model's texts into tokens, and back. Nothing is cut. Safe to share between threads. */
public final class TextCodec {
    private final TextReader reader;
    private final List<Integer> endTokens;
    private final @Nullable ChatTemplate template;

    public TextCodec(TextReader reader, List<Integer> endTokens, @Nullable ChatTemplate template) {
        this.template = template;
        this.reader = reader;
        this.endTokens = endTokens;
    }

    /** The start of a sequence: with any token that the tokenizer puts before a text, and never empty. */
    public int[] prompt(String text) {
        return reader.neverEmpty(reader.tokenizer().encode(text, true));
    }

    /** With no token added. */
    public int[] encode(String text) {
        return reader.tokenizer().encode(text, false);
    }

    /** Without the special tokens. */
    public String decode(int[] ids) {
        return reader.tokenizer().decode(ids);
    }

    /** The token that follows a completion in training. */
    public int endToken() {
        return endTokens.get(0);
    }

    /** Whether generation stops at that token. */
    public boolean ends(int token) {
        return endTokens.contains(token);
    }

    public boolean hasChatTemplate() {
        return template != null;
    }

    /** The text of a chat, up to where the assistant's next turn begins. It is for {@link #encode}. */
    public String chat(Input.Chat chat) {
        if (template == null) {
            throw new InvalidInputException("The backbone has no chat template. Give a plain text.");
        }
        return template.render(chat.turns());
    }

    /** Adds what decides a chat's tokens to a backbone's hash. */
    public void describe(Hasher hasher) {
        if (template != null) {
            hasher.putString(template.source(), StandardCharsets.UTF_8);
        }
    }
}
