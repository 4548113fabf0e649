package dev.accrue.cli.files;

import com.fasterxml.jackson.core.JsonProcessingException;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.util.regex.Pattern;

/** One JSON value, or several after each other. */
final class JsonDocument implements FileFormat {
    private static final Pattern OPENING = Pattern.compile("\\s*(\\{|\\[\\s*(\\{|\\[|]|$))");

    @Override
    public boolean recognises(Source source) throws IOException {
        if (source.start().get(0).text().startsWith("```json")) {
            throw new InvalidInputException("Its JSON is inside a Markdown fence. Remove the lines with ```.");
        }
        return source.start().stream()
                .filter(line -> !line.text().stripLeading().startsWith("//"))
                .limit(1)
                .anyMatch(line -> OPENING.matcher(line.text()).lookingAt());
    }

    @Override
    public void read(Source source) throws IOException {
        try {
            new Document(source, JsonTrees.MAPPER.getFactory()).read("JSON");
        } catch (JsonProcessingException broken) {
            throw new InvalidInputException(
                    ("The JSON breaks at line %d (%s). Mend it, or save "
                                    + "it as JSON Lines, where a bad line costs only itself.")
                            .formatted(Document.line(broken), JsonTrees.cause(broken)),
                    broken);
        }
    }
}
