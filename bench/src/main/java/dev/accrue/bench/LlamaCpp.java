package dev.accrue.bench;

import com.google.common.base.Joiner;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.testing.Program;
import dev.accrue.testing.Run;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Stream;
import org.apache.commons.lang3.StringUtils;

/** The programs of llama.cpp in one folder. */
record LlamaCpp(Path folder) {
    private static final String BENCH = "llama-batched-bench";
    private static final Map<Integer, String> FORMATS = Map.of(32, "F32", 16, "F16", 8, "Q8_0", 4, "Q4_0");

    /** Those in {@code given}, or else on the PATH. */
    static LlamaCpp in(Path given) {
        return Optional.ofNullable(given)
                .or(() -> Program.onPath(BENCH).map(file -> file.toPath().getParent()))
                .filter(folder -> Files.isExecutable(folder.resolve(BENCH)))
                .map(LlamaCpp::new)
                .orElseThrow(() -> new InvalidInputException(
                        "There is no %s. Install llama.cpp, and put it on the PATH or give --llama-cpp."
                                .formatted(BENCH)));
    }

    /** A copy of an fp32 model, with every matrix at that many bits. */
    Path quantize(Path floats, int bits) throws Exception {
        Path copy = floats.resolveSibling(bits + ".gguf");
        run("llama-quantize", "--pure", floats, copy, FORMATS.get(bits));
        return copy;
    }

    /** For each number of {@code streams}, the time to read their prompts and to write their tokens. */
    double[] bestSeconds(Path model, int threads, int prompt, int tokens, List<Integer> streams, int runs)
            throws Exception {
        double[] best = new double[streams.size()];
        Arrays.fill(best, Double.POSITIVE_INFINITY);
        int context = Collections.max(streams) * (prompt + tokens);
        for (int run = 0; run < runs; run++) {
            String printed = run(
                    BENCH,
                    "-m",
                    model,
                    "-t",
                    threads,
                    "-tb",
                    threads,
                    "-ngl",
                    0,
                    "-c",
                    context,
                    "-npp",
                    prompt,
                    "-ntg",
                    tokens,
                    "-npl",
                    Joiner.on(',').join(streams),
                    "--output-format",
                    "jsonl");
            List<String> lines =
                    printed.lines().filter(line -> line.startsWith("{")).toList();
            for (int row = 0; row < best.length; row++) {
                best[row] = Math.min(
                        best[row],
                        Run.JSON.readTree(lines.get(row)).required("t").asDouble());
            }
        }
        return best;
    }

    private String run(String name, Object... arguments) throws Exception {
        List<String> command = Stream.concat(Stream.of(folder.resolve(name)), Arrays.stream(arguments))
                .map(String::valueOf)
                .toList();
        try (Program program = new Program(command)) {
            Run ended = program.finish();
            if (ended.exitCode() != 0) {
                throw new InvalidInputException(
                        "%s has failed: %s".formatted(name, StringUtils.right(ended.err(), 2000)));
            }
            return ended.out();
        }
    }
}
