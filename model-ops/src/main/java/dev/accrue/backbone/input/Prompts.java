package dev.accrue.backbone.input;

import com.google.common.primitives.Ints;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Input;
import dev.accrue.backbone.InputOptions;
import dev.accrue.backbone.Internal;
import dev.accrue.backbone.Tokens;
import java.util.Arrays;
import java.util.List;
import java.util.stream.Collectors;

/**
 * How a model that writes turns prompts and completions into tokens, in learning and in serving alike. Each is
 * tokenized on its own, so a prompt's tokens are the same whether or not a completion follows.
 */
@Internal
public record Prompts(Backbone backbone, InputOptions options) {
    /** It is {@code spaced} if it does not end in whitespace, so that a space goes before the completion. */
    public record Prompt(int[] tokens, boolean spaced) {
        /** The completion, from the text that the model wrote after this prompt. */
        public String completion(String written) {
            return spaced && written.startsWith(" ") ? written.substring(1) : written;
        }
    }

    /** The {@code answer} is the completion's tokens and then the end token, which one that was cut lacks. */
    public record Example(Prompt prompt, int[] answer, boolean isCut) {
        /** All tokens but the last, which is only predicted. */
        public Tokens inputs() {
            return new Tokens.Words(Ints.concat(prompt.tokens(), Arrays.copyOf(answer, answer.length - 1)));
        }

        /** The position among the {@link #inputs} that predicts the answer's first token. */
        public int firstAnswering() {
            return prompt.tokens().length - 1;
        }
    }

    /** However long it is. */
    public Prompt whole(Input input) {
        backbone.requireReadable(input);
        TextCodec codec = backbone.codec();
        String text =
                input instanceof Input.Chat chat ? render(chat) : options.textPrefix() + ((Input.Text) input).text();
        int[] tokens = input instanceof Input.Chat && codec.hasChatTemplate() ? codec.encode(text) : codec.prompt(text);
        return new Prompt(tokens, !text.isEmpty() && !Character.isWhitespace(text.charAt(text.length() - 1)));
    }

    /** One that is too long loses its middle, so that an instruction at its start and a cue at its end both stay. */
    public Prompt read(Input input) {
        Prompt whole = whole(input);
        int[] tokens = whole.tokens();
        int limit = Math.min(options.maxTokens(), backbone.architecture().positions() * 3 / 4);
        if (tokens.length > limit) {
            tokens = Ints.concat(
                    Arrays.copyOf(tokens, limit / 2),
                    Arrays.copyOfRange(tokens, tokens.length - (limit - limit / 2), tokens.length));
        }
        return new Prompt(tokens, whole.spaced());
    }

    /** With no template, a lone turn of the user is a plain prompt, and a longer chat has a line for each turn. */
    private String render(Input.Chat chat) {
        List<Input.Chat.Turn> turns = chat.turns();
        if (backbone.codec().hasChatTemplate()) {
            return backbone.codec().chat(chat);
        } else if (turns.size() == 1 && turns.get(0).role().equals("user")) {
            return options.textPrefix() + turns.get(0).content();
        }
        return turns.stream()
                .map(turn -> turn.role() + ": " + turn.content() + "\n")
                .collect(Collectors.joining("", options.textPrefix(), "assistant:"));
    }

    public Example join(Input input, String completion) {
        Prompt prompt = read(input);
        boolean startsLine = completion.startsWith("\n") || completion.startsWith("\r");
        TextCodec codec = backbone.codec();
        int[] words = codec.encode(prompt.spaced() && !startsLine ? " " + completion : completion);
        int room = Math.min(options.maxTokens(), backbone.architecture().positions() - prompt.tokens().length);
        return words.length < room
                ? new Example(prompt, Ints.concat(words, new int[] {codec.endToken()}), false)
                : new Example(prompt, Arrays.copyOf(words, room), true);
    }
}
