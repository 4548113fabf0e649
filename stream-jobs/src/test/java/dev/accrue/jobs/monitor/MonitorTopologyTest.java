package dev.accrue.jobs.monitor;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.collect.Collections2;
import com.google.common.collect.Lists;
import dev.accrue.events.Event;
import dev.accrue.events.EventCodec;
import dev.accrue.events.FeedbackEvent;
import dev.accrue.events.Metric;
import dev.accrue.events.PredictionEvent;
import dev.accrue.events.RejectEvent;
import dev.accrue.events.RequestEvent;
import dev.accrue.events.SampleEvent;
import dev.accrue.events.Topic;
import dev.accrue.events.Wire;
import dev.accrue.jobs.kafka.Outgoing;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.jobs.settings.JobSettings;
import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.kafka.common.serialization.ByteArrayDeserializer;
import org.apache.kafka.common.serialization.ByteArraySerializer;
import org.apache.kafka.streams.TopologyTestDriver;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

class MonitorTopologyTest {
    private static final Topics TOPICS = new Topics("unused:1", "t");
    private static final Event REQUEST = RequestEvent.ofText("m", "r", "my card", "cards", null, null);
    private static final Event PREDICTION = new PredictionEvent("m", "r", "lost", 0.9, List.of(), 2, false);
    private static final Event FEEDBACK = new FeedbackEvent(null, "r", "lost", null);

    private final TopologyTestDriver driver = new TopologyTestDriver(
            MonitorTopology.topology(TOPICS, JobSettings.of(Map.of("feedback-seconds", "60")), Map.of()));
    private final DashboardStore dashboard =
            new DashboardStore(() -> driver.getKeyValueStore(MonitorTopology.DASHBOARD_STORE));

    @AfterEach
    void close() {
        driver.close();
    }

    private void send(Event... events) {
        Stream.of(events)
                .map(event -> Outgoing.of(event, TOPICS, Wire.JSON))
                .forEach(record -> send(record.topic(), record.value()));
    }

    private void send(String topic, byte[] value) {
        driver.createInputTopic(topic, new ByteArraySerializer(), new ByteArraySerializer())
                .pipeInput(value);
    }

    private List<SampleEvent> samples() {
        return Lists.transform(
                driver.createOutputTopic(
                                TOPICS.name(Topic.SAMPLES), new ByteArrayDeserializer(), new ByteArrayDeserializer())
                        .readValuesToList(),
                bytes -> EventCodec.decode(bytes, SampleEvent.class));
    }

    private List<List<Long>> live(String model) {
        return Lists.transform(
                dashboard.summary(model).metrics(DashboardEntry.Kind.LIVE, Metric.Live.class),
                live -> List.of((long) live.version(), live.predictions(), live.timed(), live.judged(), live.right()));
    }

    static Collection<List<Event>> orders() {
        return Collections2.permutations(List.of(REQUEST, PREDICTION, FEEDBACK));
    }

    @ParameterizedTest
    @MethodSource("orders")
    void inAnyOrderFeedbackCountsOnceAndReturnsOneSample(List<Event> order) {
        send(order.toArray(Event[]::new));
        send(FEEDBACK, REQUEST);

        assertThat(live("m")).containsExactly(List.of(2L, 1L, 1L, 1L, 1L));
        assertThat(samples()).containsExactly(new SampleEvent("m", "r", "cards", "lost", "my card", null, null, null));
    }

    private void ask(String id, String text, double confidence, boolean unknown) {
        send(
                RequestEvent.ofText("m", id, text, null, null, null),
                new PredictionEvent("m", id, "lost", confidence, List.of(), 2, false).withNovelty(1, unknown));
    }

    private List<List<String>> queue() {
        return DashboardJson.review(dashboard.summary("m"))
                .get("groups")
                .valueStream()
                .map(group -> group.findValuesAsText("id").stream().sorted().toList())
                .toList();
    }

    @Test
    void theReviewQueueGroupsDoubtfulRequestsUntilTheyAreLabelledOrTooOld() {
        ask("sure", "my card is gone", 0.9, false);
        ask("a", "what is the mortgage rate", 0.9, true);
        ask("b", "my cat sleeps on the radiator", 0.4, false);
        ask("c", "current rates for mortgages", 0.5, false);
        assertThat(queue()).containsExactly(List.of("a", "c"), List.of("b"));

        send(new FeedbackEvent(null, "a", "loans", null));
        assertThat(queue()).containsExactlyInAnyOrder(List.of("c"), List.of("b"));

        driver.advanceWallClockTime(Duration.ofSeconds(61));
        assertThat(queue()).isEmpty();
    }

