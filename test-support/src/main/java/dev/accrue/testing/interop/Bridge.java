package dev.accrue.testing.interop;

import dev.accrue.settings.InvalidInputException;
import dev.accrue.testing.Run;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.io.PrintStream;
import java.nio.charset.StandardCharsets;
import java.util.Map;

/**
 * Lets the Python tests call Accrue in one JVM. It reads a {@link Call} on each line, and answers with a line that has
 * its {@code result}, or the message of its {@code refusal}.
 */
public final class Bridge {
    private Bridge() {}

    public static void main(String[] arguments) throws IOException {
        System.setProperty("ai.djl.offline", "true");
        PrintStream answers = new PrintStream(System.out, true, StandardCharsets.UTF_8);
        System.setOut(System.err);
        BufferedReader calls = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
        try {
            for (String line = calls.readLine(); line != null; line = calls.readLine()) {
                answers.println(Run.JSON.writeValueAsString(answer(Run.JSON.readValue(line, Call.class))));
            }
        } catch (IOException | RuntimeException | Error failure) {
            failure.printStackTrace();
            System.exit(1);
        }
        // A command may have left threads behind.
        System.exit(0);
    }

    private static Map<String, Object> answer(Call call) throws IOException {
        try {
            return Map.of("result", call.run());
        } catch (InvalidInputException refused) {
            return Map.of("refusal", refused.getMessage());
        }
    }
}
