package dev.accrue.jobs.monitor;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ArrayNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import com.google.common.primitives.Bytes;
import com.google.common.primitives.Ints;
import dev.accrue.events.PredictionEvent;
import dev.accrue.events.VersionEvent;
import dev.accrue.settings.InvalidInputException;
import io.javalin.config.RoutesConfig;
import io.javalin.http.Context;
import io.javalin.http.NotFoundResponse;
import java.io.ByteArrayOutputStream;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/** The Open Inference Protocol (KServe v2) over HTTP, with Triton's extension for binary tensors. */
record InferenceRoutes(DashboardStore dashboard, Predictions predictions, BooleanSupplier healthy) {

    private enum Output {
        LABEL("BYTES"),
        CONFIDENCE("FP32"),
        /** The whole answer as JSON, with its id for feedback. */
        PREDICTION("BYTES");

        private final String datatype;

        Output(String datatype) {
            this.datatype = datatype;
        }

        String tensorName() {
            return name().toLowerCase(Locale.ROOT);
        }

        JsonNode of(PredictionEvent prediction) {
            return switch (this) {
                case LABEL -> JsonNodeFactory.instance.textNode(prediction.label());
                case CONFIDENCE -> JsonNodeFactory.instance.numberNode((float) prediction.confidence());
                case PREDICTION ->
                    JsonNodeFactory.instance.textNode(prediction.toAnswerJson().toString());
            };
        }

        static Output named(JsonNode asked) {
            return Arrays.stream(values())
                    .filter(output ->
                            output.tensorName().equals(asked.path("name").asText()))
                    .findFirst()
                    .orElseThrow(() -> new InvalidInputException(
                            "There is no such output. Ask for label, confidence or prediction."));
        }
    }

    void addTo(RoutesConfig routes) {
        routes.get("/v2", call -> {
            ObjectNode server =
                    JsonNodeFactory.instance.objectNode().put("name", "accrue").put("version", OpenApi.version());
            server.putArray("extensions").add("binary_tensor_data");
            HttpJson.answer(call, 200, server);
        });
        routes.get(
                "/v2/health/live",
                call -> HttpJson.answer(
                        call, 200, JsonNodeFactory.instance.objectNode().put("live", true)));
        routes.get("/v2/health/ready", call -> ready(call, JsonNodeFactory.instance.objectNode()));
        for (String model : List.of("/v2/models/{model}", "/v2/models/{model}/versions/{version}")) {
            routes.get(model, this::describe);
            routes.get(model + "/ready", call -> {
                servable(call);
                ready(call, JsonNodeFactory.instance.objectNode().put("name", call.pathParam("model")));
            });
            routes.post(model + "/infer", this::infer);
        }
    }

    private void ready(Context call, ObjectNode reply) {
        boolean isReady = healthy.getAsBoolean();
        HttpJson.answer(call, isReady ? 200 : 503, reply.put("ready", isReady));
    }

    private static @Nullable Integer version(Context call) {
        String given = call.pathParamMap().get("version");
        Integer version = given == null ? null : Ints.tryParse(given);
        if (given != null && version == null) {
            throw new InvalidInputException("A version is a whole number. Give one, or none for the served version.");
        }
        return version;
    }

    /** The model's versions that classify and are not held. The one that the path names is among them. */
    private List<Integer> servable(Context call) {
        DashboardStore.ModelSummary summary = dashboard.summary(call.pathParam("model"));
        List<Integer> versions = summary.versions().stream()
                .filter(version -> !summary.isHeld(version) && !version.labels().isEmpty())
                .map(VersionEvent::version)
                .toList();
        Integer named = version(call);
        if (versions.isEmpty() || (named != null && !versions.contains(named))) {
            throw new NotFoundResponse(
                    "No classifier is served under that name and version. See /api/models and /api/versions.");
        }
        return versions;
    }

    private void describe(Context call) {
        ObjectNode model = JsonNodeFactory.instance
                .objectNode()
                .put("name", call.pathParam("model"))
                .put("platform", "accrue");
        ArrayNode versions = model.putArray("versions");
        servable(call).forEach(version -> versions.add(version.toString()));
        tensor(model.putArray("inputs"), "text", "BYTES", -1);
        ArrayNode outputs = model.putArray("outputs");
        for (Output output : Output.values()) {
            tensor(outputs, output.tensorName(), output.datatype, -1);
        }
        HttpJson.answer(call, 200, model);
    }

    private static ObjectNode tensor(ArrayNode tensors, String name, String datatype, int size) {
        ObjectNode tensor = tensors.addObject().put("name", name).put("datatype", datatype);
        tensor.putArray("shape").add(size);
        return tensor;
    }

    private void infer(Context call) {
        InferenceRequest request = InferenceRequest.parse(
                call.bodyAsBytes(),
                call.header(InferenceRequest.HEADER_LENGTH),
                call.pathParam("model"),
                version(call));
        JsonNode asked = request.header().path("outputs");
        List<Output> outputs = asked.isEmpty()
                ? List.of(Output.values())
                : asked.valueStream().map(Output::named).distinct().toList();
        call.async(() -> reply(call, request, outputs, predictions.requireAll(request.requests())));
    }

    private static void reply(
            Context call, InferenceRequest request, List<Output> outputs, List<PredictionEvent> answers) {
        ObjectNode reply = JsonNodeFactory.instance
                .objectNode()
                .put("model_name", call.pathParam("model"))
                .put("id", request.header().path("id").asText(""));
        answers.stream()
                .mapToInt(PredictionEvent::version)
                .max()
                .ifPresent(version -> reply.put("model_version", String.valueOf(version)));
        ArrayNode tensors = reply.putArray("outputs");
        ByteArrayOutputStream binary = new ByteArrayOutputStream();
        for (Output output : outputs) {
            ObjectNode tensor = tensor(tensors, output.tensorName(), output.datatype, answers.size());
            List<JsonNode> values = answers.stream().map(output::of).toList();
            if (request.wantsBinary(output.tensorName()) && !values.isEmpty()) {
                int before = binary.size();
                values.forEach(value -> write(value, binary));
                tensor.putObject("parameters").put("binary_data_size", binary.size() - before);
            } else {
                tensor.putArray("data").addAll(values);
            }
        }
        if (binary.size() == 0) {
            HttpJson.answer(call, 200, reply);
        } else {
            byte[] header = reply.toString().getBytes(StandardCharsets.UTF_8);
            call.header(InferenceRequest.HEADER_LENGTH, String.valueOf(header.length))
                    .contentType("application/octet-stream")
                    .result(Bytes.concat(header, binary.toByteArray()));
        }
    }

    /** Little-endian: a float's bits, or a string's length and then its bytes. */
    private static void write(JsonNode value, ByteArrayOutputStream out) {
        byte[] text = value.isTextual() ? value.asText().getBytes(StandardCharsets.UTF_8) : new byte[0];
        out.writeBytes(Ints.toByteArray(
                Integer.reverseBytes(value.isTextual() ? text.length : Float.floatToIntBits(value.floatValue()))));
        out.writeBytes(text);
    }
}
