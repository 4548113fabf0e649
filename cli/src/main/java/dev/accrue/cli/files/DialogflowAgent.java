package dev.accrue.cli.files;

import com.fasterxml.jackson.core.JsonParser;
import com.fasterxml.jackson.core.JsonProcessingException;
import com.fasterxml.jackson.databind.JsonNode;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** An unpacked Dialogflow ES agent, which has a file of examples for each intent and language. */
final class DialogflowAgent implements FileFormat {
    private static final Pattern EXAMPLES = Pattern.compile("(.+)_usersays_[\\w-]+\\.json");

    @Override
    public boolean recognises(Source source) throws IOException {
        return source.files().stream()
                .anyMatch(file -> EXAMPLES.matcher(Source.fileName(file)).matches());
    }

    @Override
    public void read(Source source) throws IOException {
        for (Path file : source.files()) {
            Matcher name = EXAMPLES.matcher(Source.fileName(file));
            if (!name.matches()) {
                continue;
            }
            try {
                // A file's name lacks the characters that a system forbids.
                Path own = source.path().resolve(file).resolveSibling(name.group(1) + ".json");
                String intent =
                        Files.exists(own) ? json(own, source).path("name").asText(name.group(1)) : name.group(1);
                int number = 0;
                for (JsonNode example : json(source.path().resolve(file), source)) {
                    Cells.deliver(
                            Row.of(
                                    Source.name(file) + " item " + ++number,
                                    Map.of(
                                            ColumnRole.TEXT,
                                            Cells.clean(Intents.text(example)),
                                            ColumnRole.LABEL,
                                            Cells.clean(intent))),
                            source.sink());
                }
            } catch (JsonProcessingException broken) {
                source.sink().bad(Source.name(file), "It is not valid JSON (%s).".formatted(JsonTrees.cause(broken)));
            }
        }
        source.sink().understood("a Dialogflow agent's intents with their examples");
    }

    private static JsonNode json(Path file, Source source) throws IOException {
        try (JsonParser parser =
                JsonTrees.MAPPER.createParser(new Source(file, source.layout(), source.sink()).text())) {
            parser.nextToken();
            return JsonTrees.whole(parser);
        }
    }
}
