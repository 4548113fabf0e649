package dev.accrue.events;

import com.fasterxml.jackson.annotation.JsonInclude;
import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonProcessingException;
import com.fasterxml.jackson.core.StreamReadConstraints;
import com.fasterxml.jackson.core.StreamReadFeature;
import com.fasterxml.jackson.core.exc.StreamConstraintsException;
import com.fasterxml.jackson.databind.DeserializationFeature;
import com.fasterxml.jackson.databind.JsonMappingException;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.MapperFeature;
import com.fasterxml.jackson.databind.PropertyNamingStrategies;
import com.fasterxml.jackson.databind.SerializationFeature;
import com.fasterxml.jackson.databind.cfg.EnumFeature;
import com.fasterxml.jackson.databind.exc.MismatchedInputException;
import com.fasterxml.jackson.databind.json.JsonMapper;
import com.fasterxml.jackson.databind.node.ObjectNode;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.Collection;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.function.Function;
import java.util.stream.Collectors;
import org.apache.avro.Schema;
import org.apache.avro.io.EncoderFactory;
import org.jspecify.annotations.Nullable;

/** Events to and from bytes. The first byte tells Avro from JSON; JSON fields that no event has are ignored. */
public final class EventCodec {
    /** Sixteen times what a broker takes by default. */
    public static final int LARGEST = 16 << 20;

    /** A tree takes up to a hundred times the memory of its bytes, so its size has limits of its own. */
    static final int MOST_VALUES = 250_000;

    static final int DEEPEST = 64;

    private static final byte[] AVRO_MARKER = {(byte) 0xC3, 0x01};
    private static final int AVRO_HEADER = AVRO_MARKER.length + Long.BYTES;

    private static final String TYPE = "type";

    private static final JsonMapper MAPPER = JsonMapper.builder(JsonFactory.builder()
                    .streamReadConstraints(StreamReadConstraints.builder()
                            .maxNestingDepth(DEEPEST)
                            .maxTokenCount(MOST_VALUES)
                            .build())
                    .build())
            .propertyNamingStrategy(PropertyNamingStrategies.SNAKE_CASE)
            .defaultPropertyInclusion(JsonInclude.Value.construct(JsonInclude.Include.NON_NULL, null))
            .enable(StreamReadFeature.STRICT_DUPLICATE_DETECTION)
            .enable(MapperFeature.ACCEPT_CASE_INSENSITIVE_ENUMS)
            .enable(SerializationFeature.ORDER_MAP_ENTRIES_BY_KEYS)
            .enable(DeserializationFeature.FAIL_ON_TRAILING_TOKENS, DeserializationFeature.FAIL_ON_NUMBERS_FOR_ENUMS)
            .disable(DeserializationFeature.FAIL_ON_UNKNOWN_PROPERTIES, DeserializationFeature.ACCEPT_FLOAT_AS_INT)
            .configure(EnumFeature.WRITE_ENUMS_TO_LOWERCASE, true)
            .build();

    private EventCodec() {}

    /** With the oldest schema of the event's kind that holds all that it says. */
    public static byte[] encode(Event event, Wire wire) {
        return switch (wire) {
            case JSON -> toJson(event).toString().getBytes(StandardCharsets.UTF_8);
            case AVRO ->
                avro(
                        event,
                        revision -> ByteBuffer.allocate(AVRO_HEADER)
                                .order(ByteOrder.LITTLE_ENDIAN)
                                .put(AVRO_MARKER)
                                .putLong(revision.fingerprint())
                                .array());
            case CONFLUENT -> throw new IllegalArgumentException("This framing needs a registry. Use ConfluentCodec.");
        };
    }

    static byte[] avro(Event event, Function<EventType.Revision, byte[]> header) {
        JsonNode fields = MAPPER.valueToTree(event);
        EventType.Revision revision = EventType.of(event).oldestHolding(fields);
        ByteArrayOutputStream out = new ByteArrayOutputStream();
        out.writeBytes(header.apply(revision));
        try {
            AvroWriter.write(revision.schema(), fields, EncoderFactory.get().directBinaryEncoder(out, null));
        } catch (IOException impossible) {
            throw new UncheckedIOException(impossible);
        }
        return out.toByteArray();
    }

    /** The event's fields, after a {@code type} that names its kind. Fields without a value are left out. */
    public static ObjectNode toJson(Event event) {
        ObjectNode fields = MAPPER.valueToTree(event);
        EventType type = EventType.of(event);
        type.trim(fields);
        return MAPPER.createObjectNode().put(TYPE, type.name()).setAll(fields);
    }

    /**
     * Reads an event of the class {@code expected}. JSON needs its {@code type} only where that class has several
     * kinds.
     *
     * @throws BadEventException if the bytes are anything else
     */
    public static <E extends Event> E decode(byte[] bytes, Class<E> expected) {
        if (bytes.length == 0) {
            throw new BadEventException("The record is empty. Send a JSON object or single-object Avro.");
        }
        requireBounded(bytes);
        requireUnframed(bytes);
        return bytes[0] == AVRO_MARKER[0] ? decodeAvro(bytes, expected) : fromJson(bytes, expected);
    }

    /** As {@link #decode}, for where JSON is not allowed. */
    public static <E extends Event> E decodeAvro(byte[] bytes, Class<E> expected) {
        if (!isSingleObject(bytes)) {
            throw new BadEventException("The record lacks the 10-byte header of single-object Avro.");
        }
        long fingerprint = fingerprint(bytes);
        EventType type = EventType.find(known -> known.revision(fingerprint).isPresent())
                .orElseThrow(() -> new BadEventException(
                        ("No schema has the fingerprint %016x. Write with the schemas of accrue-schemas, "
                                        + "or upgrade Accrue.")
                                .formatted(fingerprint)));
        Schema written = type.revision(fingerprint).orElseThrow().schema();
        return bind(AvroReader.read(written, bytes, AVRO_HEADER), type, expected);
    }

