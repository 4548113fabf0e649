package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowable;

import com.fasterxml.jackson.databind.node.ObjectNode;
import com.google.common.collect.Iterators;
import com.google.common.collect.Lists;
import com.google.common.primitives.Bytes;
import com.sun.net.httpserver.HttpsConfigurator;
import com.sun.net.httpserver.HttpsParameters;
import com.sun.net.httpserver.HttpsServer;
import dev.accrue.backbone.Input;
import dev.accrue.cli.replay.Recording;
import dev.accrue.events.BadEventException;
import dev.accrue.events.Event;
import dev.accrue.events.EventCodec;
import dev.accrue.events.RegistryException;
import dev.accrue.events.RejectEvent;
import dev.accrue.events.SampleEvent;
import dev.accrue.events.TaskEvent;
import dev.accrue.events.Topic;
import dev.accrue.jobs.kafka.ClientSettings;
import dev.accrue.jobs.kafka.Incoming;
import dev.accrue.jobs.kafka.TopicReader;
import dev.accrue.jobs.kafka.TopicSetup;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.jobs.settings.JobSettings;
import dev.accrue.learner.Sample;
import dev.accrue.testing.Run;
import dev.accrue.testing.SelfSigned;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.KeyStore;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.BiFunction;
import java.util.function.Function;
import java.util.stream.Stream;
import javax.net.ssl.KeyManagerFactory;
import javax.net.ssl.SSLContext;
import javax.net.ssl.SSLParameters;
import javax.net.ssl.TrustManagerFactory;
import org.apache.avro.Schema;
import org.apache.avro.file.DataFileReader;
import org.apache.avro.generic.GenericData;
import org.apache.avro.generic.GenericDatumReader;
import org.apache.avro.generic.GenericDatumWriter;
import org.apache.avro.generic.GenericRecord;
import org.apache.avro.io.DecoderFactory;
import org.apache.avro.io.EncoderFactory;
import org.apache.avro.util.RandomData;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.Producer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.security.plain.PlainLoginModule;
import org.apache.kafka.common.serialization.ByteArraySerializer;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The other side is Avro's own writer and reader, with the frame of Confluent's documentation. */
@Tag("slow")
class RegistryTest {
    /** A schema of the user's own, with every type that Avro has. */
    private static final Schema TICKET = new Schema.Parser().parse("""
            {"type": "record", "name": "Ticket", "fields": [
              {"name": "about", "type": {"type": "map", "values": {"type": "array", "items": ["float", "boolean"]}}},
              {"name": "digest", "type": {"type": "fixed", "name": "Digest", "size": 4}},
              {"name": "more", "type": {"type": "record", "name": "More", "fields": [
                {"name": "bytes", "type": "bytes"}, {"name": "count", "type": "int"},
                {"name": "score", "type": "double"}, {"name": "none", "type": "null"}]}},
              {"name": "id", "type": "long"},
              {"name": "split", "type": {"type": "enum", "name": "Split", "symbols": ["TRAIN", "TEST"]}},
              {"name": "task", "type": ["string", "null"]},
              {"name": "label", "type": "string"},
              {"name": "text", "type": "string"}]}""");

    @AutoClose
    private final MockRegistry registry = new MockRegistry();

    private final int ticketId = registry.add("tickets-value", TICKET.toString());
    private final Topics topics = new Topics("unused:1", "t", registry.settings());

    RegistryTest() throws IOException {}

    private static byte[] frame(int id) {
        return ByteBuffer.allocate(5).put((byte) 0).putInt(id).array();
    }

    /** The fields that Accrue does not read are random. */
    private static byte[] ticket(int number, String label, String text) throws IOException {
        GenericRecord ticket = (GenericRecord)
                new RandomData(TICKET, 1, (long) number).iterator().next();
        Map.of("id", (long) number, "task", "first", "label", label, "text", text)
                .forEach(ticket::put);
        ticket.put("split", new GenericData.EnumSymbol(TICKET.getField("split").schema(), "TRAIN"));
        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        new GenericDatumWriter<>(TICKET).write(ticket, EncoderFactory.get().directBinaryEncoder(bytes, null));
        return bytes.toByteArray();
    }

    private SampleEvent decode(byte[]... parts) {
        return topics.decode(new Incoming("t.samples", 0, 0, 0, Bytes.concat(parts)), SampleEvent.class);
    }

