package dev.accrue.events;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ArrayNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.Map;
import org.apache.avro.Schema;
import org.apache.avro.io.BinaryDecoder;
import org.apache.avro.io.DecoderFactory;
import org.apache.avro.io.Encoder;

/**
 * Avro's binary form to and from a JSON tree, so that both wire formats reach the records through one mapping. Avro's
 * own readers allocate whatever length the data claims; this one first checks that so many bytes are there.
 */
final class AvroTrees {
    private static final JsonNodeFactory NODES = JsonNodeFactory.instance;

    private AvroTrees() {}

    static void write(Schema schema, JsonNode value, Encoder out) throws IOException {
        switch (schema.getType()) {
            case RECORD -> {
                for (Schema.Field field : schema.getFields()) {
                    write(field.schema(), value.path(field.name()), out);
                }
            }
            case UNION -> {
                // Every union of ours is [null, something].
                int branch = value.isMissingNode() ? 0 : 1;
                out.writeIndex(branch);
                write(schema.getTypes().get(branch), value, out);
            }
            case ARRAY -> {
                out.writeArrayStart();
                out.setItemCount(value.size());
                for (JsonNode item : value) {
                    out.startItem();
                    write(schema.getElementType(), item, out);
                }
                out.writeArrayEnd();
            }
            case MAP -> {
                out.writeMapStart();
                out.setItemCount(value.size());
                for (Map.Entry<String, JsonNode> entry : value.properties()) {
                    out.startItem();
                    out.writeString(entry.getKey());
                    write(schema.getValueType(), entry.getValue(), out);
                }
                out.writeMapEnd();
            }
            case NULL -> out.writeNull();
            case STRING -> out.writeString(value.textValue());
            case BYTES -> out.writeBytes(value.binaryValue());
            case BOOLEAN -> out.writeBoolean(value.booleanValue());
            case INT -> out.writeInt(value.intValue());
            case LONG -> out.writeLong(value.longValue());
            case DOUBLE -> out.writeDouble(value.doubleValue());
            default -> throw unused(schema);
        }
    }

    /** Reads one value, which must be all that {@code bytes} holds from {@code start} on. */
    static JsonNode read(Schema schema, byte[] bytes, int start) throws IOException {
        BinaryDecoder in = DecoderFactory.get().binaryDecoder(bytes, start, bytes.length - start, null);
        JsonNode value = read(schema, in);
        if (!in.isEnd()) {
            throw new IOException("more bytes follow it");
        }
        return value;
    }

    private static JsonNode read(Schema schema, BinaryDecoder in) throws IOException {
        return switch (schema.getType()) {
            case RECORD -> {
                ObjectNode record = NODES.objectNode();
                for (Schema.Field field : schema.getFields()) {
                    record.set(field.name(), read(field.schema(), in));
                }
                yield record;
            }
            case UNION -> {
                int branch = in.readIndex();
                if (branch < 0 || branch >= schema.getTypes().size()) {
                    throw new IOException("a union has no branch " + branch);
                }
                yield read(schema.getTypes().get(branch), in);
            }
            case ARRAY -> {
                ArrayNode array = NODES.arrayNode();
                for (long left = in.readArrayStart(); left > 0; left = left > 1 ? left - 1 : in.arrayNext()) {
                    array.add(read(schema.getElementType(), in));
                }
                yield array;
            }
            case MAP -> {
                ObjectNode map = NODES.objectNode();
                for (long left = in.readMapStart(); left > 0; left = left > 1 ? left - 1 : in.mapNext()) {
                    map.set(text(in), read(schema.getValueType(), in));
                }
                yield map;
            }
            case NULL -> NODES.nullNode();
            case STRING -> NODES.textNode(text(in));
            case BYTES -> NODES.binaryNode(bytes(in));
            case BOOLEAN -> NODES.booleanNode(in.readBoolean());
            case INT -> NODES.numberNode(in.readInt());
            case LONG -> NODES.numberNode(in.readLong());
            case DOUBLE -> NODES.numberNode(in.readDouble());
            default -> throw unused(schema);
        };
    }

    private static String text(BinaryDecoder in) throws IOException {
        return StandardCharsets.UTF_8
                .newDecoder()
                .decode(ByteBuffer.wrap(bytes(in)))
                .toString();
    }

    private static byte[] bytes(BinaryDecoder in) throws IOException {
        long length = in.readLong();
        if (length < 0 || length > in.inputStream().available()) {
            throw new IOException("a field claims " + length + " bytes");
        }
        byte[] bytes = new byte[(int) length];
        in.readFixed(bytes);
        return bytes;
    }

    private static IllegalStateException unused(Schema schema) {
        return new IllegalStateException("No event has a field of type " + schema.getType());
    }
}
