package dev.accrue.testing;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.json.JsonMapper;
import dev.accrue.cli.Accrue;
import java.io.IOException;
import java.io.PrintWriter;
import java.io.StringWriter;
import java.util.List;

/** A command's exit code and output. */
public record Run(int exitCode, String out, String err) {
    public static final JsonMapper JSON = new JsonMapper();

    public static Run inThisJvm(String... arguments) {
        StringWriter out = new StringWriter();
        StringWriter err = new StringWriter();
        int code = Accrue.run(new PrintWriter(out), new PrintWriter(err), arguments);
        return new Run(code, out.toString(), err.toString());
    }

    public Run succeeded() {
        assertThat(exitCode).as(err).isZero();
        return this;
    }

    /** The output as JSON Lines. */
    public List<JsonNode> lines() throws IOException {
        return JSON.readerFor(JsonNode.class).<JsonNode>readValues(out).readAll();
    }
}
