package dev.accrue.jobs.monitor;

import com.fasterxml.jackson.databind.JsonNode;
import com.google.common.primitives.Ints;
import dev.accrue.events.RequestEvent;
import dev.accrue.settings.InvalidInputException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.CharacterCodingException;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Base64;
import java.util.List;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The body of an inference in the Open Inference Protocol: a JSON {@code header}, and with the binary tensor extension
 * the input's bytes after it. Its one input is a tensor of texts or, if it is named {@code image}, of image files.
 */
record InferenceRequest(JsonNode header, List<RequestEvent> requests) {

    static final String HEADER_LENGTH = "Inference-Header-Content-Length";

    static InferenceRequest parse(byte[] body, @Nullable String headerLength, String model, @Nullable Integer version) {
        Integer split = headerLength == null ? Integer.valueOf(body.length) : Ints.tryParse(headerLength);
        if (split == null || split < 0 || split > body.length) {
            throw new InvalidInputException("%s must be the length of the body's JSON.".formatted(HEADER_LENGTH));
        }
        JsonNode header = JsonBody.parse(Arrays.copyOf(body, split));
        JsonNode input = header.at("/inputs/0");
        if (header.path("inputs").size() != 1
                || !input.path("datatype").asText().equals("BYTES")) {
            throw new InvalidInputException(
                    "'inputs' must have one tensor, of the datatype BYTES. Name it text or image.");
        }
        boolean images = input.path("name").asText().equals("image");
        List<byte[]> elements = input.path("parameters").has("binary_data_size")
                ? elements(ByteBuffer.wrap(body, split, body.length - split).order(ByteOrder.LITTLE_ENDIAN))
                : flat(input.path("data"))
                        .map(text -> images ? Base64.getDecoder().decode(text) : text.getBytes(StandardCharsets.UTF_8))
                        .toList();
        JsonNode shape = input.path("shape");
        if (shape.path(0).asInt(1) != elements.size()
                || shape.valueStream().skip(1).anyMatch(size -> size.asInt() != 1)) {
            throw new InvalidInputException(
                    "The input has %d elements, so its shape must be [%<d] or [%<d, 1].".formatted(elements.size()));
        }
        return new InferenceRequest(
                header,
                elements.stream()
                        .map(bytes -> new RequestEvent(
                                model,
                                null,
                                images ? null : text(bytes),
                                images ? bytes : null,
                                null,
                                List.of(),
                                version,
                                null))
                        .toList());
    }

    /** Each follows its length. */
    private static List<byte[]> elements(ByteBuffer bytes) {
        List<byte[]> elements = new ArrayList<>();
        while (bytes.hasRemaining()) {
            int length = bytes.remaining() < Integer.BYTES ? -1 : bytes.getInt();
            if (length < 1 || length > bytes.remaining()) {
                throw new InvalidInputException(
                        "The element at index %d is empty or cut off. Send each after its length in 4 bytes."
                                .formatted(elements.size()));
            }
            byte[] element = new byte[length];
            bytes.get(element);
            elements.add(element);
        }
        return elements;
    }

    private static Stream<String> flat(JsonNode data) {
        if (!data.isArray() && !data.isTextual()) {
            throw new InvalidInputException("The input's 'data' must be a list of strings.");
        }
        return data.isArray() ? data.valueStream().flatMap(InferenceRequest::flat) : Stream.of(data.asText());
    }

    private static String text(byte[] bytes) {
        try {
            return StandardCharsets.UTF_8
                    .newDecoder()
                    .decode(ByteBuffer.wrap(bytes))
                    .toString();
        } catch (CharacterCodingException binary) {
            throw new InvalidInputException("A text is not in UTF-8. Encode it so, or name the input image.", binary);
        }
    }

    /** Whether the caller wants that output after the JSON, as bytes. */
    boolean wantsBinary(String output) {
        boolean all = header.at("/parameters/binary_data_output").asBoolean();
        return header.path("outputs")
                .valueStream()
                .filter(asked -> asked.path("name").asText().equals(output))
                .map(asked -> asked.at("/parameters/binary_data").asBoolean(all))
                .findFirst()
                .orElse(all);
    }
}