    @Test
    void samplesOfAUsersSchemaAreLearnedAnswersAreFramedAndTheRecordingNeedsNoRegistry(@TempDir Path folder)
            throws IOException {
        Path config = Files.writeString(
                folder.resolve("client.properties"),
                "\uFEFFschema.registry.url=" + registry.url().replace("//", "//" + MockRegistry.LOGIN + "@") + " \r\n");
        try (LiveStack stack = LiveStack.withoutJobs(ClientSettings.read(config));
                Producer<byte[], byte[]> producer = new KafkaProducer<>(
                        stack.topics.clientProperties(), new ByteArraySerializer(), new ByteArraySerializer())) {
            stack.start(Map.of("wire", "confluent"));
            byte[] guid = ByteBuffer.allocate(17)
                    .put((byte) 1)
                    .putLong(7)
                    .putLong(ticketId)
                    .array();
            for (int number = 0; number < Samples.FIRST.size(); number++) {
                Sample sample = Samples.FIRST.get(number);
                byte[] body = ticket(number, sample.label(), ((Input.Text) sample.input()).text());
                ProducerRecord<byte[], byte[]> record = new ProducerRecord<>(
                        stack.topics.name(Topic.SAMPLES), number % 2 == 0 ? Bytes.concat(frame(ticketId), body) : body);
                if (number % 2 == 1) {
                    record.headers().add("__value_schema_id", guid);
                }
                producer.send(record);
            }
            stack.send(Topic.SAMPLES, frame(999));
            stack.send(TaskEvent.close(Event.DEFAULT, "first", Samples.FIRST.size()));
            assertThat(stack.versions(1).get(0).trained()).isEqualTo(Samples.FIRST.size());
            assertThat(stack.await(Topic.REJECTS, RejectEvent.class, 1).get(0).reason())
                    .contains("no schema at ids/999");

            assertThat(stack.accrue("predict", "w1", "--kafka-config", config.toString(), "--set", "wire=confluent")
                            .succeeded()
                            .out())
                    .contains("\"label1\"");
            int id = registry.subjects.get(stack.topics.name(Topic.PREDICTIONS) + "-value");
            Schema schema = new Schema.Parser()
                    .parse(registry.entries.get(id - 1).get("schema").asText());
            List<Incoming> predictions = new ArrayList<>();
            try (TopicReader reader = new TopicReader(stack.topics, Topic.PREDICTIONS)) {
                reader.readToEnd(predictions::add);
            }
            byte[] written = predictions.get(0).value();
            assertThat(written).startsWith(frame(id));
            assertThat(new GenericDatumReader<GenericRecord>(schema)
                            .read(null, DecoderFactory.get().binaryDecoder(written, 5, written.length - 5, null))
                            .get("label"))
                    .hasToString("label1");

            Path file = folder.resolve("run.avro");
            stack.accrue("record", file.toString(), "--kafka-config", config.toString())
                    .succeeded();
            try (Recording recording = Recording.read(file);
                    DataFileReader<GenericRecord> entries =
                            new DataFileReader<>(file.toFile(), new GenericDatumReader<>())) {
                assertThat(recording.largestRound()).isEqualTo(Samples.FIRST.size());
                assertThat(recording.gap()).isEmpty();
                assertThat(Lists.transform(entries.getMetaKeys(), entries::getMetaString) + Iterators.toString(entries))
                        .contains("label1")
                        .doesNotContain("registry-secret");
            }
        }
    }

    @Test
    void anyRecordOfASchemaIsReadAndDamageToItGivesAnEventOrARefusal() throws IOException {
        for (int seed = 0; seed < 40; seed++) {
            byte[] body = ticket(seed, "lost", "où?");
            assertThat(decode(frame(ticketId), body))
                    .isEqualTo(new SampleEvent(null, String.valueOf(seed), "first", "lost", "où?", null, null, null));
            Fuzzer.ofBytes(body, 50, damaged -> decode(frame(ticketId), damaged));
        }
    }

    @Test
    void damageToAFrameGivesAValueOrARefusal() {
        int id = registry.add("s", "\"string\"");
        byte[] guid =
                ByteBuffer.allocate(17).put((byte) 1).putLong(7).putLong(id).array();
        for (byte[] frame : List.of(frame(id), guid)) {
            Fuzzer.ofBytes(Bytes.concat(frame, new byte[] {2, 'x'}), 40, damaged -> topics.tree(damaged, "s"));
        }
    }

