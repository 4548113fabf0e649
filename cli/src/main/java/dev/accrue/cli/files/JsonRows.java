package dev.accrue.cli.files;

import com.fasterxml.jackson.core.JsonParser;
import com.fasterxml.jackson.core.JsonProcessingException;
import com.fasterxml.jackson.core.JsonToken;
import com.fasterxml.jackson.core.json.JsonReadFeature;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.json.JsonMapper;
import com.fasterxml.jackson.databind.node.ObjectNode;
import com.google.common.collect.Lists;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.io.PushbackReader;
import java.io.Reader;
import java.util.ArrayList;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;
import org.apache.commons.lang3.StringUtils;
import org.jspecify.annotations.Nullable;

/** JSON Lines, and JSON whose objects lie in an array, in arrays under keys, or one after the other. */
final class JsonRows {
    private static final JsonMapper MAPPER = JsonMapper.builder()
            .enable(JsonReadFeature.ALLOW_TRAILING_COMMA, JsonReadFeature.ALLOW_JAVA_COMMENTS)
            .enable(JsonReadFeature.ALLOW_NON_NUMERIC_NUMBERS, JsonReadFeature.ALLOW_UNESCAPED_CONTROL_CHARS)
            .build();
    private static final Pattern OPENING = Pattern.compile("\\s*(\\{|\\[\\s*(\\{|]|$))");

    private final FileLayout layout;
    private final RowSink sink;
    private List<String> names = List.of();
    private Map<ColumnRole, Integer> places = Map.of();
    private @Nullable InvalidInputException firstMisfit;
    private boolean anyFits;

    JsonRows(FileLayout layout, RowSink sink) {
        this.layout = layout;
        this.sink = sink;
    }

    /** Whether the text opens as JSON does, after any comments. */
    static boolean isDocument(List<Lines.Line> start) {
        return start.stream()
                .filter(line -> !line.text().stripLeading().startsWith("//"))
                .limit(1)
                .anyMatch(line -> OPENING.matcher(line.text()).lookingAt());
    }

    /** Whether rows stand one to a line, and in no array. A title or a broken line may come first. */
    boolean isLines(List<Lines.Line> start) {
        for (Lines.Line line : start) {
            String text = line.text().strip();
            if (text.equals("{") || text.endsWith("[") || text.startsWith("[{")) {
                return false;
            }
            if (text.startsWith("{") && isRow(text)) {
                return true;
            }
        }
        return false;
    }

    private boolean isRow(String text) {
        try {
            return layout.fits(Lists.newArrayList(values(text).get(0).fieldNames()));
        } catch (IOException broken) {
            return false;
        }
    }

    void readLines(Lines lines) throws IOException {
        for (Lines.Line line = lines.next(); line != null; line = lines.next()) {
            String text = StringUtils.stripEnd(Cells.clean(line.text()), ",");
            try {
                for (JsonNode value : values(text)) {
                    add(line.number(), value, null);
                }
            } catch (JsonProcessingException broken) {
                sink.bad(
                        line.number(),
                        line.cut()
                                ? "It has over %d characters. Shorten it.".formatted(Lines.LONGEST)
                                : "It is not valid JSON (%s).".formatted(cause(broken)));
            }
        }
    }

    /** The values of a line or, if it is one array, that array's. */
    private static List<JsonNode> values(String line) throws IOException {
        List<JsonNode> values = new ArrayList<>();
        try (JsonParser parser = MAPPER.createParser(line)) {
            boolean listed = parser.nextToken() == JsonToken.START_ARRAY;
            for (JsonToken token = listed ? parser.nextToken() : parser.currentToken();
                    token != null && token != JsonToken.END_ARRAY;
                    token = parser.nextToken()) {
                values.add(row(parser));
            }
        }
        return values;
    }

    private static JsonNode row(JsonParser parser) throws IOException {
        if (!parser.isExpectedStartObjectToken()) {
            return cell(parser);
        }
        ObjectNode row = MAPPER.createObjectNode();
        for (String key = parser.nextFieldName(); key != null; key = parser.nextFieldName()) {
            parser.nextToken();
            row.set(key, cell(parser));
        }
        return row;
    }

