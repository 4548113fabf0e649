package dev.accrue.bench;

import com.fasterxml.jackson.annotation.JsonProperty;
import com.fasterxml.jackson.core.type.TypeReference;
import com.google.common.collect.Lists;
import dev.accrue.backbone.Input;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Workers;
import dev.accrue.testing.Run;
import dev.accrue.testing.interop.Python;
import java.io.BufferedReader;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.function.IntConsumer;
import org.apache.flink.util.function.ThrowingRunnable;

/** A script of {@code bench/engines}, which runs a peer whenever it is its turn. {@code job.py} has the protocol. */
final class Engines implements AutoCloseable {
    static final int BATCH_SIZE = 32;

    private static final String READY = "READY ";

    private final Process process;
    private final Map<String, String> settings;

    private record Job(
            String model,
            int threads,
            List<String> texts,
            int side,
            List<Integer> targets,
            @JsonProperty("max_tokens") int maxTokens,
            @JsonProperty("batch_size") int batchSize,
            boolean bf16,
            boolean compile) {}

    /** Returns once the script has tuned its candidates. */
    Engines(Python python, String script, Subject subject, boolean compile) throws IOException {
        List<String> labels = subject.labels();
        Path job = Files.createTempFile("accrue-engines", ".json");
        try {
            Run.JSON.writeValue(
                    job.toFile(),
                    new Job(
                            subject.backbone().hubName(),
                            Workers.threads(),
                            subject.side() > 0
                                    ? List.of()
                                    : Lists.transform(
                                            subject.samples(), sample -> ((Input.Text) sample.input()).text()),
                            subject.side(),
                            Lists.transform(subject.samples(), sample -> labels.indexOf(sample.label())),
                            Workload.MAX_TOKENS,
                            BATCH_SIZE,
                            Precision.AUTO.forTraining() == Precision.BF16,
                            compile));
            process = python.start(Workers.threads(), script, job.toString());
            settings = Run.JSON.readValue(await(READY), new TypeReference<>() {});
        } finally {
            Files.delete(job);
        }
    }

    /** Each candidate's best setting, in words. */
    Map<String, String> settings() {
        return settings;
    }

    /** Adds each of the script's candidates, under its name. */
    void addTo(Map<String, IntConsumer> candidates) {
        settings.keySet()
                .forEach(name -> candidates.put(
                        name,
                        repeat -> ThrowingRunnable.unchecked(() -> {
                                    process.outputWriter(StandardCharsets.UTF_8)
                                            .append(name)
                                            .append('\n')
                                            .flush();
                                    await("DONE");
                                })
                                .run()));
    }

    /** The rest of the next line that starts so. */
    private String await(String start) throws IOException {
        BufferedReader output = process.inputReader(StandardCharsets.UTF_8);
        List<String> others = new ArrayList<>();
        for (String line = output.readLine(); line != null; line = output.readLine()) {
            if (line.startsWith(start)) {
                return line.substring(start.length());
            }
            others.add(line);
        }
        throw new InvalidInputException("A peer has failed:\n" + String.join("\n", others));
    }

    @Override
    public void close() {
        process.descendants().forEach(ProcessHandle::destroy);
        process.destroy();
    }
}
