package dev.accrue.cli;

import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** How a language model is to write. */
final class GenerationOptions {
    @Option(
            names = "--max-tokens",
            paramLabel = "N",
            description = "The most tokens that a language model writes (default: 256).")
    @Nullable
    Integer maxTokens;

    @Option(
            names = "--stop",
            paramLabel = "TEXT",
            description = "End the completion before this text. May be repeated.")
    List<String> stop = new ArrayList<>();

    @Option(
            names = "--temperature",
            paramLabel = "T",
            description = "Sample the tokens at this temperature, by --seed (default: 0, always the likeliest).")
    @Nullable
    Double temperature;

    @Option(
            names = "--top-p",
            paramLabel = "P",
            description = "Sample among the likeliest tokens that have this much probability (default: 1).")
    @Nullable
    Double topP;

    @Option(names = "--chat", description = "Give each text to a language model as the user's turn of a chat.")
    boolean isChat;
}
