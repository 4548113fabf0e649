package dev.accrue.generation;

import ai.djl.ndarray.NDArray;
import com.google.common.collect.Iterables;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.KeyValueCache;
import dev.accrue.backbone.input.Prompts;
import dev.accrue.formats.HostTensor;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import java.util.ArrayList;
import java.util.List;

/**
 * Writes several completions of one model at once. Each step passes over the weights once for all of them, and between
 * two steps a completion may join or leave (Yu et al., 2022). For one thread at a time.
 */
public final class Generator implements AutoCloseable {
    /** Further completions wait, which bounds the memory of the caches. */
    private static final int MOST_AT_ONCE = 16;

    /** A step reads no more of the prompts, so that a long one delays the other completions only a little. */
    private static final int PROMPT_TOKENS_A_STEP = 128;

    private final Encoder encoder;
    private final List<Generation> unfinished = new ArrayList<>();

    /** Fails with {@link InvalidInputException} if that model cannot write. The encoder stays the caller's. */
    public Generator(Encoder encoder) {
        encoder.backbone().codec();
        if (encoder.isRouted()) {
            throw new InvalidInputException("A model with routed experts cannot write, because its routers read a"
                    + " whole text. Merge with another method.");
        }
        this.encoder = encoder;
    }

    /** The completion of each prompt, computed on the calling thread. */
    public static List<Completion> complete(Encoder encoder, List<int[]> prompts, Decoding decoding) {
        try (Generator generator = new Generator(encoder)) {
            List<Generation> all = prompts.stream()
                    .map(prompt -> generator.start(prompt, decoding))
                    .toList();
            while (!generator.isIdle()) {
                generator.step();
            }
            return all.stream()
                    .map(generation -> generation.completion().orElseThrow())
                    .toList();
        }
    }

    /** Fails with {@link InvalidInputException} if the prompt leaves no position to write in. */
    public Generation start(int[] prompt, Decoding decoding) {
        return start(new Prompts.Prompt(prompt, false), decoding);
    }

    public Generation start(Prompts.Prompt prompt, Decoding decoding) {
        Generation generation = new Generation(encoder.backbone(), prompt, decoding);
        unfinished.add(generation);
        return generation;
    }

    /** Gives up a completion that has not ended. */
    public void cancel(Generation generation) {
        unfinished.remove(generation);
        generation.release();
    }

    public boolean isIdle() {
        return unfinished.isEmpty();
    }

    /** Adds a token to each running completion, or reads on in its prompt. */
    public void step() {
        List<Generation> stepping = new ArrayList<>();
        List<KeyValueCache.Next> next = new ArrayList<>();
        int allowed = PROMPT_TOKENS_A_STEP;
        for (Generation generation : Iterables.limit(unfinished, MOST_AT_ONCE)) {
            if (generation.unread() == 0 || allowed > 0) {
                stepping.add(generation);
                next.add(generation.next(allowed));
                allowed -= Math.min(allowed, generation.unread());
            }
        }
        if (stepping.isEmpty()) {
            return;
        }
        Scope.run(() -> {
            NDArray states = encoder.advance(next);
            // Only the last may still be in its prompt.
            int writing = stepping.size() - (stepping.get(stepping.size() - 1).unread() > 0 ? 1 : 0);
            if (writing > 0) {
                HostTensor logits = Transfer.download(encoder.logits(states, Tape.none()));
                for (int row = 0; row < writing; row++) {
                    stepping.get(row).write(logits, row);
                }
            }
        });
        unfinished.removeIf(generation -> generation.completion().isPresent());
    }

    @Override
    public void close() {
        unfinished.forEach(Generation::release);
        unfinished.clear();
    }
}
