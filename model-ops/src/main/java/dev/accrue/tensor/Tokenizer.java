package dev.accrue.tensor;

import ai.djl.huggingface.tokenizers.HuggingFaceTokenizer;
import ai.djl.huggingface.tokenizers.jni.TokenizersLibrary;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.Map;

/** A Hugging Face tokenizer that lives as long as the JVM. Safe to share between threads. */
public final class Tokenizer {
    /** WordPiece gives up on a word beyond 100 characters, so text past this many for each token is rarely read. */
    private static final int CHARACTERS_PER_TOKEN = 100;

    private final HuggingFaceTokenizer tokenizer;

    /** @param definition the content of a {@code tokenizer.json}; its padding and truncation are ignored */
    public Tokenizer(byte[] definition) {
        Torch.stayOffline();
        try {
            tokenizer = HuggingFaceTokenizer.newInstance(
                    new ByteArrayInputStream(definition), Map.of("padding", "false", "truncation", "false"));
        } catch (IOException unreadable) {
            throw new UncheckedIOException(unreadable);
        }
    }

    /** At most {@code limit} token ids, the closing special token always among them. */
    public int[] encode(String text, int limit) {
        int[] all = encode(start(text, limit), true);
        int[] ids = Arrays.copyOf(all, Math.min(all.length, limit));
        if (ids.length > 0) {
            ids[ids.length - 1] = all[all.length - 1];
        }
        return ids;
    }

    /** The first {@code limit} token ids, for a tokenizer that closes a text with no special token. */
    public int[] encodeStart(String text, int limit) {
        int[] all = encode(start(text, limit), true);
        return Arrays.copyOf(all, Math.min(all.length, limit));
    }

    private static String start(String text, int limit) {
        return text.substring(0, Math.min(text.length(), limit * CHARACTERS_PER_TOKEN));
    }

    /** The ids of the whole text; if {@code framed}, with the special tokens that the tokenizer puts around it. */
    public int[] encode(String text, boolean framed) {
        // The round trip replaces unpaired surrogates, which the native side cannot take.
        String wellFormed = new String(text.getBytes(StandardCharsets.UTF_8), StandardCharsets.UTF_8);
        // DJL's own encode also builds the token strings, masks and spans, which takes longer than tokenizing.
        long encoding = TokenizersLibrary.LIB.encode(tokenizer.getHandle(), wellFormed, framed);
        try {
            return Arrays.stream(TokenizersLibrary.LIB.getTokenIds(encoding))
                    .mapToInt(id -> (int) id)
                    .toArray();
        } finally {
            TokenizersLibrary.LIB.deleteEncoding(encoding);
        }
    }

    /** Without the special tokens. Bytes that are no whole character become U+FFFD. */
    public String decode(int[] ids) {
        return tokenizer.decode(Arrays.stream(ids).asLongStream().toArray(), true);
    }
}
