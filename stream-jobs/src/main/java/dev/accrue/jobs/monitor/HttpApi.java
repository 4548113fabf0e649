package dev.accrue.jobs.monitor;

import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.google.common.base.Throwables;
import com.google.common.io.Resources;
import com.google.common.net.HostAndPort;
import dev.accrue.events.ChunkEvent;
import dev.accrue.events.Event;
import dev.accrue.events.EventCodec;
import dev.accrue.events.FeedbackEvent;
import dev.accrue.events.PredictionEvent;
import dev.accrue.events.RegistryException;
import dev.accrue.events.RejectEvent;
import dev.accrue.events.RequestEvent;
import dev.accrue.events.TaskEvent;
import dev.accrue.events.Wire;
import dev.accrue.formats.Images;
import dev.accrue.jobs.Inputs;
import dev.accrue.settings.InvalidInputException;
import io.javalin.Javalin;
import io.javalin.http.Context;
import io.javalin.http.ForbiddenResponse;
import io.javalin.http.Handler;
import io.javalin.http.HttpResponseException;
import io.javalin.util.JavalinException;
import io.prometheus.metrics.expositionformats.PrometheusTextFormatWriter;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.CompletableFuture;
import java.util.function.BooleanSupplier;
import java.util.stream.Stream;
import org.apache.kafka.common.KafkaException;
import org.apache.kafka.streams.errors.InvalidStateStoreException;

/** The routes: the dashboard's files, the JSON API, OpenAI's API, metrics and health. */
final class HttpApi implements AutoCloseable {

    private static final String UPLOT = "/META-INF/resources/webjars/uplot/1.6.30/dist/";
    private static final Map<String, String> TYPES =
            Map.of("html", "text/html", "css", "text/css", "js", "text/javascript");

    private final KafkaGateway gateway;
    private final DashboardStore dashboard;
    private final String host;
    private final Javalin server;

    HttpApi(DashboardStore dashboard, KafkaGateway gateway, BooleanSupplier healthy, String host, int port) {
        this.gateway = gateway;
        this.dashboard = dashboard;
        OpenAiRoutes openAi = new OpenAiRoutes(dashboard, gateway);
        this.host = host;
        server = Javalin.create(config -> {
            config.startup.showJavalinBanner = false;
            config.startup.showOldJavalinVersionWarning = false;
            config.startup.startupWatcherEnabled = false;
            config.http.maxRequestSize = EventCodec.LARGEST;
            config.http.prefer405over404 = true;
            config.routes.before(this::checkOrigin);
            config.routes.get("/", file("index.html"));
            Stream.of(
                            "dashboard.css",
                            "dashboard.js",
                            "panels.js",
                            "dom.js",
                            UPLOT + "uPlot.iife.min.js",
                            UPLOT + "uPlot.min.css")
                    .forEach(name -> config.routes.get("/" + name.substring(name.lastIndexOf('/') + 1), file(name)));
            config.routes.get("/healthz", call -> {
                boolean isHealthy = healthy.getAsBoolean();
                call.status(isHealthy ? 200 : 503).result(isHealthy ? "ok\n" : "not running\n");
            });
            config.routes.get("/metrics", call -> call.contentType(PrometheusTextFormatWriter.CONTENT_TYPE)
                    .result(PrometheusExporter.text(dashboard, healthy.getAsBoolean())));
            config.routes.get(
                    "/api/models",
                    call -> HttpJson.answer(call, 200, JsonNodeFactory.instance.pojoNode(dashboard.models())));
            config.routes.get(
                    "/api/board",
                    call -> HttpJson.answer(
                            call,
                            200,
                            DashboardJson.of(dashboard.summary(
                                    Objects.requireNonNullElse(call.queryParam("model"), Event.DEFAULT)))));
            config.routes.get(
                    "/api/rejects", call -> HttpJson.answer(call, 200, DashboardJson.of(dashboard.rejects())));
            config.routes.get("/v1/models", call -> HttpJson.answer(call, 200, openAi.models()));
            config.routes.post("/v1/completions", call -> openAi.complete(call, false));
            config.routes.post("/v1/chat/completions", call -> openAi.complete(call, true));
            config.routes.post("/api/predict", this::predict);
            config.routes.post(
                    "/api/feedback", call -> accept(call, EventCodec.decode(call.bodyAsBytes(), FeedbackEvent.class)));
            config.routes.post(
                    "/api/tasks", call -> accept(call, EventCodec.decode(call.bodyAsBytes(), TaskEvent.class)));
            config.routes.exception(
                    IllegalArgumentException.class,
                    (mistake, call) -> HttpJson.refuse(call, 400, mistake.getMessage()));
            config.routes.exception(
                    HttpResponseException.class,
                    (mistake, call) -> HttpJson.refuse(call, mistake.getStatus(), mistake.getMessage()));
            config.routes.exception(
                    InvalidStateStoreException.class,
                    (early, call) -> HttpJson.refuse(call, 503, "The monitor is starting. Try again."));
            config.routes.exception(
                    RegistryException.class, (down, call) -> HttpJson.refuse(call, 503, down.getMessage()));
            config.routes.exception(
                    KafkaException.class, (down, call) -> HttpJson.refuse(call, 503, down.getMessage()));
        });
        try {
            server.start(host, port);
        } catch (JavalinException | IllegalArgumentException taken) {
            throw new InvalidInputException(
                    "Cannot listen on port %d of %s (%s). Choose another."
                            .formatted(
                                    port, host, Throwables.getRootCause(taken).getMessage()),
                    taken);
        }
    }

