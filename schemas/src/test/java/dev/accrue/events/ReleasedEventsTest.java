package dev.accrue.events;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.json.JsonMapper;
import java.io.IOException;
import java.io.InputStream;
import java.nio.charset.StandardCharsets;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.List;
import java.util.stream.Stream;
import org.apache.avro.Schema;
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
    void itIsReadFromBothWiresAndWrittenAsBefore(JsonNode entry) throws IOException {
        byte[] avro = entry.get("avro").binaryValue();
        byte[] json = entry.get("json").toString().getBytes(StandardCharsets.UTF_8);

        for (byte[] bytes : List.of(avro, json)) {
            Event event = EventCodec.decode(bytes, Event.class);
            assertThat(EventCodec.encode(event, Wire.AVRO)).isEqualTo(avro);
            assertThat(EventCodec.encode(event, Wire.JSON)).isEqualTo(json);
        }
    }

    @ParameterizedTest
    @MethodSource("released")
    void itsSchemaIsStillTheFirstOfItsKind(JsonNode entry) {
        String now = EventCodec.schemas().get(entry.at("/json/type").asText());

        assertThat(new Schema.Parser().parse(now))
                .isEqualTo(new Schema.Parser().parse(entry.get("schema").toString()));
    }

    /** To a registry a schema with another doc is another schema, which a user may not have allowed. */
    @Test
    void theReleasedSchemaFilesAreUnchanged() throws IOException, NoSuchAlgorithmException {
        MessageDigest digest = MessageDigest.getInstance("SHA-256");
        for (String kind : released().map(Named::getName).sorted().toList()) {
            try (InputStream file = EventType.class.getResourceAsStream(kind + ".avsc")) {
                digest.update(file.readAllBytes());
            }
        }

        assertThat(digest.digest())
                .asHexString()
                .as("a released schema is never edited; add NAME.2.avsc (docs/formats.md)")
                .isEqualToIgnoringCase("a133ebc5475ded2e5323b0749abaccfd5e0a2405281727c2872867cdc56043b9");
    }

    @Test
    void journalsNameASampleAsBefore() {
        assertThat(new SampleEvent("m", "1", "cards", "lost", "où est ma carte?", null, null, null).fingerprint())
                .isEqualTo("qk4Nu5f8TdtFQK1D");
    }
}
