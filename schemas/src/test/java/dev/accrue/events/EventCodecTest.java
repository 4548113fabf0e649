package dev.accrue.events;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.function.Function;
import java.util.stream.Stream;
import org.apache.avro.Schema;
import org.apache.avro.generic.GenericData;
import org.apache.avro.generic.GenericRecord;
import org.apache.avro.message.BinaryMessageDecoder;
import org.apache.avro.message.BinaryMessageEncoder;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.MethodSource;

class EventCodecTest {
    private static final List<Score> SCORES = List.of(new Score("cards", new Score.Accuracy(9, 50, 75, 1.5), null));

    static List<Event> everyKind() {
        return Stream.concat(ofLearning().stream(), ofOperationAndScenes().stream())
                .toList();
    }

    private static List<Event> ofLearning() {
        return List.of(
                new SampleEvent("m", "1", "cards", "lost", "où est ma carte? 🙁", null, SampleEvent.Split.TEST, "b"),
                new TaskEvent("m", TaskEvent.Action.CLOSE, "cards", 3, "lora", Map.of("rank", "4"), "b", "p", 2),
                new RequestEvent("m", "r", null, new byte[] {-1, 0}, "cards", List.of("lost"), 2, 5),
                new ExpertEvent.Upload("m", "b", 1, new byte[] {7}),
                new ExpertEvent.Offer("m", "b", "cards", 2, "aa", List.of("gone"), Map.of("seeds", "9")),
                new Metric.Waiting("m", "cards", "b", 1, 9, 3),
                new PredictionEvent(
                        "m", "r", "lost", 0.5, List.of(new PredictionEvent.Candidate("lost", 0.5)), 2, true),
                new RejectEvent("t", 1, 2, "why", "r", 2, new byte[] {0, -1}, 3),
                new ChunkEvent("m", 2, 0, new byte[] {1, 2, 3}),
                new VersionEvent(
                        "m",
                        2,
                        1,
                        List.of("cards"),
                        "b",
                        true,
                        "lora",
                        Map.of("rank", "4"),
                        "bf16",
                        List.of("lost"),
                        "tiny",
                        "aa",
                        "bb",
                        true,
                        1,
                        3,
                        4,
                        5,
                        7,
                        8,
                        0.5,
                        SCORES,
                        "why",
                        6),
                new Metric.Progress("m", 2, List.of("cards"), "b", "training", 0.5, 1, 2, 0.25, 100, 3),
                new Metric.Round(
                        "m",
                        2,
                        List.of("cards"),
                        "b",
                        0.25,
                        1,
                        SCORES,
                        List.of(new Metric.Round.FreeSpace("layer.0.qkv", 0.5)),
                        List.of(new Metric.Round.Gate("cards", 0.5)),
                        "why",
                        3),
                new Metric.Discarded("m", List.of("cards"), "b", "why", 3),
                new Metric.Review("m", "r", "my cat", null, List.of("login"), 0.4, true, true, 3),
                new Metric.Warning("m", "mind", 3),
                new Metric.Status("m", "p", 2, 2, 1, "lora", "tiny", "aa", true, 10, 3));
    }

    private static List<Event> ofOperationAndScenes() {
        return List.of(
                new FeedbackEvent("m", "r", "lost", "cards"),
                new ReleaseEvent("m", 2, 3),
                new PreviewEvent("m", "aa", List.of("lost"), new byte[] {1}, 3),
                new JournalEvent(
                        "m",
                        4,
                        0,
                        1,
                        JournalEvent.Action.MERGE,
                        "close",
                        2,
                        "aa",
                        Map.of("rank", "4"),
                        List.of("f"),
                        "cards",
                        "b",
                        1,
                        List.of("gone"),
                        3),
                new Metric.Backlog("m", 5, 1, 3),
                new Metric.Live("m", 2, 9, 8, 7, 6, 5, 3),
                new SceneEvent("m", "s", new byte[] {1}, 1, 2, new View(0.5, 0, 0.25), 3, "f2c", 5, 0.9, 8, 7L),
                new GlimpseEvent(
                        "m",
                        "s",
                        1,
                        new View(0, 0, 1),
                        "bag",
                        0.5,
                        new GlimpseEvent.Segments(1, List.of("bag"), List.of(0)),
                        2,
                        new View(0.5, 0, 0.25),
                        "budget"),
                new ReceiptEvent("m", 7),
                new ExpertEvent.Backup("m", "b", 1, 2, true, new byte[] {1}),
                new Metric.Erased("m", "e", List.of("s"), 3),
                new Metric.Deleted("m", 3),
                new TombstoneEvent("m", "version/2"));
    }

    @Test
    void theExamplesCoverEveryKind() {
        assertThat(everyKind().stream().map(EventType::of)).containsExactlyElementsOf(EventType.ALL);
    }

    @ParameterizedTest
    @MethodSource("everyKind")
    void anEventSurvivesBothWires(Event event) {
        for (Wire wire : List.of(Wire.AVRO, Wire.JSON)) {
            assertThat(EventCodec.decode(EventCodec.encode(event, wire), Event.class))
                    .usingRecursiveComparison()
                    .isEqualTo(event);
        }
    }

    @ParameterizedTest
    @MethodSource("everyKind")
    void avrosOwnCodecReadsAndWritesTheSameBytes(Event event) throws IOException {
        Schema schema =
                EventType.of(event).oldestHolding(EventCodec.toJson(event)).schema();
        byte[] ours = EventCodec.encode(event, Wire.AVRO);

        GenericRecord read = new BinaryMessageDecoder<GenericRecord>(GenericData.get(), schema).decode(ours);

        assertThat(new BinaryMessageEncoder<GenericRecord>(GenericData.get(), schema).encode(read))
                .isEqualTo(ByteBuffer.wrap(ours));
    }

