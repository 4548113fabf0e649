package dev.accrue.jobs.monitor;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ArrayNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import dev.accrue.events.Event;
import dev.accrue.events.PredictionEvent;
import dev.accrue.events.RequestEvent;
import dev.accrue.events.SampleEvent;
import dev.accrue.events.TaskEvent;
import dev.accrue.settings.InvalidInputException;
import io.javalin.config.RoutesConfig;
import io.javalin.http.Context;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.Optional;
import java.util.Set;

/** Label Studio's ML backend protocol, for projects that classify texts. Each annotation is a sample of the stream. */
record LabelStudioRoutes(DashboardStore dashboard, KafkaGateway gateway, Predictions predictions) {

    private static final String BASE = "/label-studio/{model}/";
    private static final Set<String> ANNOTATED =
            Set.of("ANNOTATION_CREATED", "ANNOTATIONS_CREATED", "ANNOTATION_UPDATED");

    void addTo(RoutesConfig routes) {
        routes.get(
                BASE + "health",
                call -> HttpJson.answer(
                        call, 200, JsonNodeFactory.instance.objectNode().put("status", "UP")));
        routes.post(BASE + "setup", this::setUp);
        routes.post(BASE + "predict", this::predict);
        routes.post(BASE + "webhook", this::learn);
    }

    /** Label Studio asks again for a task's prediction when this has changed. */
    private static String modelVersion(String model, int version) {
        return model + "-" + version;
    }

    private void setUp(Context call) {
        String model = call.pathParam("model");
        LabelingConfig.parse(JsonBody.parse(call.bodyAsBytes()).path("schema").asText(), model);
        HttpJson.answer(
                call,
                200,
                JsonNodeFactory.instance
                        .objectNode()
                        .put(
                                "model_version",
                                modelVersion(model, dashboard.summary(model).served())));
    }

    /** A task gets an empty list if the model has nothing to say, as before it has learned. */
    private void predict(Context call) {
        String model = call.pathParam("model");
        JsonNode body = JsonBody.parse(call.bodyAsBytes());
        LabelingConfig config = LabelingConfig.parse(body.path("label_config").asText(), model);
        List<Optional<String>> texts =
                config.textsOf(body.path("tasks").valueStream().toList());
        List<RequestEvent> requests = texts.stream()
                .flatMap(Optional::stream)
                .map(text -> RequestEvent.ofText(model, null, text, null, null, RequestEvent.LARGEST_TOP))
                .toList();
        call.async(() -> {
            Iterator<Event> answers = predictions.askAll(requests).iterator();
            ObjectNode reply = JsonNodeFactory.instance.objectNode();
            ArrayNode results = reply.putArray("results");
            for (Optional<String> text : texts) {
                ArrayNode own = results.addArray();
                if (text.isPresent() && answers.next() instanceof PredictionEvent prediction) {
                    shown(prediction, config).ifPresent(own::add);
                }
            }
            HttpJson.answer(call, 200, reply);
        });
    }

    private static Optional<JsonNode> shown(PredictionEvent prediction, LabelingConfig config) {
        List<String> applying = prediction.labels();
        List<PredictionEvent.Candidate> chosen = prediction.top().stream()
                .filter(one -> config.offers(one.label()) && (applying == null || applying.contains(one.label())))
                .limit(config.multiple() && applying != null ? applying.size() : 1)
                .toList();
        if (chosen.isEmpty()) {
            return Optional.empty();
        }
        ObjectNode shown = JsonNodeFactory.instance
                .objectNode()
                .put("model_version", modelVersion(prediction.model(), prediction.version()))
                .put("score", chosen.get(chosen.size() - 1).confidence());
        ArrayNode choices = shown.putArray("result")
                .addObject()
                .put("from_name", config.control())
                .put("to_name", config.object())
                .put("type", "choices")
                .putObject("value")
                .putArray("choices");
        chosen.forEach(one -> choices.add(one.label()));
        return Optional.of(shown);
    }

    /** The webhook gets every action of the project, and most are no news to a model. */
    private void learn(Context call) {
        String model = call.pathParam("model");
        JsonNode body = JsonBody.parse(call.bodyAsBytes());
        String action = body.path("action").asText();
        List<SampleEvent> samples = new ArrayList<>();
        if (action.equals("START_TRAINING")) {
            gateway.send(TaskEvent.close(model, Event.DEFAULT, null));
        } else if (ANNOTATED.contains(action)) {
            LabelingConfig config =
                    LabelingConfig.parse(body.at("/project/label_config").asText(), model);
            List<JsonNode> annotations = JsonBody.oneOrMany(body.path("annotation"));
            List<JsonNode> tasks = JsonBody.oneOrMany(body.path("task"));
            if (annotations.size() != tasks.size()) {
                throw new InvalidInputException("Each annotation needs its task. Have the webhook send its payload.");
            }
            List<Optional<String>> texts = config.textsOf(tasks);
            for (int index = 0; index < tasks.size(); index++) {
                JsonNode annotation = annotations.get(index);
                texts.get(index)
                        .flatMap(text -> sample(model, config, text, annotation))
                        .ifPresent(samples::add);
            }
            gateway.send(samples);
        }
        HttpJson.answer(call, 202, JsonNodeFactory.instance.objectNode().put("accepted", samples.size()));
    }

    /** With the annotation's id, so that an update replaces a sample that still waits. */
    private static Optional<SampleEvent> sample(String model, LabelingConfig config, String text, JsonNode annotation) {
        List<String> labels = annotation
                .path("result")
                .valueStream()
                .filter(result -> result.path("from_name").asText().equals(config.control()))
                .flatMap(result -> result.at("/value/choices").valueStream())
                // A nested choice is its path.
                .map(choice -> (choice.isArray() ? choice.path(choice.size() - 1) : choice).asText())
                .toList();
        if (annotation.path("was_cancelled").asBoolean() || (!config.multiple() && labels.size() != 1)) {
            return Optional.empty();
        }
        String id = annotation.hasNonNull("id")
                ? "label-studio-" + annotation.get("id").asText()
                : null;
        return Optional.of(
                config.multiple()
                        ? SampleEvent.ofLabels(model, id, Event.DEFAULT, labels, text, null, SampleEvent.Split.TRAIN)
                        : new SampleEvent(
                                model, id, Event.DEFAULT, labels.get(0), text, null, SampleEvent.Split.TRAIN, null));
    }
}
