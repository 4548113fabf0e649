package dev.accrue.events;

import com.fasterxml.jackson.databind.JsonNode;
import java.io.IOException;
import java.util.Map;
import org.apache.avro.Schema;
import org.apache.avro.io.Encoder;

/** A JSON tree in Avro's binary form, for the schemas of events. */
final class AvroWriter {
    private AvroWriter() {}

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
            default -> throw new IllegalStateException("No event has a field of type " + schema.getType());
        }
    }
}
