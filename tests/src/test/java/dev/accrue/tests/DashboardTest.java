package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import com.google.common.collect.Lists;
import com.google.common.collect.ObjectArrays;
import dev.accrue.events.Event;
import dev.accrue.events.FeedbackEvent;
import dev.accrue.events.GlimpseEvent;
import dev.accrue.events.PredictionEvent;
import dev.accrue.events.RequestEvent;
import dev.accrue.events.Topic;
import dev.accrue.events.View;
import dev.accrue.jobs.monitor.HttpAccess;
import dev.accrue.jobs.monitor.Monitor;
import dev.accrue.jobs.settings.JobSettings;
import dev.accrue.learner.Sample;
import dev.accrue.testing.Program;
import dev.accrue.testing.Run;
import java.io.File;
import java.io.IOException;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.Callable;
import java.util.function.Function;
import java.util.function.Predicate;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.openqa.selenium.By;
import org.openqa.selenium.Dimension;
import org.openqa.selenium.OutputType;
import org.openqa.selenium.StaleElementReferenceException;
import org.openqa.selenium.chrome.ChromeDriver;
import org.openqa.selenium.chrome.ChromeDriverService;
import org.openqa.selenium.chrome.ChromeOptions;
import org.openqa.selenium.logging.LogType;

/** The monitor beside a real run. Screenshots are left in target/stacks-N. */
@Tag("slow")
class DashboardTest {
    private static final String MARKUP = "<img src=x onerror=\"document.title='run'\">";
    private static final HttpClient HTTP = HttpClient.newHttpClient();

    private static Monitor monitor(LiveStack stack) throws IOException {
        return new Monitor(stack.topics, JobSettings.of(Map.of()), HttpAccess.loopback(), () -> true);
    }

    private static <T> void eventually(Callable<T> value, Predicate<T> wanted) {
        await().atMost(Duration.ofSeconds(60)).ignoreExceptions().until(value, wanted);
    }

    private static HttpResponse<String> call(Monitor monitor, String path, String body, String... headers)
            throws Exception {
        HttpRequest.Builder request = HttpRequest.newBuilder(URI.create(monitor.url() + path))
                .headers(ObjectArrays.concat(headers, new String[] {"Accept", "*/*"}, String.class));
        return HTTP.send(
                (body == null ? request : request.POST(HttpRequest.BodyPublishers.ofString(body))).build(),
                HttpResponse.BodyHandlers.ofString());
    }

    /** The first task, with markup for its name and for that of a label. */
    private static List<Sample> marked() {
        return Lists.transform(
                Samples.FIRST,
                sample -> new Sample(
                        sample.id(),
                        MARKUP,
                        sample.label().equals("label1") ? MARKUP : sample.label(),
                        sample.input(),
                        sample.split()));
    }

