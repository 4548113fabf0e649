package dev.accrue.events;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.json.JsonMapper;
import java.io.IOException;
import java.io.InputStream;
import java.nio.charset.StandardCharsets;
import java.util.List;
import java.util.stream.Stream;
import org.apache.avro.Schema;
import org.apache.avro.SchemaCompatibility;
import org.junit.jupiter.api.Named;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/** One event of each kind as format 1 wrote it. That file never changes; a later format adds one of its own. */
class ReleasedEventsTest {
    static Stream<Named<JsonNode>> released() throws IOException {
        try (InputStream lines = ReleasedEventsTest.class.getResourceAsStream("format-1.jsonl")) {
            return new JsonMapper()
                    .readerFor(JsonNode.class).<JsonNode>readValues(lines).readAll().stream()
                            .map(entry -> Named.of(entry.at("/json/type").asText(), entry));
        }
    }

    @ParameterizedTest
    @MethodSource("released")
    void itIsReadFromBothWiresAndEveryFieldIsStillWritten(JsonNode entry) throws IOException {
        JsonNode json = entry.get("json");
        for (byte[] bytes :
                List.of(entry.get("avro").binaryValue(), json.toString().getBytes(StandardCharsets.UTF_8))) {
            JsonNode now = EventCodec.toJson(EventCodec.decode(bytes, Event.class));

            json.forEachEntry(
                    (field, value) -> assertThat(now.path(field)).as(field).hasToString(value.toString()));
        }
    }

    @ParameterizedTest
    @MethodSource("released")
    void itsSchemaAndTodaysCanReadEachOthersRecords(JsonNode entry) {
        Schema then = new Schema.Parser().parse(entry.get("schema").toString());
        Schema now = new Schema.Parser()
                .parse(EventCodec.schemas().get(entry.at("/json/type").asText()));

        assertThat(SchemaCompatibility.checkReaderWriterCompatibility(now, then)
                        .getResult()
                        .getIncompatibilities())
                .isEmpty();
        assertThat(SchemaCompatibility.checkReaderWriterCompatibility(then, now)
                        .getResult()
                        .getIncompatibilities())
                .isEmpty();
    }

    @Test
    void journalsNameASampleAsBefore() {
        assertThat(new SampleEvent("m", "1", "cards", "lost", "où est ma carte?", null, null, null).fingerprint())
                .isEqualTo("qk4Nu5f8TdtFQK1D");
    }
}
