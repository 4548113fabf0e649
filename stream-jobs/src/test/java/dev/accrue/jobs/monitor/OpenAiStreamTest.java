package dev.accrue.jobs.monitor;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.base.Splitter;
import dev.accrue.events.PredictionEvent;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.util.List;
import org.junit.jupiter.api.Test;

class OpenAiStreamTest {
    private final ByteArrayOutputStream sent = new ByteArrayOutputStream();
    private final OpenAiStream stream = new OpenAiStream(
            OpenAiReply.to(OpenAiRequest.parse(
                    "{\"model\": \"m\", \"prompt\": \"p\"}".getBytes(StandardCharsets.UTF_8), false)),
            sent);

    private List<String> eventsAfter(String whole, PredictionEvent... parts) throws IOException {
        for (PredictionEvent part : parts) {
            stream.part(part);
        }
        stream.finish(PredictionEvent.ofCompletion("m", "id", 1, whole, "stop", 1, 4));
        return Splitter.on("\n\n")
                .omitEmptyStrings()
                .splitToStream(sent.toString(StandardCharsets.UTF_8))
                .map(event -> event.replaceFirst("^data: .*\"(?:text|message)\":\"([^\"]*)\".*", "$1"))
                .toList();
    }

    private static PredictionEvent part(String text, int offset) {
        return PredictionEvent.ofPart("m", "id", 1, text, offset);
    }

    @Test
    void repeatedAndLostPartsLeaveEachCharacterOnce() throws IOException {
        assertThat(eventsAfter("a\n\nbcd", part("a\n\n", 0), part("a\n\n", 0), part("b", 3), part("d", 5)))
                .containsExactly("a\\n\\n", "b", "cd", "data: [DONE]");
    }

    @Test
    void anAnswerThatContradictsItsPartsIsAnError() throws IOException {
        assertThat(eventsAfter("xy", part("a", 0))).hasSize(2).last().asString().contains("Ask again");
    }
}