    @Test
    void referencesAreFollowedToDeletedSubjectsTooAndJsonSchemasHoldJson() throws IOException {
        registry.add("a/b c", "{\"type\":\"enum\",\"name\":\"Kind\",\"symbols\":[\"lost\",\"found\"]}");
        registry.softDeleted.add("a/b c");
        ObjectNode referring = Run.JSON.createObjectNode().put("schema", """
                {"type":"record","name":"T",
                 "fields":[{"name":"label","type":"Kind"},{"name":"text","type":"string"}]}""");
        referring.putArray("references").addObject().put("subject", "a/b c").put("version", 1);
        Function<String, byte[]> ofType =
                type -> frame(registry.add(type, Run.JSON.createObjectNode().put("schemaType", type)));

        assertThat(decode(frame(registry.add("t", referring)), new byte[] {2, 2, 'x'})
                        .label())
                .isEqualTo("found");
        assertThat(decode(ofType.apply("JSON"), "{\"label\":\"a\",\"text\":\"b\"}".getBytes(StandardCharsets.UTF_8))
                        .label())
                .isEqualTo("a");
        assertThatThrownBy(() -> decode(ofType.apply("PROTOBUF")))
                .isInstanceOf(BadEventException.class)
                .hasMessageContaining("Send Avro or JSON");
    }

    @ParameterizedTest
    @ValueSource(strings = {"{\"type\":\"array\",\"items\":\"null\"}", "\"R\""})
    void aFewBytesCannotStandForEndlessValues(String type) {
        int id = registry.add(
                "r", "{\"type\":\"record\",\"name\":\"R\",\"fields\":[{\"name\":\"x\",\"type\":" + type + "}]}");

        assertThatThrownBy(() -> decode(frame(id), new byte[] {-128, -128, -128, -128, 4, 0}))
                .isInstanceOf(BadEventException.class)
                .hasMessageContaining("over 250000 values, or nests");
    }

    @Test
    void aRegistryThatIsDownMisnamedOrRefusesTheLoginBlamesNoRecord() throws IOException {
        byte[] body = ticket(0, "a", "b");
        BiFunction<String, String, Throwable> failure = (url, login) -> catchThrowable(() -> TopicSetup.create(
                new Topics(
                        "unused:1",
                        "t",
                        new ClientSettings(Map.of("schema.registry.url", url, "basic.auth.user.info", login))),
                JobSettings.of(Map.of())));

        assertThat(failure.apply(registry.url(), "accrue:guess-work"))
                .hasMessageContaining("refused the login")
                .hasMessageNotContaining("guess-work");
        assertThat(failure.apply(registry.url().replace("registry", "other"), MockRegistry.LOGIN))
                .isInstanceOf(RegistryException.class);
        registry.down = true;
        assertThatThrownBy(() -> decode(frame(ticketId), body))
                .isInstanceOf(RegistryException.class)
                .hasMessageContaining("does not answer");
        registry.down = false;
        assertThat(decode(frame(ticketId), body).label()).isEqualTo("a");
    }

    @Test
    void aGuidThatNoRouteTakesAndAnIdThatTheLoginMayNotReadAreTheRecordsFault() throws IOException {
        byte[] body = ticket(0, "a", "b");
        byte[] guid = ByteBuffer.allocate(17).put((byte) 1).array();
        registry.knowsGuids = false;
        registry.withheld.add((long) ticketId);

        assertThatThrownBy(() -> decode(guid, body))
                .isInstanceOf(BadEventException.class)
                .hasMessageContaining("send the schema's id");
        assertThatThrownBy(() -> decode(frame(ticketId), body))
                .isInstanceOf(BadEventException.class)
                .hasMessageContaining("may not read /schemas/ids/1");
        assertThat(TopicSetup.create(LiveStack.newTopics(registry.settings()), JobSettings.of(Map.of())))
                .isNotEmpty();

        Topics misnamed = topics(Map.of("schema.registry.url", registry.url().replace("registry", "other")));
        assertThatThrownBy(() -> misnamed.tree(guid, "t-value")).isInstanceOf(RegistryException.class);
    }

