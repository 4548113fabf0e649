package dev.accrue.events;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.json.JsonMapper;
import com.fasterxml.jackson.databind.node.ObjectNode;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.StringJoiner;
import org.junit.jupiter.api.Test;

/** What the Python package shares: its copy of the schemas, and the vectors that tests/interop also reads. */
class SharedVectorsTest {

    private static final JsonMapper JSON = new JsonMapper();
    private static final Path VECTORS = Path.of("../schemas/src/test/resources/dev/accrue/events/vectors.jsonl");

    private static List<EventType.Revision> revisions() {
        return EventType.ALL.stream().flatMap(type -> type.revisions().stream()).toList();
    }

    @Test
    void thePythonPackageHasEverySchema() throws IOException {
        StringJoiner schemas = new StringJoiner(",\n", "{\n", "\n}\n");
        for (EventType.Revision revision : revisions()) {
            JsonNode schema = JSON.readTree(revision.schema().toString());
            removeDocs(schema);
            schemas.add("\"%s\": %s".formatted(revision.name(), schema));
        }
        assertContent(Path.of("../clients/python/src/accrue/schemas.json"), schemas.toString());
    }

    private static void removeDocs(JsonNode node) {
        if (node instanceof ObjectNode object) {
            object.remove("doc");
        }
        node.forEach(SharedVectorsTest::removeDocs);
    }

    @Test
    void eachVectorIsTheSameEventOnBothWires() throws IOException {
        StringBuilder lines = new StringBuilder();
        for (Event event : events(VECTORS)) {
            byte[] avro = EventCodec.encode(event, Wire.AVRO);
            ObjectNode json = EventCodec.toJson(event);
            assertThat(EventCodec.toJson(EventCodec.decode(avro, Event.class))).isEqualTo(json);
            lines.append(JSON.createObjectNode().<ObjectNode>set("json", json).put("avro", avro))
                    .append('\n');
        }
        assertContent(VECTORS, lines.toString());
    }

    @Test
    void everySchemaHasAVector() throws IOException {
        Set<Long> used = new HashSet<>();
        for (Path file : List.of(VECTORS, VECTORS.resolveSibling("format-1.jsonl"))) {
            events(file)
                    .forEach(event -> used.add(ByteBuffer.wrap(EventCodec.encode(event, Wire.AVRO))
                            .order(ByteOrder.LITTLE_ENDIAN)
                            .getLong(2)));
        }
        assertThat(revisions().stream()
                        .filter(one -> !used.contains(one.fingerprint()))
                        .map(EventType.Revision::name))
                .as("Add a line {\"json\": EVENT} for each of these schemas to %s", VECTORS)
                .isEmpty();
    }

    private static List<Event> events(Path file) throws IOException {
        List<Event> events = new ArrayList<>();
        for (String line : Files.readAllLines(file)) {
            events.add(EventCodec.decode(
                    JSON.readTree(line).get("json").toString().getBytes(StandardCharsets.UTF_8), Event.class));
        }
        return events;
    }

    private static void assertContent(Path file, String content) throws IOException {
        Path fresh = Files.writeString(
                Files.createDirectories(Path.of("../schemas/target")).resolve(file.getFileName()), content);
        assertThat(Files.mismatch(file, fresh))
                .withFailMessage("A schema or a vector has changed. Copy %s to %s.", fresh, file)
                .isNegative();
    }
}