    private static ChromeDriver browser() {
        Optional<File> chromium = Program.onPath("chromium", "chromium-browser", "google-chrome");
        Optional<File> driver = Program.onPath("chromedriver");
        assumeTrue(chromium.isPresent() && driver.isPresent(), "chromium and chromedriver are not installed");
        ChromeOptions options = new ChromeOptions()
                .setBinary(chromium.get())
                .addArguments(
                        "--headless",
                        "--disable-gpu",
                        "--disable-quic",
                        "--no-first-run",
                        "--disable-dev-shm-usage",
                        "--disable-background-networking",
                        "--disable-component-update",
                        "--disable-sync",
                        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1");
        if (System.getProperty("user.name").equals("root")) {
            options.addArguments("--no-sandbox");
        }
        ChromeDriver browser = new ChromeDriver(
                new ChromeDriverService.Builder()
                        .usingDriverExecutable(driver.get())
                        .build(),
                options);
        browser.manage().window().setSize(new Dimension(1400, 1600));
        return browser;
    }

    @Test
    void thePageFollowsARunWithoutReloadingAndShowsMarkupAsText() throws Exception {
        ChromeDriver browser = browser();
        Function<String, Callable<String>> text =
                id -> () -> browser.findElement(By.id(id)).getDomProperty("textContent");
        try (LiveStack stack = new LiveStack(Map.of());
                Monitor monitor = monitor(stack)) {
            browser.get(monitor.url());
            eventually(() -> browser.findElement(By.id("welcome")).isDisplayed(), shown -> shown);
            Files.write(LiveStack.SCRATCH.resolve("dashboard-empty.png"), browser.getScreenshotAs(OutputType.BYTES));

            stack.teach(MARKUP, marked());
            stack.teach(MARKUP, Samples.SECOND);
            stack.send(Topic.SAMPLES, MARKUP.getBytes(StandardCharsets.UTF_8));
            stack.send(new GlimpseEvent(
                    MARKUP,
                    MARKUP,
                    0,
                    new View(0, 0, 1),
                    MARKUP,
                    0.5,
                    new GlimpseEvent.Segments(1, List.of(MARKUP), List.of(0)),
                    0,
                    null,
                    "budget"));
            eventually(text.apply("version-2"), row -> row.contains("served"));
            browser.findElement(By.id("text")).sendKeys("w1 w1\n");
            eventually(text.apply("answer"), answer -> answer.startsWith(MARKUP) && answer.endsWith("Version 2"));
            stack.send(new FeedbackEvent(
                    null,
                    stack.await(Topic.PREDICTIONS, PredictionEvent.class, 1)
                            .get(0)
                            .id(),
                    MARKUP,
                    null));
            eventually(text.apply("version-2"), row -> row.contains("100.0%"));

            for (String panel : List.of("model", "matrix", "versions", "notices", "glimpses")) {
                eventually(text.apply(panel), shown -> shown.contains(MARKUP));
            }
            assertThat(text.apply("space").call()).contains("layer.0.qkv");
            assertThat(browser.findElements(By.cssSelector("#live canvas, #lag canvas, #throughput canvas")))
                    .hasSize(3);
            eventually(text.apply("labels"), shown -> shown.contains(MARKUP) && shown.contains("Precision"));
            labelAGroupOfUnknownRequests(browser, stack);
            Files.write(LiveStack.SCRATCH.resolve("dashboard-busy.png"), browser.getScreenshotAs(OutputType.BYTES));

            // The page may redraw the row between the search and the click.
            await().atMost(Duration.ofMinutes(1))
                    .ignoreException(StaleElementReferenceException.class)
                    .untilAsserted(() -> browser.findElement(By.cssSelector("#version-1 button"))
                            .click());
            browser.switchTo().alert().accept();
            eventually(text.apply("version-1"), row -> row.contains("served"));
            eventually(() -> stack.predict(MARKUP, "w4", null, null).version(), version -> version == 1);

            assertThat(browser.findElements(By.tagName("img"))).isEmpty();
            assertThat(browser.getTitle()).isEqualTo(MARKUP + " · Accrue");
            assertThat(browser.manage().logs().get(LogType.BROWSER).getAll())
                    .filteredOn(line -> !line.getMessage().contains("status of 503"))
                    .isEmpty();
        } finally {
            browser.quit();
        }
    }

    private static void labelAGroupOfUnknownRequests(ChromeDriver browser, LiveStack stack) throws Exception {
        for (String id : List.of("odd1", "odd2")) {
            // The tiny backbone reads every unknown word alike, so an answer of our own supplies the doubt.
            stack.send(new PredictionEvent(MARKUP, id, MARKUP, 0.4, List.of(), 2, false).withNovelty(4, true));
            stack.send(RequestEvent.ofText(MARKUP, id, MARKUP + " " + id, null, null, null));
        }
        Callable<String> queue = () -> browser.findElement(By.id("review")).getDomProperty("textContent");
        eventually(queue, shown -> shown.contains("All 2 of these") && shown.contains(MARKUP + " odd2"));
        browser.findElement(By.id("review-label")).sendKeys("markup");
        Files.write(LiveStack.SCRATCH.resolve("dashboard-review.png"), browser.getScreenshotAs(OutputType.BYTES));
        browser.findElement(By.cssSelector("#review .all .typed")).click();

        eventually(queue, shown -> !shown.contains("odd"));
        assertThat(stack.await(Topic.FEEDBACK, FeedbackEvent.class, 3))
                .filteredOn(feedback -> "markup".equals(feedback.label()))
                .extracting(FeedbackEvent::id)
                .containsExactlyInAnyOrder("odd1", "odd2");
    }

    @Test
    void theApiPredictsAndTakesFeedbackAndASecondMonitorShowsTheSame() throws Exception {
        try (LiveStack stack = new LiveStack(Map.of("round-seconds", "0.2"));
                Monitor monitor = monitor(stack)) {
            assertThat(call(monitor, "api/predict", "{\"text\":\"w1\"}").body()).contains("has learned nothing yet");
            stack.teach(Event.DEFAULT, marked());
            stack.versions(1);

            assertThat(Run.JSON
                            .readTree(call(monitor, "api/predict", "{\"id\":\"r1\",\"text\":\"w2 w2\"}")
                                    .body())
                            .get("label")
                            .asText())
                    .isEqualTo("label2");
            assertThat(call(monitor, "api/feedback", "{\"id\":\"r1\",\"label\":\"other\"}")
                            .statusCode())
                    .isEqualTo(202);
            assertThat(stack.versions(2).get(1).labels()).endsWith("other");
            assertThat(call(monitor, "api/predict", "{").statusCode()).isEqualTo(400);
            assertThat(call(monitor, "api/tasks", "{\"action\":\"rollback\"}").body())
                    .contains("'version' is missing");
            assertThat(call(
                                    monitor,
                                    "api/tasks",
                                    "{\"action\":\"rollback\",\"version\":1}",
                                    "Origin",
                                    "http://elsewhere.example")
                            .statusCode())
                    .isEqualTo(403);
            assertThat(call(monitor, "healthz", null).body()).isEqualTo("ok\n");

            try (Monitor second = monitor(stack)) {
                eventually(
                        () -> call(second, "metrics", null).body(),
                        metrics ->
                                metrics.contains("accrue_judged_predictions_total{model=\"default\",version=\"1\"} 1.0")
                                        && metrics.contains("accrue_served_version{model=\"default\"} 2.0"));
            }
            Optional<File> promtool = Program.onPath("promtool");
            assumeTrue(promtool.isPresent(), "promtool is not installed");
            Path metrics = Files.writeString(
                    LiveStack.SCRATCH.resolve("metrics.txt"),
                    call(monitor, "metrics", null).body());
            Process check = new ProcessBuilder(promtool.get().toString(), "check", "metrics")
                    .redirectInput(metrics.toFile())
                    .redirectErrorStream(true)
                    .start();
            assertThat(check.getInputStream()).isEmpty();
            assertThat(check.waitFor()).isZero();
            assertThat(metrics).content().contains("onerror=\\\"document");
        }
    }
}