    @Test
    void anIdIsLookedUpInTheContextOfItsTopic() throws IOException {
        registry.contexts.put("linked-value", registry.add("other", "\"string\""));

        assertThat(decode(frame(ticketId), ticket(0, "a", "b")).label()).isEqualTo("a");
        byte[] text = Bytes.concat(frame(ticketId), new byte[] {2, 'x'});
        assertThat(topics.tree(text, "linked-value").asText()).isEqualTo("x");
        assertThatThrownBy(() -> topics.decode(new Incoming("linked", 0, 0, 0, text), SampleEvent.class))
                .hasMessageContaining("not an object");
    }

    @Test
    void withoutRegisteringEverySchemaThatTheJobsWriteMustBeThere() {
        Map<String, String> given = new HashMap<>(registry.settings().values());
        given.put("auto.register.schemas", "false");
        Topics own = LiveStack.newTopics(new ClientSettings(given));
        JobSettings settings = JobSettings.of(Map.of("wire", "confluent"));
        List.of("prediction", "reject", "glimpse", "journal", "preview")
                .forEach(kind -> registry.add(kind, EventCodec.schemas().get(kind)));

        assertThatThrownBy(() -> TopicSetup.createAndCheck(own, settings))
                .hasMessageContainingAll("progress.avsc under", "sample.avsc under", "prediction.2.avsc under")
                .hasMessageNotContaining("prediction.avsc");
        EventCodec.schemas().forEach(registry::add);
        TopicSetup.createAndCheck(own, settings);
    }

    private static Topics topics(Map<String, String> settings) {
        return new Topics("unused:1", "t", new ClientSettings(settings));
    }

    @Test
    void mutualTlsKafkasLoginAndTheHeadersOfConfluentCloudReachTheRegistry(@TempDir Path folder) throws Exception {
        Path store = SelfSigned.write(folder.resolve("keys.p12"));
        try (MockRegistry secured = new MockRegistry(demandingCertificates(store))) {
            byte[] record = Bytes.concat(frame(secured.add("s", "\"string\"")), new byte[] {2, 'x'});
            Map<String, String> given = new HashMap<>(Map.of(
                    "schema.registry.url", secured.url(),
                    "basic.auth.credentials.source", "SASL_INHERIT",
                    "sasl.jaas.config",
                            PlainLoginModule.class.getName()
                                    + " required username=accrue password=\"registry-secret\";",
                    "bearer.auth.logical.cluster", "lsrc-1",
                    "bearer.auth.identity.pool.id", "pool-2"));
            for (String kind : List.of("keystore", "truststore")) {
                given.put("schema.registry.ssl." + kind + ".location", store.toString());
                given.put("schema.registry.ssl." + kind + ".password", SelfSigned.PASSWORD);
            }

            assertThat(topics(given).tree(record, "s").asText()).isEqualTo("x");
            assertThat(Stream.of("target-sr-cluster", "Confluent-Identity-Pool-Id")
                            .map(secured.lastHeaders::getFirst))
                    .containsExactly("lsrc-1", "pool-2");
        }
    }

    private static HttpsServer demandingCertificates(Path store) throws Exception {
        char[] password = SelfSigned.PASSWORD.toCharArray();
        KeyManagerFactory keys = KeyManagerFactory.getInstance("PKIX");
        keys.init(KeyStore.getInstance(store.toFile(), password), password);
        TrustManagerFactory trusted = TrustManagerFactory.getInstance("PKIX");
        trusted.init(KeyStore.getInstance(store.toFile(), password));
        SSLContext tls = SSLContext.getInstance("TLS");
        tls.init(keys.getKeyManagers(), trusted.getTrustManagers(), null);
        HttpsServer server = HttpsServer.create();
        server.setHttpsConfigurator(new HttpsConfigurator(tls) {
            @Override
            public void configure(HttpsParameters connection) {
                SSLParameters parameters = tls.getDefaultSSLParameters();
                parameters.setNeedClientAuth(true);
                connection.setSSLParameters(parameters);
            }
        });
        return server;
    }

    @Test
    void aLoginThatIsNotSupportedIsNamed() {
        Topics oauth = topics(Map.of(
                "schema.registry.url", registry.url(),
                "bearer.auth.credentials.source", "OAUTHBEARER",
                "schema.registry.bearer.auth.client.secret", "hunter2"));

        assertThatThrownBy(() -> oauth.tree(frame(ticketId), "s"))
                .hasMessageContaining("not support bearer.auth.client.secret, bearer.auth.credentials.source")
                .hasMessageNotContaining("hunter2");
    }
}
