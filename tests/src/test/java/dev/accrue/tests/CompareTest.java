package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import com.fasterxml.jackson.databind.JsonNode;
import com.google.common.collect.ObjectArrays;
import dev.accrue.cli.console.TextTable;
import dev.accrue.testing.Run;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Map;
import org.jsoup.Jsoup;
import org.jsoup.nodes.Document;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

@Tag("slow")
class CompareTest {
    private static LiveStack stack;

    @TempDir
    private Path folder;

    @BeforeAll
    static void start() {
        stack = new LiveStack(Map.of());
    }

    @AfterAll
    static void stop() {
        stack.close();
    }

    private static JsonNode compare(LiveStack on, Path data, Path folder, String... options) throws IOException {
        Path report = folder.resolve("report.json");
        on.accrue(ObjectArrays.concat(
                        new String[] {
                            "compare",
                            data.toString(),
                            "--html",
                            folder.resolve("page.html").toString(),
                            "--report",
                            report.toString()
                        },
                        options,
                        String.class))
                .succeeded();
        return Run.JSON.readTree(report.toFile()).get("methods");
    }

    /** Each ends with weights of its own, which hold more than a head and beat chance among six labels. */
    static void assertAllLearn(LiveStack on, Path data, Path folder) throws IOException {
        JsonNode methods = compare(on, data, folder, "--methods", "cnsp,splitlora,keeplora,osft,lori,pica,moft,boha");

        assertThat(methods.findValuesAsText("weights_sha256")).hasSize(8).doesNotHaveDuplicates();
        assertThat(methods)
                .allMatch(method -> method.get("accuracy").asDouble() > 30
                        && method.get("trainable_parameters").asDouble() > 0);
    }

    @Test
    void everyPapersMethodRunsInTheJob() throws IOException {
        assertAllLearn(stack, Samples.csv(folder.resolve("a.csv"), 0, "x", "y"), folder);
    }

    @Test
    void seedsAreAveragedSettingsApplyAndNamesStayText() throws IOException {
        String hostile = "<script>alert('x')</script>";
        Path data = Samples.csv(folder.resolve("a.csv"), 0, hostile, "y");
        String[] options = {"--methods", "frozen,lora:sites=query+value", "--seeds", "2", "--set", "rank=3"};

        JsonNode methods = compare(stack, data, folder, options);

        JsonNode lora = methods.get(1);
        Document page = Jsoup.parse(folder.resolve("page.html"));
        assertThat(lora.get("trainable_parameters").asInt()).isEqualTo(2 * 2 * 3 * (32 + 32));
        assertThat(lora.findValuesAsText("weights_sha256")).hasSize(2).doesNotHaveDuplicates();
        assertThat(lora.get("accuracy").asDouble())
                .isCloseTo(
                        (lora.at("/runs/0/accuracy").asDouble()
                                        + lora.at("/runs/1/accuracy").asDouble())
                                / 2,
                        within(1e-9));
        assertThat(lora.get("state_bytes").asLong())
                .isEqualTo(methods.at("/0/state_bytes").asLong()
                        + 2 * 4 * lora.get("trainable_parameters").asLong());
        assertThat(page.select("script, link, img, [src], [href]")).isEmpty();
        assertThat(page.select(".matrix th").eachText()).contains(hostile);
        assertThat(page.select(".summary tbody tr").get(1).text())
                .contains(
                        "lora:sites=query+value",
                        TextTable.percent(lora.get("accuracy").asDouble()) + " ±");
        assertThat(page.select("polyline")).hasSize(4);
        assertThat(compare(stack, data, folder, options).findValuesAsText("round_seconds"))
                .isEqualTo(methods.findValuesAsText("round_seconds"));
    }

    @ParameterizedTest
    @CsvSource(
            delimiter = '|',
            value = {
                "lroa | epochs=1 | Did you mean 'lora'",
                "frozen:rank=2 | epochs=1 | has no setting 'rank'",
                "frozen | rank=2 | None of these methods"
            })
    void aMistakeIsRefusedBeforeAnyWork(String methods, String setting, String message) {
        Run run = stack.accrue("compare", "none.csv", "--methods", methods, "--set", setting);

        assertThat(run.exitCode()).isEqualTo(2);
        assertThat(run.err()).contains(message);
    }
}
