package dev.accrue.cli.files;

import com.fasterxml.jackson.core.JsonParser;
import com.fasterxml.jackson.core.JsonProcessingException;
import com.fasterxml.jackson.core.JsonToken;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import org.apache.commons.lang3.StringUtils;

/** One record to a line, so that a broken line costs only itself. */
final class JsonLines implements FileFormat {
    /** A title or a broken line may come first. */
    @Override
    public boolean recognises(Source source) throws IOException {
        RowMapper mapper = new RowMapper(source.layout(), source.sink());
        int objects = 0;
        for (Lines.Line line : source.start()) {
            String text = line.text().strip();
            if (text.equals("{") || text.endsWith("[") || text.startsWith("[{")) {
                return false;
            }
            JsonNode first = text.startsWith("{") ? first(text) : Item.newFields();
            if (mapper.isRecord(first) || (mapper.hasInput(first) && ++objects > 1)) {
                return true;
            }
        }
        return false;
    }

    private static JsonNode first(String text) throws IOException {
        try {
            return values(text).get(0);
        } catch (JsonProcessingException broken) {
            return Item.newFields();
        }
    }

    @Override
    public void read(Source source) throws IOException {
        RowSink sink = source.sink();
        RowMapper mapper = new RowMapper(source.layout(), sink);
        try (Lines lines = source.lines()) {
            for (Lines.Line line = lines.next(); line != null; line = lines.next()) {
                try {
                    for (JsonNode value : values(line.text())) {
                        if (value instanceof ObjectNode fields) {
                            mapper.add(Item.of(line.place(), fields));
                        } else if (!value.isNull()) {
                            // Kafka's console consumer prints null for a tombstone.
                            sink.bad(line.number(), "It is not a JSON object.");
                        }
                    }
                } catch (JsonProcessingException broken) {
                    sink.bad(
                            line.number(),
                            line.cut()
                                    ? Lines.TOO_LONG
                                    : "It is not valid JSON (%s).".formatted(JsonTrees.cause(broken)));
                }
            }
        }
        mapper.finish("JSON Lines");
    }

    /** The values of a line or, if it is one array, that array's. */
    private static List<JsonNode> values(String line) throws IOException {
        List<JsonNode> values = new ArrayList<>();
        try (JsonParser parser = JsonTrees.MAPPER.createParser(StringUtils.stripEnd(Cells.clean(line), ","))) {
            boolean listed = parser.nextToken() == JsonToken.START_ARRAY;
            for (JsonToken token = listed ? parser.nextToken() : parser.currentToken();
                    token != null && token != JsonToken.END_ARRAY;
                    token = parser.nextToken()) {
                values.add(JsonTrees.record(parser));
            }
        }
        return values;
    }
}