    @Test
    void feedbackThatNamesAModelIsForThatOneAlone() {
        send(
                REQUEST,
                PREDICTION,
                new PredictionEvent("n", "r", "lost", 0.9, List.of(), 1, false),
                new FeedbackEvent("n", "r", "stolen", null));

        assertThat(live("m")).containsExactly(List.of(2L, 1L, 1L, 0L, 0L));
        assertThat(live("n")).containsExactly(List.of(1L, 1L, 0L, 1L, 0L));
        assertThat(samples()).isEmpty();
    }

    @Test
    void anIdThatIsUsedAgainDoesNotInheritItsLabel() {
        send(REQUEST, FEEDBACK, RequestEvent.ofText("m", "r", "a new PIN", null, null, null));

        assertThat(samples()).extracting(SampleEvent::text).containsExactly("my card");
    }

    @Test
    void whatIsOlderThanItsLifeIsForgotten() {
        send(REQUEST, PREDICTION);
        driver.advanceWallClockTime(Duration.ofSeconds(61));

        assertThat(Stream.of(FeedbackJoin.CASES, FeedbackJoin.REQUESTS)
                        .map(name -> driver.getKeyValueStore(name).approximateNumEntries()))
                .containsOnly(0L);
    }

    @Test
    void badFeedbackIsRejectedAndTheDashboardStoreStaysBounded() {
        send(TOPICS.name(Topic.FEEDBACK), "{\"id\":\"r\"}".getBytes(StandardCharsets.UTF_8));
        send(TOPICS.name(Topic.METRICS), new byte[] {7});
        IntStream.range(0, 700).forEach(second -> send(new Metric.Backlog("a/1", second, 0, 1000L * second)));

        assertThat(dashboard.rejects())
                .singleElement()
                .extracting(RejectEvent::reason)
                .asString()
                .contains("'label' is missing");
        assertThat(dashboard.models()).containsExactly("a/1");
        assertThat(dashboard.summary("a/1").metrics(DashboardEntry.Kind.BACKLOG, Metric.Backlog.class))
                .hasSize(600)
                .last()
                .extracting(Metric.Backlog::samples)
                .isEqualTo(699L);
    }

    @Test
    void aStreamedCompletionCountsOnceAndItsFeedbackReturnsAsACompletion() {
        send(
                REQUEST,
                PredictionEvent.ofPart("m", "r", 2, "lo", 0),
                PredictionEvent.ofCompletion("m", "r", 2, "lost", "stop", 2, 2),
                FEEDBACK);

        assertThat(live("m")).containsExactly(List.of(2L, 1L, 1L, 1L, 1L));
        assertThat(samples())
                .containsExactly(SampleEvent.ofCompletion("m", "r", "cards", "my card", List.of(), "lost", null));
    }

    @Test
    void aListOfLabelsIsRightInAnyOrderAndReturnsAsAList() {
        List<String> labels = List.of("card", "lost");
        send(
                REQUEST,
                new PredictionEvent("m", "r", "lost", 0.9, List.of(), 2, false).withLabels(Lists.reverse(labels)),
                new FeedbackEvent(null, "r", null, null, null, labels));

        assertThat(live("m")).containsExactly(List.of(2L, 1L, 1L, 1L, 1L));
        assertThat(samples()).containsExactly(SampleEvent.ofLabels("m", "r", "cards", labels, "my card", null, null));
    }

    @Test
    void feedbackMayHaveACompletionThatIsLongerThanAnyLabel() {
        String text = "lost ".repeat(100).strip();
        send(
                REQUEST,
                new FeedbackEvent(null, "r", null, null, text),
                PredictionEvent.ofCompletion("m", "r", 2, text + "\n", "stop", 2, 2));

        assertThat(live("m")).containsExactly(List.of(2L, 1L, 1L, 1L, 1L));
        assertThat(samples())
                .containsExactly(SampleEvent.ofCompletion("m", "r", "cards", "my card", List.of(), text, null));
    }
}
