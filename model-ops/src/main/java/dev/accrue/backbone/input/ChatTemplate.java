package dev.accrue.backbone.input;

import com.fasterxml.jackson.databind.JsonNode;
import com.google.common.base.Suppliers;
import com.google.common.base.Throwables;
import com.hubspot.jinjava.Jinjava;
import com.hubspot.jinjava.JinjavaConfig;
import com.hubspot.jinjava.LegacyOverrides;
import com.hubspot.jinjava.interpret.RenderResult;
import com.hubspot.jinjava.interpret.TemplateError;
import com.hubspot.jinjava.lib.fn.ELFunctionDefinition;
import com.hubspot.jinjava.loader.ResourceNotFoundException;
import dev.accrue.backbone.Input;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Supplier;
import org.apache.commons.lang3.StringUtils;
import org.jspecify.annotations.Nullable;

/**
 * The Jinja template with which a model's makers turn a chat into one text.
 *
 * @param specialTokens by the names under which a template knows them, such as {@code eos_token}
 */
public record ChatTemplate(String source, Map<String, String> specialTokens) {
    public static final String FILE = "chat_template.jinja";

    private static final long LONGEST_OUTPUT = 4 << 20;
    private static final Supplier<Jinjava> ENGINE = Suppliers.memoize(ChatTemplate::engine);

    /** That of a model's folder, where transformers looks for it; null if it has none. */
    public static @Nullable ChatTemplate read(Path folder, Map<String, String> specialTokens) {
        if (Files.exists(folder.resolve(FILE))) {
            try {
                return new ChatTemplate(Files.readString(folder.resolve(FILE)), specialTokens);
            } catch (IOException unreadable) {
                throw new InvalidInputException(
                        "%s is no readable UTF-8 text. Save it again.".formatted(FILE), unreadable);
            }
        }
        JsonNode given =
                TokenizerFiles.optional(folder.resolve(TokenizerFiles.CONFIG)).path("chat_template");
        JsonNode source = given.valueStream()
                .filter(named -> named.path("name").asText().equals("default"))
                .map(named -> named.path("template"))
                .findFirst()
                .orElse(given);
        return source.isTextual() ? new ChatTemplate(source.asText(), specialTokens) : null;
    }

    /** With the whitespace rules of transformers. A template reads no file, and a message is never evaluated. */
    private static Jinjava engine() {
        Jinjava engine = new Jinjava(JinjavaConfig.newBuilder()
                .withTrimBlocks(true)
                .withLstripBlocks(true)
                .withNestedInterpretationEnabled(false)
                .withMaxOutputSize(LONGEST_OUTPUT)
                .withLegacyOverrides(LegacyOverrides.newBuilder()
                        .withParseWhitespaceControlStrictly(true)
                        .withUseTrimmingForNotesAndExpressions(true)
                        .withUseNaturalOperatorPrecedence(true)
                        .withEvaluateMapKeys(true)
                        .withIterateOverMapKeys(true)
                        .build())
                .build());
        engine.setResourceLocator((name, encoding, interpreter) -> {
            throw new ResourceNotFoundException(name);
        });
        engine.getGlobalContext()
                .registerFunction(
                        new ELFunctionDefinition("", "raise_exception", ChatTemplate.class, "raise", String.class));
        return engine;
    }

    /** What a template calls to refuse a chat. */
    @SuppressWarnings("DoNotCallSuggester") // Only templates call it.
    public static String raise(String reason) {
        throw new InvalidInputException(reason);
    }

    /** The text of a chat, up to where the assistant's next turn begins. */
    String render(List<Input.Chat.Turn> turns) {
        Map<String, Object> values = new HashMap<>(specialTokens);
        values.put("add_generation_prompt", true);
        values.put(
                "messages",
                turns.stream()
                        .map(turn -> Map.of("role", turn.role(), "content", turn.content()))
                        .toList());
        // Jinja reads every kind of line break as one, and drops that at the end of a template.
        RenderResult result = ENGINE.get().renderForResult(StringUtils.chomp(source.replace("\r\n", "\n")), values);
        for (TemplateError error : result.getErrors()) {
            if (error.getSeverity() == TemplateError.ErrorType.FATAL) {
                throw new InvalidInputException(("The backbone's chat template fails on this chat (%s). Change the"
                                + " messages, or give a plain text.")
                        .formatted(
                                error.getException() == null
                                        ? error.getMessage()
                                        : Throwables.getRootCause(error.getException())
                                                .getMessage()));
            }
        }
        return result.getOutput();
    }
}
