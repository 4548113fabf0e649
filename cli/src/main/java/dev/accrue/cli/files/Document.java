package dev.accrue.cli.files;

import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonParser;
import com.fasterxml.jackson.core.JsonPointer;
import com.fasterxml.jackson.core.JsonProcessingException;
import com.fasterxml.jackson.core.JsonToken;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import com.google.common.collect.Iterators;
import com.google.common.collect.Lists;
import com.google.common.collect.Streams;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.function.Predicate;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/**
 * Finds the records of a JSON or YAML document from its outline, and then reads them as a stream. They may be the
 * top-level values, lie in lists or under keys at some depth, or be stored column by column.
 */
final class Document {
    private static final int DEEPEST = 4;

    private final Source source;
    private final JsonFactory factory;
    private final RowMapper mapper;
    private final boolean oneLine;
    private final Set<JsonPointer> collections = new LinkedHashSet<>();
    private List<String> header = List.of();
    private boolean grouped;
    private int items;

    Document(Source source, JsonFactory factory) throws IOException {
        this.source = source;
        this.factory = factory;
        mapper = new RowMapper(source.layout(), source.sink());
        oneLine = source.start().size() == 1;
    }

    static long line(JsonProcessingException broken) {
        return broken.getLocation() == null ? 1 : broken.getLocation().getLineNr();
    }

    private JsonNode outline() throws IOException {
        try (JsonParser parser = factory.createParser(source.text())) {
            parser.nextToken();
            return JsonTrees.outline(parser);
        }
    }

    boolean hasRecords() throws IOException {
        JsonNode outline = outline();
        locate(outline);
        return (outline.isArray() && outline.valueStream().anyMatch(mapper::hasInput))
                || (outline.isObject() && !collections.isEmpty())
                || (mapper.isRecord(outline) && outline.valueStream().anyMatch(JsonNode::isArray));
    }

    void read(String format) throws IOException {
        JsonNode outline = outline();
        try (JsonParser parser = factory.createParser(source.text())) {
            if (outline.path("columns").path(0).isValueNode()
                    && outline.path("data").path(0).isArray()) {
                parser.nextToken();
                readSplit(JsonTrees.whole(parser));
                mapper.finish(format + ", with the names of the columns apart from the rows");
            } else if (isColumns(outline)) {
                while (parser.nextToken() != null) {
                    readColumns(JsonTrees.whole(parser));
                }
                mapper.finish(format + ", column by column");
            } else {
                locate(outline);
                while (parser.nextToken() != null) {
                    readValue(parser, JsonPointer.empty(), "");
                }
                mapper.finish(format);
            }
        }
    }

    /** As pandas' default form, and a dict of lists. Single values beside the columns are notes. */
    private boolean isColumns(JsonNode outline) {
        List<JsonNode> columns =
                outline.valueStream().filter(JsonNode::isContainerNode).toList();
        if (!outline.isObject()
                || columns.isEmpty()
                || mapper.isRecord(outline)
                || columns.stream().flatMap(JsonNode::valueStream).noneMatch(JsonNode::isValueNode)) {
            return false;
        } else if (columns.stream().allMatch(JsonNode::isObject)) {
            String row = Iterators.getNext(columns.get(0).fieldNames(), "");
            return columns.stream().allMatch(column -> column.has(row) && !mapper.hasInput(column));
        }
        // Lists of unequal length are more likely each label's examples.
        ObjectNode names = Item.named(outline.propertyStream()
                .filter(field -> field.getValue().isArray())
                .map(Map.Entry::getKey)
                .toList());
        return columns.stream().flatMap(JsonNode::valueStream).noneMatch(mapper::hasInput)
                && (Stream.of("text", "texts", "label", "labels").anyMatch(names::has)
                        || (mapper.isRecord(names)
                                && columns.stream()
                                                .map(JsonNode::size)
                                                .distinct()
                                                .count()
                                        == 1));
    }

    private void readColumns(JsonNode frame) {
        List<JsonNode> columns =
                frame.valueStream().filter(JsonNode::isContainerNode).toList();
        List<Integer> lengths = columns.stream()
                .filter(JsonNode::isArray)
                .map(JsonNode::size)
                .distinct()
                .toList();
        if (lengths.size() > 1) {
            throw new InvalidInputException("Its columns differ in length. Give each a value for every row.");
        }
        List<String> keys = lengths.isEmpty()
                ? columns.stream()
                        .flatMap(column -> Streams.stream(column.fieldNames()))
                        .distinct()
                        .toList()
                : IntStream.range(0, lengths.get(0)).mapToObj(String::valueOf).toList();
        for (String key : keys) {
            ObjectNode fields = Item.newFields();
            frame.forEachEntry((name, column) ->
                    fields.set(name, column.isArray() ? column.path(Integer.parseInt(key)) : column.path(key)));
            mapper.add(Item.of("item " + ++items, fields));
        }
    }

