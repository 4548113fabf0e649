package dev.accrue.jobs.monitor;

import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.google.common.base.Throwables;
import com.google.common.io.Resources;
import com.google.common.net.HostAndPort;
import dev.accrue.events.Event;
import dev.accrue.events.EventCodec;
import dev.accrue.events.FeedbackEvent;
import dev.accrue.events.PredictionEvent;
import dev.accrue.events.RegistryException;
import dev.accrue.events.RejectEvent;
import dev.accrue.events.RequestEvent;
import dev.accrue.events.TaskEvent;
import dev.accrue.settings.InvalidInputException;
import io.javalin.Javalin;
import io.javalin.config.RoutesConfig;
import io.javalin.http.Context;
import io.javalin.http.Handler;
import io.javalin.http.HttpResponseException;
import io.javalin.http.UnauthorizedResponse;
import io.javalin.router.Endpoint;
import io.javalin.util.JavalinException;
import io.prometheus.metrics.expositionformats.PrometheusTextFormatWriter;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.CompletableFuture;
import java.util.function.BooleanSupplier;
import java.util.stream.Stream;
import javax.net.ssl.SSLContext;
import org.apache.kafka.common.KafkaException;
import org.apache.kafka.streams.errors.InvalidStateStoreException;
import org.eclipse.jetty.server.HttpConfiguration;
import org.eclipse.jetty.server.HttpConnectionFactory;
import org.eclipse.jetty.server.SecureRequestCustomizer;
import org.eclipse.jetty.server.Server;
import org.eclipse.jetty.server.ServerConnector;
import org.eclipse.jetty.util.ssl.SslContextFactory;

/** The routes: the dashboard's files, the JSON API, other servers' protocols, metrics and health. */
final class HttpApi implements AutoCloseable {

    private static final String UPLOT = "/META-INF/resources/webjars/uplot/1.6.30/dist/";
    private static final Map<String, String> TYPES =
            Map.of("html", "text/html", "css", "text/css", "js", "text/javascript");

    private final KafkaGateway gateway;
    private final DashboardStore dashboard;
    private final Predictions predictions;
    private final HttpAccess access;
    private final Javalin server;

    HttpApi(DashboardStore dashboard, KafkaGateway gateway, BooleanSupplier healthy, HttpAccess access) {
        this.gateway = gateway;
        this.dashboard = dashboard;
        this.access = access;
        predictions = new Predictions(dashboard, gateway);
        server = Javalin.create(config -> {
            config.startup.showJavalinBanner = false;
            config.startup.showOldJavalinVersionWarning = false;
            config.startup.startupWatcherEnabled = false;
            config.http.maxRequestSize = access.maxBodyBytes();
            config.http.prefer405over404 = true;
            access.tls().ifPresent(tls -> config.jetty.addConnector((jetty, http) -> connector(jetty, http, tls)));
            addRoutes(config.routes, healthy);
            addProtocols(config.routes, healthy);
            addErrors(config.routes);
        });
        try {
            server.start(access.host(), access.port());
        } catch (JavalinException | IllegalArgumentException taken) {
            throw new InvalidInputException(
                    "Cannot listen on port %d of %s (%s). Choose another."
                            .formatted(
                                    access.port(),
                                    access.host(),
                                    Throwables.getRootCause(taken).getMessage()),
                    taken);
        }
    }

    private ServerConnector connector(Server jetty, HttpConfiguration http, SSLContext tls) {
        SslContextFactory.Server factory = new SslContextFactory.Server();
        factory.setSslContext(tls);
        // The guard checks names. Jetty's own check would refuse a health probe that calls the address.
        http.addCustomizer(new SecureRequestCustomizer(false));
        ServerConnector connector = new ServerConnector(jetty, factory, new HttpConnectionFactory(http));
        connector.setHost(access.host());
        connector.setPort(access.port());
        return connector;
    }

