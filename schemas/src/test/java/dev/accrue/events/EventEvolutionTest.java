package dev.accrue.events;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.fasterxml.jackson.databind.json.JsonMapper;
import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.URI;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.function.BiFunction;
import org.apache.avro.Schema;
import org.apache.avro.generic.GenericData;
import org.apache.avro.generic.GenericRecord;
import org.apache.avro.message.BinaryMessageDecoder;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** Today's build and an {@link EvolvedBuild} exchange events on every wire. */
class EventEvolutionTest {
    private static final JsonMapper MAPPER = new JsonMapper();
    private static final byte[] PLAIN =
            "{\"type\":\"release\",\"model\":\"m\",\"version\":2,\"time\":3}".getBytes(UTF_8);
    private static final byte[] WITH_REASON =
            "{\"type\":\"release\",\"model\":\"m\",\"version\":2,\"time\":3,\"reason\":\"why\"}".getBytes(UTF_8);

    private static EvolvedBuild evolved;

    /** The registry's schemas in the order of their ids, from 1. */
    private final CopyOnWriteArrayList<String> registered = new CopyOnWriteArrayList<>();

    private HttpServer registry;
    private BiFunction<byte[], String, byte[]> older;
    private BiFunction<byte[], String, byte[]> newer;

    @BeforeAll
    static void compile(@TempDir Path folder) throws IOException {
        evolved = new EvolvedBuild(folder);
    }

    @AfterAll
    static void unload() throws IOException {
        evolved.close();
    }

    @BeforeEach
    void startRegistry() throws Exception {
        registry = HttpServer.create(new InetSocketAddress("127.0.0.1", 0), 0);
        registry.createContext("/subjects/topic-value/versions", call -> {
            String schema = MAPPER.readTree(call.getRequestBody()).get("schema").asText();
            registered.addIfAbsent(schema);
            answer(call, "id", registered.indexOf(schema) + 1);
        });
        registry.createContext("/schemas/ids/", call -> {
            int id = Integer.parseInt(call.getRequestURI().getPath().substring("/schemas/ids/".length()));
            answer(call, "schema", registered.get(id - 1));
        });
        registry.start();
        URI address = URI.create("http://127.0.0.1:" + registry.getAddress().getPort());
        older = new EvolvedBuild.Transcoder(address);
        newer = evolved.transcoder(address);
    }

    private static void answer(HttpExchange call, String field, Object value) throws IOException {
        try (call) {
            call.sendResponseHeaders(200, 0);
            MAPPER.writeValue(call.getResponseBody(), MAPPER.createObjectNode().putPOJO(field, value));
        }
    }

    @AfterEach
    void stopRegistry() {
        registry.stop(0);
    }

    @ParameterizedTest
    @EnumSource
    void withoutTheNewFieldBothWriteTheSameBytesAndReadThem(Wire wire) {
        byte[] written = newer.apply(PLAIN, wire.name());

        assertThat(written).isEqualTo(older.apply(PLAIN, wire.name()));
        assertThat(older.apply(written, "JSON")).isEqualTo(PLAIN);
        assertThat(newer.apply(written, "JSON")).isEqualTo(PLAIN);
        assertThat(registered).doesNotContain(evolved.schema);
    }

    @ParameterizedTest
    @EnumSource
    void theNewFieldSurvives(Wire wire) {
        assertThat(newer.apply(newer.apply(WITH_REASON, wire.name()), "JSON")).isEqualTo(WITH_REASON);
    }

    @ParameterizedTest
    @EnumSource(names = {"JSON", "CONFLUENT"})
    void theOlderBuildReadsTheFieldsThatItKnows(Wire wire) {
        assertThat(older.apply(newer.apply(WITH_REASON, wire.name()), "JSON")).isEqualTo(PLAIN);
    }

    @Test
    void singleObjectAvroWithTheNewFieldNeedsTheNewSchema() throws IOException {
        byte[] written = newer.apply(WITH_REASON, "AVRO");
        assertThatThrownBy(() -> older.apply(written, "JSON")).hasMessageContaining("upgrade Accrue");

        BinaryMessageDecoder<GenericRecord> consumer = new BinaryMessageDecoder<>(
                GenericData.get(),
                new Schema.Parser().parse(EventCodec.schemas().get("release")));
        assertThat(consumer.decode(newer.apply(PLAIN, "AVRO")).get("version")).isEqualTo(2);
        consumer.addSchema(new Schema.Parser().parse(evolved.schema));
        assertThat(consumer.decode(written).get("version")).isEqualTo(2);
    }

    @Test
    void schemasAreRegisteredOldestFirstAndEachEventNamesItsOwn() {
        assertThat(newer.apply(WITH_REASON, "CONFLUENT")).startsWith(0, 0, 0, 0, 2);
        assertThat(newer.apply(PLAIN, "CONFLUENT")).startsWith(0, 0, 0, 0, 1);

        assertThat(registered).isEqualTo(List.of(EventCodec.schemas().get("release"), evolved.schema));
    }
}
