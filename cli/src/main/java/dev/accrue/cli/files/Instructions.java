package dev.accrue.cli.files;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import com.google.common.collect.Streams;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;

/** Alpaca's {@code instruction}, {@code input} and {@code output}, which Dolly calls context and response. */
final class Instructions implements Dialect {
    @Override
    public Optional<String> recognise(ObjectNode fields) {
        // Some intent data sets have a canned response beside each request.
        return named(fields, "instruction").isPresent()
                        && named(fields, "label", "intent").isEmpty()
                        && named(fields, "output", "response", "completion", "input", "context")
                                .isPresent()
                ? Optional.of("Alpaca's instructions")
                : Optional.empty();
    }

    private static Optional<String> named(JsonNode fields, String... names) {
        return Streams.stream(fields.fieldNames())
                .filter(name -> Arrays.stream(names).anyMatch(name::equalsIgnoreCase))
                .findFirst();
    }

    @Override
    public List<Item> read(Item item) {
        JsonNode fields = item.fields();
        String[] prompt = Stream.of(named(fields, "instruction"), named(fields, "input", "context"))
                .flatMap(Optional::stream)
                .toArray(String[]::new);
        Item asked = item.withColumn(ColumnRole.TEXT, prompt);
        // Rows to answer have the same prompt, and no output.
        return List.of(named(fields, "output", "response", "completion")
                .map(output -> asked.withColumn(ColumnRole.COMPLETION, output))
                .orElse(asked));
    }
}
