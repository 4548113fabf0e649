package dev.accrue.events;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.nio.charset.StandardCharsets;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class CompletionSampleTest {
    private static final String ASK = "{'role': 'user', 'content': 'Hi'}";
    private static final String ANSWER = "{'role': 'assistant', 'content': 'Hello'}";

    private static SampleEvent read(String json) {
        return EventCodec.decode(json.replace('\'', '"').getBytes(StandardCharsets.UTF_8), SampleEvent.class);
    }

    @Test
    void aChatsLastTurnIsItsCompletion() {
        SampleEvent sample = read("{'messages': [" + ASK + ", " + ANSWER + "]}");

        assertThat(sample.completion()).isEqualTo("Hello");
        assertThat(sample.messages()).containsExactly(new Message("user", "Hi"));
        for (Wire wire : List.of(Wire.JSON, Wire.AVRO)) {
            assertThat(EventCodec.decode(EventCodec.encode(sample, wire), SampleEvent.class))
                    .isEqualTo(sample);
        }
    }

    @Test
    void theKindOfInputAndOfTargetIsPartOfTheFingerprint() {
        SampleEvent chat = read("{'messages': [" + ASK + "], 'completion': 'Hello'}");

        assertThat(List.of(
                        chat,
                        read("{'text': '" + chat.content() + "', 'completion': 'Hello'}"),
                        read("{'text': '" + chat.content() + "', 'label': 'Hello'}")))
                .extracting(SampleEvent::fingerprint)
                .doesNotHaveDuplicates();
    }

    @ParameterizedTest
    @CsvSource(
            delimiter = '|',
            quoteCharacter = '"',
            value = {
                "{'text': 'a', 'label': 'b', 'completion': 'c'}|Both 'label' and 'completion'",
                "{'text': 'a', 'completion': ' '}|'completion' is missing or empty",
                "{'completion': 'c'}|'text' is missing",
                "{'image': 'AAAA', 'completion': 'c'}|not an 'image'",
                "{'messages': [" + ASK + "]}|do not end with the assistant's answer",
                "{'messages': [" + ANSWER + "]}|do not end with the assistant's answer",
                "{'messages': [" + ASK + "], 'label': 'b'}|are answered by a 'completion'",
                "{'messages': [" + ASK + "], 'text': 'a', 'completion': 'c'}|Both 'text' and 'messages'",
                "{'messages': [null], 'completion': 'c'}|is null",
                "{'messages': [{'content': 'Hi'}], 'completion': 'c'}|'messages.role' is missing"
            })
    void refusesWhatIsNotOneInputAndOneTarget(String json, String reason) {
        assertThatThrownBy(() -> read(json))
                .isInstanceOf(BadEventException.class)
                .hasMessageContaining(reason);
    }
}