    /** No column holds a list or an object, so their content takes no memory. */
    private static JsonNode cell(JsonParser parser) throws IOException {
        if (parser.currentToken().isStructStart()) {
            parser.skipChildren();
            return MAPPER.createArrayNode();
        }
        return MAPPER.readTree(parser);
    }

    void readDocument(Reader text) throws IOException {
        PushbackReader unmarked = new PushbackReader(text);
        int first = unmarked.read();
        if (first != '\uFEFF') {
            unmarked.unread(first);
        }
        try (JsonParser parser = MAPPER.createParser(unmarked)) {
            while (parser.nextToken() != null) {
                if (parser.isExpectedStartArrayToken()) {
                    parser.nextToken();
                    readArray(parser, null);
                } else {
                    readObject(parser);
                }
            }
        } catch (JsonProcessingException broken) {
            long line = broken.getLocation() == null ? 1 : broken.getLocation().getLineNr();
            throw new InvalidInputException(
                    ("The JSON breaks at line %d (%s). Mend it, or save it as JSON Lines, where a bad "
                                    + "line costs only itself.")
                            .formatted(line, cause(broken)),
                    broken);
        }
        if (!anyFits && firstMisfit != null) {
            throw firstMisfit;
        }
    }

    /** From the array's first element to its end. */
    private void readArray(JsonParser parser, @Nullable String key) throws IOException {
        for (; parser.currentToken() != JsonToken.END_ARRAY; parser.nextToken()) {
            add(parser.currentTokenLocation().getLineNr(), row(parser), key);
        }
    }

    /** A row, or a wrapper around arrays of rows, which are then not held in memory. */
    private void readObject(JsonParser parser) throws IOException {
        long line = parser.currentTokenLocation().getLineNr();
        ObjectNode row = MAPPER.createObjectNode();
        boolean wraps = false;
        for (String key = parser.nextFieldName(); key != null; key = parser.nextFieldName()) {
            if (parser.nextToken() != JsonToken.START_ARRAY || layout.fits(Lists.newArrayList(row.fieldNames()))) {
                row.set(key, cell(parser));
            } else if (parser.nextToken() == JsonToken.START_OBJECT) {
                wraps = true;
                readArray(parser, key);
            } else {
                row.putArray(key);
                while (parser.currentToken() != JsonToken.END_ARRAY) {
                    parser.skipChildren().nextToken();
                }
            }
        }
        if (!wraps || layout.fits(Lists.newArrayList(row.fieldNames()))) {
            add(line, row, null);
        }
    }

    /** {@code key} is that of the row's array, and counts as its split where it names one. */
    private void add(long line, JsonNode row, @Nullable String key) {
        if (!row.isObject()) {
            sink.bad(line, "It is not a JSON object.");
            return;
        }
        List<String> rowNames = Lists.newArrayList(row.fieldNames());
        if (!rowNames.equals(names)) {
            places = layout.locate(rowNames);
            names = rowNames;
        }
        Map<ColumnRole, String> cells = new EnumMap<>(ColumnRole.class);
        if (key != null && SampleFile.isSplit(key)) {
            cells.put(ColumnRole.SPLIT, key);
        }
        for (Map.Entry<ColumnRole, Integer> place : places.entrySet()) {
            JsonNode value = row.path(names.get(place.getValue()));
            if (value.isContainerNode()) {
                sink.bad(
                        line,
                        "Its %s is a list or an object. Give each row one value."
                                .formatted(place.getKey().word()));
                return;
            } else if (value.isNumber() && Double.isFinite(value.doubleValue())) {
                cells.put(place.getKey(), Cells.number(value.decimalValue()));
            } else if (value.isTextual() || value.isBoolean()) {
                cells.put(place.getKey(), Cells.clean(value.asText()));
            }
        }
        if (layout.fits(names)) {
            anyFits = true;
        } else if (firstMisfit == null) {
            firstMisfit = layout.lacking(names);
        }
        if (!row.isEmpty()) {
            Cells.deliver(line, cells, sink);
        }
    }

    private static String cause(JsonProcessingException broken) {
        return StringUtils.abbreviate(StringUtils.substringBefore(broken.getOriginalMessage(), ":"), 80);
    }
}
