package dev.accrue.events;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.json.JsonMapper;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.util.Arrays;
import java.util.List;
import org.apache.avro.Schema;
import org.apache.avro.generic.GenericDatumReader;
import org.apache.avro.io.DecoderFactory;
import org.apache.avro.io.EncoderFactory;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** A kind with three schemas, which between them make each change that is allowed. */
class EventTypeTest {
    private static final JsonMapper MAPPER = new JsonMapper();
    private static final String TAGS = """
            ,{"name": "tags", "type": {"type": "array", "items": "string"}, "default": []}""";
    private static final String WEIGHT = """
            ,{"name": "weight", "type": "double", "default": 1.0}""";
    private static final EventType TYPE = new EventType(
            "thing",
            Event.class,
            List.of(
                    revision("1", "\"string\"", "int", "", ""),
                    revision("2", "\"string\"", "int", "", TAGS),
                    revision("3", "[\"null\", \"string\"]", "long", WEIGHT, TAGS)));

    private static EventType.Revision revision(String name, String label, String count, String inPart, String atEnd) {
        return new EventType.Revision(name, new Schema.Parser().parse("""
                {"type": "record", "name": "Thing", "fields": [
                  {"name": "label", "type": %s},
                  {"name": "count", "type": "%s"},
                  {"name": "parts", "type": {"type": "array", "items":
                    {"type": "record", "name": "Part", "fields": [{"name": "id", "type": "int"} %s]}}}
                  %s]}""".formatted(label, count, inPart, atEnd)));
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            1 | {"label":"a","count":1,"parts":[{"id":1,"weight":1.0}],"tags":[]}
            2 | {"label":"a","count":1,"parts":[{"id":1,"weight":1.0}],"tags":["b"]}
            3 | {"label":"a","count":1,"parts":[{"id":1,"weight":1.0},{"id":2,"weight":0.5}],"tags":[]}
            3 | {"label":"a","count":4294967296,"parts":[],"tags":[]}
            3 | {"count":1,"parts":[],"tags":[]}
            """)
    void theOldestSchemaThatFitsIsWrittenAndResolvesAsInAvro(String oldest, String text) throws IOException {
        JsonNode fields = MAPPER.readTree(text);
        EventType.Revision revision = TYPE.oldestHolding(fields);
        assertThat(revision.name()).isEqualTo(oldest);

        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        AvroWriter.write(revision.schema(), fields, EncoderFactory.get().directBinaryEncoder(bytes, null));
        JsonNode ours = AvroReader.read(revision.schema(), bytes.toByteArray(), 0);
        TYPE.complete(ours);
        // Avro 1.12.2 checks an array's length against the bytes that are left, but by the reader's longer records.
        byte[] padded = Arrays.copyOf(bytes.toByteArray(), bytes.size() + 64);
        Object avros = new GenericDatumReader<>(revision.schema(), TYPE.newest().schema())
                .read(null, DecoderFactory.get().binaryDecoder(padded, null));

        assertThat(MAPPER.readTree(ours.toString())).isEqualTo(MAPPER.readTree(avros.toString()));
        assertThat(ours.toString().replace("\"label\":null,", "")).isEqualTo(text);
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            [{"id":1,"weight":1.0}],"tags":[]    | [{"id":1}]
            [{"id":1,"weight":1.0}],"tags":["b"] | [{"id":1}],"tags":["b"]
            [{"id":1,"weight":0.5}],"tags":[]    | [{"id":1,"weight":0.5}],"tags":[]
            """)
    void jsonHasTheFieldsOfThatSchemaAndGetsTheRestBack(String whole, String written) throws IOException {
        String start = "{\"label\":\"a\",\"count\":1,\"parts\":";
        JsonNode fields = MAPPER.readTree(start + whole + "}");

        TYPE.trim(fields);
        assertThat(fields).hasToString(start + written + "}");
        TYPE.complete(fields);
        assertThat(fields).hasToString(start + whole + "}");
    }
}
