package dev.accrue.generation;

import com.google.common.base.CharMatcher;
import com.google.common.collect.Iterables;
import com.google.common.primitives.Ints;
import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.encoder.KeyValueCache;
import dev.accrue.backbone.input.Prompts;
import dev.accrue.backbone.input.TextCodec;
import dev.accrue.formats.HostTensor;
import dev.accrue.settings.InvalidInputException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/** One completion while a {@link Generator} writes it. For one thread at a time. */
public final class Generation {
    /** What a tokenizer gives for the first bytes of a character. */
    private static final CharMatcher INCOMPLETE = CharMatcher.is('\uFFFD');

    private final TextCodec codec;
    private final Architecture architecture;
    private final int[] prompt;
    private final UnaryOperator<String> toCompletion;
    private final Decoding decoding;
    private final int mostTokens;
    private final Sampler sampler;
    private final List<Integer> tokens = new ArrayList<>();
    private @Nullable KeyValueCache cache;
    private @Nullable Completion completion;

    Generation(Backbone backbone, Prompts.Prompt given, Decoding decoding) {
        prompt = given.tokens();
        toCompletion = given::completion;
        codec = backbone.codec();
        architecture = backbone.architecture();
        if (prompt.length >= architecture.positions()) {
            throw new InvalidInputException("The prompt has %d tokens, but %s can continue at most %d. Shorten it."
                    .formatted(prompt.length, backbone.name(), architecture.positions() - 1));
        }

        this.decoding = decoding;
        mostTokens = Math.min(decoding.maxTokens(), architecture.positions() - prompt.length);
        sampler = new Sampler(decoding);
    }

    public int promptTokens() {
        return prompt.length;
    }

    /** Empty until it has ended. */
    public Optional<Completion> completion() {
        return Optional.ofNullable(completion);
    }

    /** The text so far, without an end that may yet turn into a stop text or into another character. */
    public String settledText() {
        if (completion != null) {
            return completion.text();
        }
        String text = INCOMPLETE.trimTrailingFrom(text());
        int end = text.length();
        for (String stop : decoding.stop()) {
            for (int from = Math.max(0, text.length() - stop.length()); from < end; from++) {
                if (stop.regionMatches(0, text, from, text.length() - from)) {
                    end = from;
                }
            }
        }
        return text.substring(0, end);
    }

    private String text() {
        return toCompletion.apply(codec.decode(Ints.toArray(tokens)));
    }

    /** How many tokens of the prompt the decoder has yet to read. */
    int unread() {
        return Math.max(0, prompt.length - (cache == null ? 0 : cache.length()));
    }

    /** The last token written, or else up to {@code limit} more of the prompt. */
    KeyValueCache.Next next(int limit) {
        if (cache == null) {
            cache = new KeyValueCache(architecture, prompt.length + mostTokens);
        }
        return new KeyValueCache.Next(
                cache,
                unread() == 0
                        ? new int[] {Iterables.getLast(tokens)}
                        : Arrays.copyOfRange(prompt, cache.length(), cache.length() + Math.min(limit, unread())));
    }

    /** Writes the token that one row of {@code logits} leads to. */
    void write(HostTensor logits, int row) {
        int token = sampler.choose(logits, row);
        if (codec.ends(token)) {
            finish(text(), Completion.Finish.STOP);
            return;
        }
        tokens.add(token);
        boolean isFull = tokens.size() == mostTokens;
        if (isFull || !decoding.stop().isEmpty()) {
            String text = text();
            OptionalInt stop = decoding.stop().stream()
                    .mapToInt(text::indexOf)
                    .filter(at -> at >= 0)
                    .min();
            if (stop.isPresent()) {
                finish(text.substring(0, stop.getAsInt()), Completion.Finish.STOP);
            } else if (isFull) {
                finish(text, Completion.Finish.LENGTH);
            }
        }
    }

    private void finish(String text, Completion.Finish finish) {
        completion = new Completion(text, List.copyOf(tokens), finish);
        release();
    }

    void release() {
        if (cache != null) {
            cache.close();
        }
    }
}