    private void readSplit(JsonNode frame) {
        header = names(frame.path("columns"));
        frame.path("data").forEach(row -> add("item " + ++items, row, "", ""));
    }

    private static List<String> names(JsonNode list) {
        return Lists.newArrayList(
                Item.named(list.valueStream().map(Cells::text).toList()).fieldNames());
    }

    private void locate(JsonNode outline) {
        if (outline.isArray()) {
            collections.add(JsonPointer.empty());
        } else if (!mapper.isRecord(outline)) {
            // Each kind of collection counts only where there is none of a surer kind.
            List<Predicate<JsonNode>> kinds = List.of(
                    value -> value.isArray() && value.valueStream().anyMatch(mapper::isRecord),
                    value -> value.isObject()
                            && !value.isEmpty()
                            && value.propertyStream()
                                    .allMatch(entry -> entry.getValue() instanceof ObjectNode fields
                                            && (mapper.isRecord(fields)
                                                    || mapper.isRecord(named(fields, entry.getKey())))),
                    value -> (value.equals(outline) || value.equals(outline.path("intents"))) && isGroups(value),
                    value -> value.isArray()
                            && value.valueStream().anyMatch(row -> mapper.hasInput(row) || row.size() > 1));
            for (int kind = 0; kind < kinds.size() && collections.isEmpty(); kind++) {
                find(outline, JsonPointer.empty(), kinds.get(kind), 0);
                grouped = kind == 1 || kind == 2;
            }
            // A test set without labels beside a training set is reported, and not passed over.
            for (JsonPointer found : List.copyOf(collections)) {
                JsonPointer parent = Objects.requireNonNullElse(found.head(), found);
                outline.at(parent).forEachEntry((name, value) -> {
                    if (!grouped && value.isArray() && Splits.within(name).isPresent()) {
                        collections.add(parent.appendProperty(name));
                    }
                });
            }
        }
    }

    /** Whether it maps each label to the list of its examples. */
    private static boolean isGroups(JsonNode value) {
        return value.isObject()
                && value.size() > 1
                && value.propertyStream()
                        .allMatch(entry -> entry.getValue().isArray() && !Splits.isName(entry.getKey()))
                && value.valueStream()
                        .flatMap(JsonNode::valueStream)
                        .allMatch(example -> !Intents.text(example).isEmpty());
    }

    private static ObjectNode named(ObjectNode fields, String key) {
        return Item.newFields().put("name", key).setAll(fields);
    }

    private void find(JsonNode value, JsonPointer at, Predicate<JsonNode> isCollection, int depth) {
        if (isCollection.test(value)) {
            collections.add(at);
        } else if (depth < DEEPEST) {
            value.forEachEntry((name, inner) -> find(inner, at.appendProperty(name), isCollection, depth + 1));
        }
    }

    private void readValue(JsonParser parser, JsonPointer at, String split) throws IOException {
        boolean top = at.matches();
        if ((collections.contains(at) && parser.currentToken().isStructStart())
                || (top && parser.isExpectedStartArrayToken())) {
            boolean keyed = parser.isExpectedStartObjectToken();
            for (JsonToken token = parser.nextToken();
                    token != null && !token.isStructEnd();
                    token = parser.nextToken()) {
                String key = keyed ? parser.currentName() : "";
                String place = place(parser);
                if (keyed) {
                    parser.nextToken();
                }
                add(place, JsonTrees.record(parser), key, split);
            }
        } else if (top && collections.isEmpty()) {
            add(place(parser), JsonTrees.record(parser), "", split);
        } else if (parser.isExpectedStartObjectToken()) {
            for (String name = parser.nextFieldName(); name != null; name = parser.nextFieldName()) {
                parser.nextToken();
                readValue(parser, at.appendProperty(name), Splits.within(name).orElse(split));
            }
        } else {
            parser.skipChildren();
        }
    }

    private String place(JsonParser parser) {
        return oneLine
                ? "item " + ++items
                : "line " + parser.currentTokenLocation().getLineNr();
    }

    private void add(String place, JsonNode value, String key, String split) {
        ObjectNode fields = Item.newFields();
        if (value instanceof ObjectNode object) {
            fields = key.isEmpty() || mapper.isRecord(object) ? object : named(object, key);
        } else if (value.isArray() && !key.isEmpty()) {
            fields.put("name", key).set("examples", value);
        } else if (!value.isArray()) {
            source.sink().bad(place, "It is not an object.");
            return;
        } else if (header.isEmpty()
                && !source.layout().isNumbered()
                && value.size() > 1
                && Columns.fit(names(value), source.layout().requiring(ColumnRole.TEXT, ColumnRole.LABEL))) {
            header = names(value);
            return;
        } else {
            for (int index = 0; index < value.size(); index++) {
                fields.set(index < header.size() ? header.get(index) : String.valueOf(index + 1), value.path(index));
            }
        }
        mapper.add(Item.of(place, fields).in(split));
    }
}