    /** Nobody logs in, so no other site's page may make a visitor's browser call the API. */
    private void checkOrigin(Context call) {
        call.header("Content-Security-Policy", "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'")
                .header("X-Content-Type-Options", "nosniff")
                .header("Cache-Control", "no-cache");
        String named = String.valueOf(call.host());
        String origin = call.header("Origin");
        if (isLoopback(host) && !isLoopback(named.replaceFirst(":[0-9]+$", ""))) {
            throw new ForbiddenResponse(
                    "This monitor answers only as localhost. Start it with --host to reach it by another name.");
        } else if (origin != null && !origin.replaceFirst("^https?://", "").equals(named)) {
            throw new ForbiddenResponse("Pages of other sites may not call this API.");
        }
    }

    private static boolean isLoopback(String name) {
        return name.matches("localhost|127(\\.[0-9]+){3}|\\[?::1]?");
    }

    private static Handler file(String name) {
        return call -> call.contentType(TYPES.get(name.substring(name.lastIndexOf('.') + 1)) + "; charset=utf-8")
                .result(Resources.toByteArray(Resources.getResource(HttpApi.class, name)));
    }

    private void predict(Context call) {
        RequestEvent given = EventCodec.decode(call.bodyAsBytes(), RequestEvent.class);
        byte[] image = given.image();
        RequestEvent request = image == null
                ? given
                : given.withImage(Images.within(image, Inputs.MAX_IMAGE_BYTES, Inputs.SHORTER_SIDE));
        CompletableFuture<Event> answer = gateway.ask(
                request,
                () -> request.asksToWrite()
                        || dashboard.summary(request.model()).servedWriter().isPresent(),
                part -> {});
        call.future(() -> answer.handle((event, timeout) -> {
            if (event instanceof PredictionEvent prediction) {
                HttpJson.answer(call, 200, prediction.toAnswerJson());
            } else if (event instanceof RejectEvent reject) {
                HttpJson.refuse(call, 400, reject.reason());
            } else {
                HttpJson.refuse(call, 504, "No serve job has answered. Start one with 'accrue up'.");
            }
            return true;
        }));
    }

    private void accept(Context call, Event event) {
        byte[] bytes = EventCodec.encode(event, Wire.JSON);
        if (bytes.length > ChunkEvent.LARGEST) {
            throw new InvalidInputException(
                    "The event has %d bytes, which no record holds. Shorten it.".formatted(bytes.length));
        }
        gateway.send(event);
        HttpJson.answer(call, 202, EventCodec.toJson(event));
    }

    String url() {
        return "http://" + HostAndPort.fromParts(host, server.port()) + "/";
    }

    @Override
    public void close() {
        server.stop();
    }
}
