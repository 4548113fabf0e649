package dev.accrue.events;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ArrayNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.List;
import java.util.Locale;
import java.util.Objects;
import org.apache.avro.AvroRuntimeException;
import org.apache.avro.Schema;
import org.apache.avro.io.BinaryDecoder;
import org.apache.avro.io.DecoderFactory;

/**
 * Avro's binary form as a JSON tree, so that all wire formats reach the records through one mapping. Avro's own readers
 * allocate whatever length the data claims; this one first checks that so many bytes are there.
 */
final class AvroReader {
    private static final JsonNodeFactory NODES = JsonNodeFactory.instance;

    private final BinaryDecoder in;
    private int values;

    private AvroReader(BinaryDecoder in) {
        this.in = in;
    }

    /**
     * Reads one value of any schema, which must be all that {@code bytes} holds from {@code start} on.
     *
     * @throws BadEventException if they hold anything else, or more than an event may
     */
    static JsonNode read(Schema schema, byte[] bytes, int start) {
        BinaryDecoder in = DecoderFactory.get().binaryDecoder(bytes, start, bytes.length - start, null);
        try {
            JsonNode value = new AvroReader(in).value(schema, 0);
            if (!in.isEnd()) {
                throw new IOException("more bytes follow it");
            }
            return value;
        } catch (IOException | AvroRuntimeException | UnsupportedOperationException damaged) {
            // The last is how Avro refuses an absurd array length.
            throw new BadEventException(
                    "The Avro %s is damaged (%s). Send it again."
                            .formatted(
                                    schema.getName().toLowerCase(Locale.ROOT),
                                    Objects.requireNonNullElse(damaged.getMessage(), "it ends early")),
                    damaged);
        }
    }

    private JsonNode value(Schema schema, int depth) throws IOException {
        // Values of no bytes, such as nulls, would otherwise fill the heap from a record of ten.
        if (++values > EventCodec.MOST_VALUES || depth > EventCodec.DEEPEST) {
            throw EventCodec.tooIntricate();
        }
        return switch (schema.getType()) {
            case RECORD -> {
                ObjectNode record = NODES.objectNode();
                for (Schema.Field field : schema.getFields()) {
                    record.set(field.name(), value(field.schema(), depth + 1));
                }
                yield record;
            }
            case ARRAY -> {
                ArrayNode array = NODES.arrayNode();
                for (long left = in.readArrayStart(); left > 0; left = left > 1 ? left - 1 : in.arrayNext()) {
                    array.add(value(schema.getElementType(), depth + 1));
                }
                yield array;
            }
            case MAP -> {
                ObjectNode map = NODES.objectNode();
                for (long left = in.readMapStart(); left > 0; left = left > 1 ? left - 1 : in.mapNext()) {
                    map.set(text(), value(schema.getValueType(), depth + 1));
                }
                yield map;
            }
            case UNION -> value(chosen(schema.getTypes(), "a union has no branch "), depth);
            case ENUM -> NODES.textNode(chosen(schema.getEnumSymbols(), "an enum has no symbol "));
            case NULL -> NODES.nullNode();
            case STRING -> NODES.textNode(text());
            case BYTES -> NODES.binaryNode(bytes(in.readLong()));
            case FIXED -> NODES.binaryNode(bytes(schema.getFixedSize()));
            case BOOLEAN -> NODES.booleanNode(in.readBoolean());
            case INT -> NODES.numberNode(in.readInt());
            case LONG -> NODES.numberNode(in.readLong());
            case FLOAT -> NODES.numberNode(in.readFloat());
            case DOUBLE -> NODES.numberNode(in.readDouble());
        };
    }

    private <T> T chosen(List<T> choices, String fault) throws IOException {
        int index = in.readIndex();
        if (index < 0 || index >= choices.size()) {
            throw new IOException(fault + index);
        }
        return choices.get(index);
    }

    private String text() throws IOException {
        return StandardCharsets.UTF_8
                .newDecoder()
                .decode(ByteBuffer.wrap(bytes(in.readLong())))
                .toString();
    }

    private byte[] bytes(long length) throws IOException {
        if (length < 0 || length > in.inputStream().available()) {
            throw new IOException("a field claims " + length + " bytes");
        }
        byte[] bytes = new byte[(int) length];
        in.readFixed(bytes);
        return bytes;
    }
}
