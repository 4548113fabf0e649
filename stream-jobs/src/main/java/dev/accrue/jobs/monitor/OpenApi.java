package dev.accrue.jobs.monitor;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.node.ObjectNode;
import com.google.common.io.Resources;
import dev.accrue.events.EventCodec;
import java.io.IOException;
import java.util.Map;
import java.util.Objects;
import java.util.TreeMap;
import org.apache.avro.Schema;
import org.jspecify.annotations.Nullable;

/** The OpenAPI document. Its paths are written by hand, and the schemas of events are made from their Avro schemas. */
final class OpenApi {

    private static final ObjectMapper JSON = new ObjectMapper();

    private OpenApi() {}

    static String version() {
        return Objects.requireNonNullElse(OpenApi.class.getPackage().getImplementationVersion(), "development");
    }

    static JsonNode document() throws IOException {
        JsonNode document = JSON.readTree(Resources.toByteArray(Resources.getResource(OpenApi.class, "openapi.json")));
        document.withObject("/info").put("version", version());
        document.path("paths")
                .findValues("responses")
                .forEach(responses -> responses.withObject("/default").put("$ref", "#/components/responses/Error"));
        ObjectNode schemas = document.withObject("/components/schemas");
        Map<String, Schema> newest = new TreeMap<>();
        // In the order of their names, NAME before NAME.2.
        new TreeMap<>(EventCodec.schemas())
                .values().stream()
                        .map(text -> new Schema.Parser().parse(text))
                        .forEach(schema -> newest.put(schema.getName(), schema));
        for (JsonNode reference : document.findValues("$ref")) {
            Schema event = newest.get(reference.asText().replace("#/components/schemas/", ""));
            if (event != null) {
                schemas.set(event.getName(), jsonSchema(event));
            }
        }
        return document;
    }

    /** It requires no field, because a reply leaves some out, and what an input needs depends on its other fields. */
    private static ObjectNode jsonSchema(Schema avro) {
        ObjectNode schema = JSON.createObjectNode();
        return switch (avro.getType()) {
            case RECORD -> {
                ObjectNode properties =
                        described(schema.put("type", "object"), avro.getDoc()).putObject("properties");
                avro.getFields()
                        .forEach(field ->
                                properties.set(field.name(), described(jsonSchema(field.schema()), field.doc())));
                yield schema;
            }
            case UNION -> {
                ObjectNode value = jsonSchema(avro.getTypes().get(1));
                JsonNode type = value.get("type");
                value.putArray("type").add(type).add("null");
                yield value;
            }
            case ARRAY -> schema.put("type", "array").set("items", jsonSchema(avro.getElementType()));
            case MAP -> schema.put("type", "object").set("additionalProperties", jsonSchema(avro.getValueType()));
            case BYTES -> schema.put("type", "string").put("contentEncoding", "base64");
            case INT, LONG -> schema.put("type", "integer");
            case DOUBLE -> schema.put("type", "number");
            default -> schema.put("type", avro.getName());
        };
    }

    private static ObjectNode described(ObjectNode schema, @Nullable String doc) {
        return doc == null ? schema : schema.put("description", doc);
    }
}