    @Test
    void theLeastJsonGetsItsDefaults() {
        assertThat(json("\uFEFF {\"label\": 7, \"text\": \"hi\", \"source\": \"web\"}\n", SampleEvent.class))
                .isEqualTo(new SampleEvent("default", null, "default", "7", "hi", null, SampleEvent.Split.TRAIN, null));
        assertThat(json("{\"action\":\"close\",\"task\":\"cards\",\"samples\":300}", TaskEvent.class))
                .isEqualTo(TaskEvent.close("default", "cards", 300));
        assertThat(json("{\"action\":\"OPEN\",\"method\":\"lora\",\"settings\":{\"rank\":8}}", TaskEvent.class)
                        .allSettings())
                .isEqualTo(Map.of("method", "lora", "rank", "8"));
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', quoteCharacter = '`', textBlock = """
            ``                                        | is empty
            hello                                     | neither Avro nor valid JSON
            [1]                                       | not an object
            {"action":"close"} {}                     | neither Avro nor valid JSON
            {}                                        | 'action' is missing
            {"action":"shut"}                         | 'action' must be one of open, close, ping
            {"action":1}                              | 'action' must be one of
            {"action":"close","samples":-1}           | 'samples' must be at least 0
            {"action":"close","samples":2.5}          | 'samples' must be a whole number
            {"action":"close","samples":99999999999}  | 'samples' must be a whole number
            {"action":"close","task":["a"]}           | 'task' must be a single value
            {"action":"close","task":" "}             | 'task' is missing or empty
            {"action":"open","settings":3}            | 'settings' must be an object
            {"action":"open","settings":{"a":null}}   | 'settings.a' is missing
            """)
    void badJsonIsRefusedWithItsCause(String text, String cause) {
        assertThatThrownBy(() -> json(text, TaskEvent.class))
                .isInstanceOf(BadEventException.class)
                .hasMessageContaining(cause);
    }

    @Test
    void avroOfAnotherKindOrFramingIsRefused() {
        byte[] request = EventCodec.encode(everyKind().get(2), Wire.AVRO);

        assertThatThrownBy(() -> EventCodec.decode(request, SampleEvent.class))
                .hasMessageContaining("A request does not");
        assertThatThrownBy(() -> EventCodec.decode(new byte[] {0, 0, 0, 0, 1, 2}, SampleEvent.class))
                .hasMessageContaining("schema registry");
        request[5]++;
        assertThatThrownBy(() -> EventCodec.decode(request, RequestEvent.class)).hasMessageContaining("fingerprint");
    }

    @Test
    void aClaimedLengthIsCheckedBeforeAnythingIsAllocated() {
        byte[] bytes = Arrays.copyOf(EventCodec.encode(everyKind().get(0), Wire.AVRO), 15);
        System.arraycopy(new byte[] {-128, -128, -128, -128, 14}, 0, bytes, 10, 5);

        assertThatThrownBy(() -> EventCodec.decode(bytes, SampleEvent.class)).hasMessageContaining("claims 1879048192");
    }

    @Test
    void damagedBytesGiveAnEventOrARefusalAndNothingElse() {
        Random random = new Random(1);
        int refused = 0;
        for (int trial = 0; trial < 6000; trial++) {
            Event event = everyKind().get(trial % 5);
            byte[] bytes = EventCodec.encode(event, Wire.values()[random.nextInt(2)]);
            for (int changes = 1 + random.nextInt(4); changes > 0; changes--) {
                bytes[random.nextInt(bytes.length)] = (byte) random.nextInt();
            }
            try {
                EventCodec.decode(Arrays.copyOf(bytes, bytes.length - random.nextInt(2)), event.getClass());
            } catch (BadEventException expected) {
                refused++;
            }
        }
        assertThat(refused).isBetween(3000, 5999);
    }

    @Test
    void whatIsTooLargeTooDeepOrTooManyIsRefusedAndWhatIsJustWithinIsRead() {
        Function<String, SampleEvent> withExtra =
                extra -> json("{\"label\":\"a\",\"text\":\"b\",\"extra\":" + extra + "}", SampleEvent.class);

        assertThat(withExtra.apply("[".repeat(63) + "]".repeat(63)).label()).isEqualTo("a");
        assertThat(withExtra.apply("[" + "1,".repeat(240_000) + "1]").label()).isEqualTo("a");
        assertThatThrownBy(() -> withExtra.apply("[".repeat(64) + "]".repeat(64)))
                .hasMessageContaining("over 64 deep");
        assertThatThrownBy(() -> withExtra.apply("[" + "{},".repeat(1 << 20) + "1]"))
                .hasMessageContaining("over 250000 values");
        assertThatThrownBy(() -> withExtra.apply('"' + "a".repeat(16 << 20) + '"'))
                .hasMessageContaining("may have 16777216");
    }

    @Test
    void theRejectOfTheLargestRecordStillFitsARecord() {
        RejectEvent reject = new RejectEvent("t", 0, 0, "é".repeat(1 << 20), null, 1 << 20, new byte[1 << 20], 0);

        assertThat(EventCodec.encode(reject, Wire.JSON).length).isLessThan(1_000_000);
    }

    private static <E extends Event> E json(String text, Class<E> type) {
        return EventCodec.decode(text.getBytes(StandardCharsets.UTF_8), type);
    }
}
