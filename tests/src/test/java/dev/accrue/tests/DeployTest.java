package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ArrayNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import dev.accrue.jobs.launch.Job;
import dev.accrue.testing.Program;
import dev.accrue.testing.Run;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;
import org.apache.commons.lang3.StringUtils;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.runtime.clusterframework.TaskExecutorProcessUtils;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.yaml.snakeyaml.Yaml;

/** What can be checked of the deployment files with no container engine. */
class DeployTest {
    private static final Path ROOT = Path.of("..");

    private static void check(String... command) throws Exception {
        assumeTrue(Program.onPath(command[0]).isPresent(), command[0] + " is not installed");
        try (Program tool = new Program(List.of(command))) {
            tool.finish().succeeded();
        }
    }

    @Test
    void theComposeFileIsValid() throws Exception {
        check("docker-compose", "-f", "../docker-compose.yml", "config", "-q");
    }

    @Test
    void oneServiceBuildsTheImage() throws IOException {
        Map<?, ?> file = new Yaml().load(Files.readString(ROOT.resolve("docker-compose.yml")));

        assertThat(Run.JSON.<JsonNode>valueToTree(file).get("services").findParents("build"))
                .hasSize(1);
    }

    @Test
    void theImagesFirstStepTakesAnArchiveAsItIs(@TempDir Path archive, @TempDir Path image) throws Exception {
        Files.createFile(Files.createDirectory(archive.resolve("flink")).resolve("accrue-job.jar"));
        String step = StringUtils.substringBetween(Files.readString(ROOT.resolve("deploy/Dockerfile")), "RUN ", "\n\n");

        check("sh", "-c", "cd '%s' && %s".formatted(archive, step.replace(" /accrue", " '" + image + "/accrue'")));

        assertThat(image.resolve("accrue/flink/accrue-job.jar")).exists();
    }

    @Test
    void theWorkflowIsValid() throws Exception {
        check("actionlint", "../.github/workflows/ci.yml");
    }

    @Test
    void theAlertsAreValidAndFireWhenTheyShould() throws Exception {
        // The file with the token exists only in the container.
        check("promtool", "check", "config", "--syntax-only", "../deploy/prometheus/prometheus.yml");
        check("promtool", "test", "rules", "../deploy/prometheus/alerts-test.yml");
    }

    @Test
    void theDashboardsQueriesAreValid(@TempDir Path folder) throws Exception {
        ObjectNode file = Run.JSON.createObjectNode();
        ArrayNode rules =
                file.putArray("groups").addObject().put("name", "panels").putArray("rules");
        Run.JSON
                .readTree(ROOT.resolve("deploy/grafana/dashboard.json").toFile())
                .findValuesAsText("expr")
                .forEach(query ->
                        rules.addObject().put("record", "panel" + rules.size()).put("expr", query));

        assertThat(rules).isNotEmpty();
        check(
                "promtool",
                "check",
                "rules",
                Files.writeString(folder.resolve("rules.yml"), file.toString()).toString());
    }

    @Test
    void alertsAndPanelsNameOnlyMetricsThatTheMonitorHas() throws IOException {
        String source = Files.readString(
                ROOT.resolve("stream-jobs/src/main/java/dev/accrue/jobs/monitor/PrometheusExporter.java"));
        for (String file : List.of("deploy/prometheus/alerts.yml", "deploy/grafana/dashboard.json")) {
            assertThat(Pattern.compile("accrue_(\\w+?)(_total)?\\b")
                            .matcher(Files.readString(ROOT.resolve(file)))
                            .results())
                    .isNotEmpty()
                    .allSatisfy(metric -> assertThat(source)
                            .containsPattern((metric.group(2) == null ? "gauge" : "counter") + "\\(\\s*\""
                                    + metric.group(1) + '"'));
        }
    }

    @Test
    void theManifestsGiveFlinkOptionsThatAddUp() throws IOException {
        Map<?, ?> list = new Yaml().load(Files.readString(ROOT.resolve("deploy/kubernetes/jobs.yaml")));
        List<JsonNode> specs = Run.JSON.<JsonNode>valueToTree(list).findParents("flinkConfiguration");

        assertThat(specs)
                .extracting(spec -> Job.named(spec.at("/job/args/0").asText()))
                .containsExactly(Job.LEARN, Job.SERVE);
        for (JsonNode spec : specs) {
            Configuration options = new Configuration();
            spec.get("flinkConfiguration").forEachEntry((name, value) -> options.setString(name, value.asText()));
            options.setString(
                    "taskmanager.memory.process.size",
                    spec.at("/taskManager/resource/memory").asText());

            assertThat(TaskExecutorProcessUtils.processSpecFromConfig(options)
                            .getJvmHeapMemorySize()
                            .getMebiBytes())
                    .isGreaterThanOrEqualTo(1024);
        }
    }
}
