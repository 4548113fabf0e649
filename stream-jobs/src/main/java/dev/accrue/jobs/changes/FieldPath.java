package dev.accrue.jobs.changes;

import com.fasterxml.jackson.core.JsonProcessingException;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.json.JsonMapper;
import com.fasterxml.jackson.databind.node.ArrayNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.MissingNode;
import dev.accrue.events.EventCodec;
import java.util.regex.Pattern;
import org.apache.commons.lang3.StringUtils;

/** Finds a nested field by a dotted path, such as {@code ticket.tags.0} or {@code ticket.tags[0].name}. */
public final class FieldPath {
    private static final JsonMapper MAPPER = new JsonMapper();
    private static final Pattern INDEX = Pattern.compile("\\[([0-9]*)]");

    private FieldPath() {}

    /** A missing node if there is none. A name that is applied to a list gives the list of each element's field. */
    public static JsonNode find(JsonNode root, String path) {
        return root.has(path)
                ? root.path(path)
                : walk(
                        root,
                        INDEX.matcher(path).replaceAll(index -> index.group(1).isEmpty() ? "" : ".$1"));
    }

    private static JsonNode walk(JsonNode from, String path) {
        JsonNode node = opened(from);
        if (node.isArray()) {
            String step = StringUtils.substringBefore(path, '.');
            if (step.matches("[0-9]{1,9}")) {
                JsonNode element = node.path(Integer.parseInt(step));
                return step.equals(path) ? element : walk(element, path.substring(step.length() + 1));
            }
            ArrayNode each = JsonNodeFactory.instance.arrayNode();
            for (JsonNode element : node) {
                JsonNode found = walk(element, path);
                if (found instanceof ArrayNode several) {
                    each.addAll(several);
                } else if (!found.isMissingNode()) {
                    each.add(found);
                }
            }
            return each;
        }
        // A name may hold dots itself.
        for (int dot = path.indexOf('.'); dot >= 0 && !node.has(path); dot = path.indexOf('.', dot + 1)) {
            if (node.has(path.substring(0, dot))) {
                return walk(node.path(path.substring(0, dot)), path.substring(dot + 1));
            }
        }
        return node.path(path);
    }

    /** The JSON inside a string, as a table's JSON column is exported; any other node as it is. */
    public static JsonNode opened(JsonNode node) {
        if (!node.isTextual()
                || !(node.asText().startsWith("{") || node.asText().startsWith("["))) {
            return node;
        }
        try {
            return node.asText().length() > EventCodec.LARGEST / 16
                    ? MissingNode.getInstance()
                    : MAPPER.readTree(node.asText());
        } catch (JsonProcessingException plainText) {
            return node;
        }
    }
}