    private void addRoutes(RoutesConfig routes, BooleanSupplier healthy) {
        HttpGuard guard = new HttpGuard(access);
        LoginPage login = new LoginPage(access);
        routes.before(guard::before);
        routes.after(guard::after);
        routes.get(LoginPage.PATH, login::show);
        routes.post(LoginPage.PATH, login::logIn);

        routes.get("/", file("index.html"));
        Stream.of(
                        "dashboard.css",
                        "dashboard.js",
                        "panels.js",
                        "errors.js",
                        "review.js",
                        "dom.js",
                        UPLOT + "uPlot.iife.min.js",
                        UPLOT + "uPlot.min.css")
                .forEach(name -> routes.get("/" + name.substring(name.lastIndexOf('/') + 1), file(name)));
        routes.get(HttpGuard.HEALTH, call -> {
            boolean isHealthy = healthy.getAsBoolean();
            call.status(isHealthy ? 200 : 503).result(isHealthy ? "ok\n" : "not running\n");
        });
        routes.get(
                "/metrics",
                call -> call.contentType(PrometheusTextFormatWriter.CONTENT_TYPE)
                        .result(PrometheusExporter.text(dashboard, healthy.getAsBoolean())));
        routes.get(
                "/api/models",
                call -> HttpJson.answer(call, 200, JsonNodeFactory.instance.pojoNode(dashboard.models())));
        routes.get("/api/board", call -> HttpJson.answer(call, 200, DashboardJson.of(summary(call))));
        routes.get("/api/review", call -> HttpJson.answer(call, 200, DashboardJson.review(summary(call))));
        routes.get("/api/rejects", call -> HttpJson.answer(call, 200, DashboardJson.of(dashboard.rejects())));
        routes.get("/api/versions", call -> HttpJson.answer(call, 200, DashboardJson.versions(summary(call))));
        routes.get(
                "/api/events",
                call -> HttpJson.answer(call, 200, gateway.feed().after(model(call), call.queryParam("after"))));
        routes.get("/openapi.json", call -> HttpJson.answer(call, 200, OpenApi.document()));
        BatchRoutes batches = new BatchRoutes(gateway, predictions);
        routes.post("/api/samples", batches::sendSamples);
        routes.post("/api/predict/batch", batches::predict);
        routes.post("/api/predict", this::predict);
        routes.post("/api/feedback", call -> accept(call, EventCodec.decode(call.bodyAsBytes(), FeedbackEvent.class)));
        routes.post("/api/tasks", call -> accept(call, EventCodec.decode(call.bodyAsBytes(), TaskEvent.class)));
    }

    private void addProtocols(RoutesConfig routes, BooleanSupplier healthy) {
        OpenAiRoutes openAi = new OpenAiRoutes(dashboard, gateway);
        routes.get("/v1/models", call -> HttpJson.answer(call, 200, openAi.models()));
        routes.post("/v1/completions", call -> openAi.complete(call, false));
        routes.post("/v1/chat/completions", call -> openAi.complete(call, true));
        routes.post("/v1/embeddings", new EmbeddingsRoute(dashboard, predictions)::embed);
        routes.post("/models/{model}", new HuggingFaceRoute(predictions)::classify);
        new InferenceRoutes(dashboard, predictions, healthy).addTo(routes);
        new LabelStudioRoutes(dashboard, gateway, predictions).addTo(routes);
    }

    private void addErrors(RoutesConfig routes) {
        routes.exception(UnauthorizedResponse.class, (stranger, call) -> {
            if (call.path().equals("/")) {
                new LoginPage(access).show(call.status(stranger.getStatus()));
            } else {
                HttpJson.refuse(call, stranger.getStatus(), stranger.getMessage());
            }
        });
        routes.exception(
                IllegalArgumentException.class, (mistake, call) -> HttpJson.refuse(call, 400, mistake.getMessage()));
        routes.exception(
                HttpResponseException.class,
                (mistake, call) -> HttpJson.refuse(call, mistake.getStatus(), mistake.getMessage()));
        routes.exception(
                InvalidStateStoreException.class,
                (early, call) -> HttpJson.refuse(call, 503, "The monitor is starting. Try again."));
        routes.exception(RegistryException.class, (down, call) -> HttpJson.refuse(call, 503, down.getMessage()));
        routes.exception(KafkaException.class, (down, call) -> HttpJson.refuse(call, 503, down.getMessage()));
    }

    /** The router's own list. */
    List<Endpoint> routes() {
        return server.unsafe.internalRouter.allHttpHandlers().stream()
                .map(parsed -> parsed.endpoint)
                .filter(route -> route.method.isHttpMethod())
                .toList();
    }

    private static Handler file(String name) {
        return call -> call.contentType(TYPES.get(name.substring(name.lastIndexOf('.') + 1)) + "; charset=utf-8")
                .result(Resources.toByteArray(Resources.getResource(HttpApi.class, name)));
    }

    private DashboardStore.ModelSummary summary(Context call) {
        return dashboard.summary(model(call));
    }

    private static String model(Context call) {
        return Objects.requireNonNullElse(call.queryParam("model"), Event.DEFAULT);
    }

    private void predict(Context call) {
        CompletableFuture<Event> answer = predictions.ask(EventCodec.decode(call.bodyAsBytes(), RequestEvent.class));
        call.future(() -> answer.handle((event, timeout) -> {
            if (event instanceof PredictionEvent prediction) {
                HttpJson.answer(call, 200, prediction.toAnswerJson());
            } else if (event instanceof RejectEvent reject) {
                HttpJson.refuse(call, HttpJson.statusOf(reject, 400), reject.reason());
            } else {
                HttpJson.refuse(call, 504, Predictions.SILENCE);
            }
            return true;
        }));
    }

    private void accept(Context call, Event event) {
        gateway.send(event);
        HttpJson.answer(call, 202, EventCodec.toJson(event));
    }

    String url() {
        return (access.tls().isPresent() ? "https://" : "http://") + HostAndPort.fromParts(access.host(), server.port())
                + "/";
    }

    @Override
    public void close() {
        server.stop();
    }
}