    /** Whether the bytes are single-object Avro with a schema that this release does not have. */
    public static boolean hasUnknownSchema(byte[] bytes) {
        return isSingleObject(bytes)
                && EventType.find(known -> known.revision(fingerprint(bytes)).isPresent())
                        .isEmpty();
    }

    /** Whether the bytes start as single-object Avro does. */
    public static boolean isSingleObject(byte[] bytes) {
        return bytes.length >= AVRO_HEADER && bytes[0] == AVRO_MARKER[0] && bytes[1] == AVRO_MARKER[1];
    }

    private static long fingerprint(byte[] singleObject) {
        return ByteBuffer.wrap(singleObject).order(ByteOrder.LITTLE_ENDIAN).getLong(AVRO_MARKER.length);
    }

    private static void requireUnframed(byte[] bytes) {
        if (ConfluentCodec.isFramed(bytes)) {
            throw new BadEventException("The record starts like Confluent-framed Avro, which needs a schema registry. "
                    + "Give schema.registry.url in --kafka-config, or send a JSON object or single-object Avro.");
        }
    }

    static void requireBounded(byte[] bytes) {
        if (bytes.length > LARGEST) {
            throw new BadEventException(
                    "The record has %d bytes, but may have %d. Shorten its text, or scale its image down."
                            .formatted(bytes.length, LARGEST));
        }
    }

    static BadEventException tooIntricate() {
        return new BadEventException(
                "The record has over %d values, or nests over %d deep. Leave out the fields that Accrue does not read."
                        .formatted(MOST_VALUES, DEEPEST));
    }

    /** Every Avro schema, as JSON: a kind's first by the kind's name, and its later ones as NAME.2 and so on. */
    public static Map<String, String> schemas() {
        return EventType.ALL.stream()
                .flatMap(type -> type.revisions().stream())
                .collect(Collectors.toMap(
                        EventType.Revision::name, revision -> revision.schema().toString()));
    }

    static <E extends Event> E fromJson(byte[] bytes, Class<E> expected) {
        return fromTree(tree(bytes), null, expected);
    }

    /**
     * A JSON record as it stands, within the limits that events have.
     *
     * @throws BadEventException if the bytes are anything else
     */
    public static JsonNode tree(byte[] bytes) {
        requireBounded(bytes);
        requireUnframed(bytes);
        try {
            return MAPPER.readTree(bytes);
        } catch (StreamConstraintsException excessive) {
            throw tooIntricate();
        } catch (IOException broken) {
            String cause =
                    broken instanceof JsonProcessingException json ? json.getOriginalMessage() : broken.getMessage();
            throw new BadEventException(
                    "The record is neither Avro nor valid JSON (%s). Send one JSON object in UTF-8.".formatted(cause),
                    broken);
        }
    }

    /** The name of the {@code written} schema tells the kind of event where it is one of ours. */
    static <E extends Event> E fromTree(JsonNode tree, @Nullable Schema written, Class<E> expected) {
        if (!tree.isObject()) {
            throw new BadEventException("The record is a value, but not an object. Send one object in each record.");
        }
        EventType type = EventType.find(known ->
                        written != null && known.oldest().schema().getFullName().equals(written.getFullName()))
                .or(() -> EventType.find(known -> expected.isInterface()
                        ? known.name().equals(tree.path(TYPE).textValue())
                        : known.javaType().equals(expected)))
                .orElseThrow(() -> new BadEventException("The record's 'type' names no kind of event."));
        return bind(tree, type, expected);
    }

    private static <E extends Event> E bind(JsonNode tree, EventType type, Class<E> expected) {
        if (!expected.isAssignableFrom(type.javaType())) {
            throw new BadEventException(
                    "A %s does not belong on this topic. Send it to its own.".formatted(type.name()));
        }
        type.complete(tree);
        try {
            return expected.cast(MAPPER.treeToValue(tree, type.javaType()));
        } catch (JsonProcessingException unfit) {
            if (unfit.getCause() instanceof BadEventException explained) {
                throw explained;
            }
            throw new BadEventException(explain(unfit), unfit);
        }
    }

    private static String explain(JsonProcessingException unfit) {
        if (!(unfit instanceof JsonMappingException mapping)
                || mapping.getPath().isEmpty()) {
            return unfit.getOriginalMessage();
        }
        String field = mapping.getPath().stream()
                .map(step -> Objects.requireNonNullElse(step.getFieldName(), "[]"))
                .collect(Collectors.joining("."));
        Class<?> wanted = unfit instanceof MismatchedInputException mismatch ? mismatch.getTargetType() : null;
        if (wanted != null && wanted.isEnum()) {
            String words = Arrays.toString(wanted.getEnumConstants()).toLowerCase(Locale.ROOT);
            return "'%s' must be one of %s.".formatted(field, words.substring(1, words.length() - 1));
        }
        if (wanted == byte[].class) {
            return "'%s' must be bytes in base64, with no data: prefix.".formatted(field);
        }
        if (wanted != null && Collection.class.isAssignableFrom(wanted)) {
            return "'%s' must be a list.".formatted(field);
        }
        if (wanted == Double.class || wanted == double.class) {
            return "'%s' must be a number.".formatted(field);
        }
        String kind = wanted == null || Number.class.isAssignableFrom(wanted) || wanted == int.class
                ? "a whole number below 2^31"
                : Map.class.isAssignableFrom(wanted) || wanted.isRecord() ? "an object" : "a single value";
        return "'%s' must be %s.".formatted(field, kind);
    }
}
