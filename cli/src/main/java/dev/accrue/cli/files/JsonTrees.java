package dev.accrue.cli.files;

import com.fasterxml.jackson.core.JsonParseException;
import com.fasterxml.jackson.core.JsonParser;
import com.fasterxml.jackson.core.JsonProcessingException;
import com.fasterxml.jackson.core.JsonToken;
import com.fasterxml.jackson.core.json.JsonReadFeature;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.json.JsonMapper;
import com.fasterxml.jackson.databind.node.ArrayNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import com.fasterxml.jackson.dataformat.yaml.YAMLParser;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import org.apache.commons.lang3.StringUtils;

/** Reads JSON or YAML values into trees of bounded size. A tree takes up to a hundred times the memory of its text. */
final class JsonTrees {
    static final JsonMapper MAPPER = JsonMapper.builder()
            .enable(JsonReadFeature.ALLOW_TRAILING_COMMA, JsonReadFeature.ALLOW_JAVA_COMMENTS)
            .enable(JsonReadFeature.ALLOW_NON_NUMERIC_NUMBERS, JsonReadFeature.ALLOW_UNESCAPED_CONTROL_CHARS)
            .build();

    private static final int RECORD_NODES = 200_000;
    private static final int BYTES_PER_NODE = 300;
    private static final int OUTLINE_ELEMENTS = 20;
    private static final int OUTLINE_FIELDS = 500;

    /** Stands for a field that was too large to keep, and that is refused if it has a role. */
    private static final JsonNode TOO_LARGE = JsonNodeFactory.instance.pojoNode("too large");

    private final JsonParser parser;
    private final boolean outline;
    private long nodesLeft;

    private JsonTrees(JsonParser parser, long nodes, boolean outline) {
        this.parser = parser;
        this.outline = outline;
        nodesLeft = nodes;
    }

    /** The value at the parser's token. */
    static JsonNode record(JsonParser parser) throws IOException {
        JsonTrees trees = new JsonTrees(parser, RECORD_NODES, false);
        if (!parser.isExpectedStartObjectToken()) {
            return trees.bounded();
        }
        ObjectNode fields = Item.newFields();
        for (String name = parser.nextFieldName(); name != null; name = parser.nextFieldName()) {
            parser.nextToken();
            fields.set(name, trees.bounded());
        }
        return fields;
    }

    /** The same with only the start of each list and object, which shows the shape of a document of any size. */
    static JsonNode outline(JsonParser parser) throws IOException {
        return new JsonTrees(parser, RECORD_NODES, true).value();
    }

    /** All of it. Throws an {@link InvalidInputException} if the heap has no room for it. */
    static JsonNode whole(JsonParser parser) throws IOException {
        JsonNode value = new JsonTrees(parser, Runtime.getRuntime().maxMemory() / BYTES_PER_NODE, false).bounded();
        if (value.isPojo()) {
            throw new InvalidInputException("Its columns are too long to hold in memory. Save it as JSON Lines.");
        }
        return value;
    }

    private JsonNode bounded() throws IOException {
        long before = nodesLeft;
        JsonNode value = value();
        if (nodesLeft >= 0 || !value.isContainerNode()) {
            return value;
        }
        nodesLeft = before;
        return TOO_LARGE;
    }

    private JsonNode value() throws IOException {
        nodesLeft--;
        if (parser.isExpectedStartArrayToken()) {
            ArrayNode list = MAPPER.createArrayNode();
            while (parser.nextToken() != JsonToken.END_ARRAY) {
                if (hasRoom(list, OUTLINE_ELEMENTS)) {
                    list.add(value());
                }
            }
            return list;
        } else if (parser.isExpectedStartObjectToken()) {
            ObjectNode fields = Item.newFields();
            for (String name = parser.nextFieldName(); name != null; name = parser.nextFieldName()) {
                parser.nextToken();
                if (hasRoom(fields, OUTLINE_FIELDS)) {
                    fields.set(name, value());
                }
            }
            return fields;
        }
        return scalar();
    }

    /** Skips the value if there is none. */
    private boolean hasRoom(JsonNode container, int inOutline) throws IOException {
        if (nodesLeft >= 0 && (!outline || container.size() < inOutline)) {
            return true;
        }
        parser.skipChildren();
        return false;
    }

    private JsonNode scalar() throws IOException {
        if (parser.currentToken() == null) {
            throw new JsonParseException(parser, "Unexpected end of the file");
        } else if (!(parser instanceof YAMLParser yaml) || parser.hasToken(JsonToken.VALUE_NULL)) {
            return MAPPER.readTree(parser);
        } else if (yaml.isCurrentAlias()) {
            // The parser gives an alias's name, and not what it stands for.
            return TOO_LARGE;
        }
        // YAML would make a boolean of the intent "no", and 7 of "007".
        return JsonNodeFactory.instance.textNode(parser.getText());
    }

    static String cause(JsonProcessingException broken) {
        String message = String.valueOf(broken.getOriginalMessage());
        return StringUtils.abbreviate(
                StringUtils.substringBefore(message.lines().findFirst().orElse(""), ":"), 80);
    }
}
