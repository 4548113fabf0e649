package dev.accrue.cli.files;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ArrayNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import com.google.common.base.Utf8;
import java.math.BigInteger;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import org.apache.parquet.example.data.Group;
import org.apache.parquet.format.ConvertedType;
import org.apache.parquet.format.SchemaElement;
import org.apache.parquet.schema.GroupType;
import org.apache.parquet.schema.LogicalTypeAnnotation;
import org.apache.parquet.schema.MessageType;
import org.apache.parquet.schema.PrimitiveType.PrimitiveTypeName;
import org.apache.parquet.schema.Type;
import org.apache.parquet.schema.Types;
import org.jspecify.annotations.Nullable;

/** Parquet's schema from its footer, and its records as JSON. */
final class ParquetValues {
    private static final JsonNodeFactory NODES = JsonNodeFactory.instance;

    private ParquetValues() {}

    /** The footer lists the fields depth first. */
    static MessageType schema(List<SchemaElement> elements) {
        Iterator<SchemaElement> rest = elements.iterator();
        SchemaElement root = rest.next();
        return new MessageType(root.getName(), children(root, rest));
    }

    private static List<Type> children(SchemaElement parent, Iterator<SchemaElement> rest) {
        List<Type> children = new ArrayList<>();
        while (children.size() < parent.getNum_children()) {
            SchemaElement field = rest.next();
            Type.Repetition repetition =
                    Type.Repetition.valueOf(field.getRepetition_type().name());
            if (field.isSetType()) {
                String type = field.getType().name().replaceFirst("^BYTE_ARRAY", "BINARY");
                children.add(Types.primitive(PrimitiveTypeName.valueOf(type), repetition)
                        .length(field.getType_length())
                        .as(annotation(field))
                        .named(field.getName()));
            } else {
                children.add(Types.buildGroup(repetition)
                        .as(annotation(field))
                        .addFields(children(field, rest).toArray(Type[]::new))
                        .named(field.getName()));
            }
        }
        return children;
    }

    /** Those that change how a value is read here. */
    private static @Nullable LogicalTypeAnnotation annotation(SchemaElement field) {
        ConvertedType type = field.getConverted_type();
        if (type == ConvertedType.LIST) {
            return LogicalTypeAnnotation.listType();
        } else if (type == ConvertedType.MAP) {
            return LogicalTypeAnnotation.mapType();
        }
        return type == ConvertedType.DECIMAL
                ? LogicalTypeAnnotation.decimalType(field.getScale(), field.getPrecision())
                : null;
    }

    static ObjectNode fields(Group group) {
        ObjectNode fields = Item.newFields();
        GroupType type = group.getType();
        for (int field = 0; field < type.getFieldCount(); field++) {
            fields.set(type.getFieldName(field), field(group, field));
        }
        return fields;
    }

    private static JsonNode field(Group group, int field) {
        ArrayNode values = NODES.arrayNode();
        for (int index = 0; index < group.getFieldRepetitionCount(field); index++) {
            values.add(
                    group.getType().getType(field).isPrimitive()
                            ? primitive(group, field, index)
                            : nested(group.getGroup(field, index)));
        }
        return group.getType().getType(field).isRepetition(Type.Repetition.REPEATED)
                ? values
                : values.isEmpty() ? NODES.nullNode() : values.get(0);
    }

    /** A list and a map each have a level that only repeats. */
    private static JsonNode nested(Group group) {
        LogicalTypeAnnotation kind = group.getType().getLogicalTypeAnnotation();
        if (LogicalTypeAnnotation.listType().equals(kind)) {
            return NODES.arrayNode()
                    .addAll(field(group, 0)
                            .valueStream()
                            .map(element -> element.isObject() && element.size() == 1
                                    ? element.elements().next()
                                    : element)
                            .toList());
        } else if (LogicalTypeAnnotation.mapType().equals(kind)) {
            ObjectNode map = Item.newFields();
            field(group, 0).forEach(entry -> map.set(entry.path("key").asText(), entry.path("value")));
            return map;
        }
        return fields(group);
    }

    private static JsonNode primitive(Group group, int field, int index) {
        JsonNode value =
                switch (group.getType().getType(field).asPrimitiveType().getPrimitiveTypeName()) {
                    case BOOLEAN -> NODES.booleanNode(group.getBoolean(field, index));
                    case INT32 -> NODES.numberNode(group.getInteger(field, index));
                    case INT64 -> NODES.numberNode(group.getLong(field, index));
                    case FLOAT -> NODES.numberNode(Double.parseDouble(Float.toString(group.getFloat(field, index))));
                    case DOUBLE -> NODES.numberNode(group.getDouble(field, index));
                    case INT96 -> NODES.binaryNode(group.getInt96(field, index).getBytes());
                    case BINARY, FIXED_LEN_BYTE_ARRAY -> {
                        // Older writers do not mark strings, and no image is valid UTF-8.
                        byte[] bytes = group.getBinary(field, index).getBytes();
                        yield group.getType().getType(field).getLogicalTypeAnnotation() != null
                                ? NODES.numberNode(new BigInteger(bytes))
                                : Utf8.isWellFormed(bytes)
                                        ? NODES.textNode(new String(bytes, StandardCharsets.UTF_8))
                                        : NODES.binaryNode(bytes);
                    }
                };
        return group.getType().getType(field).getLogicalTypeAnnotation()
                        instanceof LogicalTypeAnnotation.DecimalLogicalTypeAnnotation decimal
                ? NODES.numberNode(value.decimalValue().movePointLeft(decimal.getScale()))
                : value;
    }
}
