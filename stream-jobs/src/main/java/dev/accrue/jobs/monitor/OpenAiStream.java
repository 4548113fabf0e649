package dev.accrue.jobs.monitor;

import dev.accrue.events.PredictionEvent;
import java.io.IOException;
import java.io.OutputStream;
import java.io.OutputStreamWriter;
import java.io.Writer;
import java.nio.charset.StandardCharsets;
import java.util.Objects;

/**
 * Sends one completion as server-sent events. Its parts may be repeated after a crash of the serve job, or be overtaken
 * by the whole answer, and the client still gets each character once.
 */
final class OpenAiStream {
    private final OpenAiReply reply;
    private final Writer out;
    private final StringBuilder sent = new StringBuilder();

    OpenAiStream(OpenAiReply reply, OutputStream out) {
        this.reply = reply;
        this.out = new OutputStreamWriter(out, StandardCharsets.UTF_8);
    }

    void part(PredictionEvent part) throws IOException {
        if (Objects.equals(part.offset(), sent.length())) {
            send(reply.chunk(part, Objects.requireNonNull(part.completion()), sent.isEmpty()));
            sent.append(part.completion());
        }
    }

    void finish(PredictionEvent answer) throws IOException {
        String whole = Objects.requireNonNull(answer.completion());
        if (!whole.startsWith(sent.toString())) {
            fail(503, "The serve job has restarted, and has written another text. Ask again.");
            return;
        }
        send(reply.chunk(answer, whole.substring(sent.length()), sent.isEmpty()));
        if (reply.request().includesUsage()) {
            send(reply.usageChunk(answer));
        }
        send("[DONE]");
    }

    void fail(int status, String reason) throws IOException {
        send(OpenAiReply.error(status, reason));
    }

    private void send(Object data) throws IOException {
        out.write("data: " + data + "\n\n");
        out.flush();
    }
}
