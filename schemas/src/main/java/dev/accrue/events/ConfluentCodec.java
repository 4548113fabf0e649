package dev.accrue.events;

import com.fasterxml.jackson.databind.JsonNode;
import java.net.URI;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import org.apache.avro.AvroRuntimeException;
import org.apache.avro.Schema;
import org.jspecify.annotations.Nullable;

/**
 * Events in Confluent's framing: a zero and a schema's id, or a one and its GUID, before the Avro. A record may have
 * any schema whose fields are named as in JSON. Safe to share between threads.
 */
public final class ConfluentCodec {
    private static final int ID_FRAME = 1 + Integer.BYTES;
    private static final int GUID_FRAME = 1 + 2 * Long.BYTES;
    private static final int MOST_REMEMBERED = 1000;
    private static final int MOST_REFERENCES = 100;

    private final RegistryClient registry;
    private final boolean registers;
    private final Map<String, Written> schemas = new ConcurrentHashMap<>();
    private final Map<Registration, Integer> ids = new ConcurrentHashMap<>();

    private record Registration(String subject, long fingerprint) {}

    /** With no Avro schema, the records hold JSON. */
    private record Written(@Nullable Schema avro) {}

    /**
     * @param servers with no login in them, because errors name them
     * @param authorization the value of that HTTP header
     * @param registers whether a schema that the registry lacks is added to it
     */
    public ConfluentCodec(List<URI> servers, @Nullable String authorization, boolean registers) {
        registry = new RegistryClient(servers, authorization);
        this.registers = registers;
    }

    public static boolean isFramed(byte[] bytes) {
        return bytes.length > 0 && (bytes[0] == 0 || bytes[0] == 1);
    }

    /** Throws a {@link RegistryException} unless the registry answers and takes the login. */
    public void check() {
        registry.get("/schemas/ids/1");
    }

    /**
     * As {@link EventCodec#decode}, in this framing too.
     *
     * @throws RegistryException if the schema cannot be fetched for now
     */
    public <E extends Event> E decode(byte[] bytes, Class<E> expected) {
        if (!isFramed(bytes)) {
            return EventCodec.decode(bytes, expected);
        }
        Unframed content = read(bytes);
        return EventCodec.fromTree(content.tree(), content.schema(), expected);
    }

    /** As {@link EventCodec#tree}, in this framing too. */
    public JsonNode tree(byte[] bytes) {
        return isFramed(bytes) ? read(bytes).tree() : EventCodec.tree(bytes);
    }

    private record Unframed(JsonNode tree, @Nullable Schema schema) {}

    private Unframed read(byte[] bytes) {
        EventCodec.requireBounded(bytes);
        int start = bytes[0] == 0 ? ID_FRAME : GUID_FRAME;
        if (bytes.length < start) {
            throw new BadEventException("The record ends within its Confluent frame. Send it again.");
        }
        ByteBuffer frame = ByteBuffer.wrap(bytes, 1, start - 1);
        Schema schema = written(
                        start == ID_FRAME
                                ? "ids/" + frame.getInt()
                                : "guids/" + new UUID(frame.getLong(), frame.getLong()))
                .avro();
        return new Unframed(
                schema == null
                        ? EventCodec.tree(Arrays.copyOfRange(bytes, start, bytes.length))
                        : AvroReader.read(schema, bytes, start),
                schema);
    }

    private Written written(String name) {
        Written known = schemas.get(name);
        if (known == null) {
            known = parse(
                    name,
                    registry.get("/schemas/" + name)
                            .orElseThrow(() -> new BadEventException(
                                    "The registry has no schema at %s. Write with the registry that Accrue reads."
                                            .formatted(name))));
            if (schemas.size() >= MOST_REMEMBERED) {
                schemas.clear();
            }
            schemas.put(name, known);
        }
        return known;
    }

    private Written parse(String name, JsonNode entry) {
        String type = entry.path("schemaType").asText("AVRO");
        if (type.equals("JSON")) {
            return new Written(null);
        } else if (!type.equals("AVRO")) {
            throw new BadEventException("The schema at %s is %.20s. Send Avro or JSON.".formatted(name, type));
        }
        try {
            return new Written(parse(entry, new Schema.Parser().setValidateDefaults(false), new HashSet<>()));
        } catch (AvroRuntimeException unusable) {
            throw new BadEventException(
                    "The schema at %s is no valid Avro (%s). Register another.".formatted(name, unusable.getMessage()),
                    unusable);
        }
    }

    /** The parser learns the named types of other subjects first. */
    private Schema parse(JsonNode entry, Schema.Parser parser, Set<String> fetched) {
        for (JsonNode reference : entry.path("references")) {
            String path = "/subjects/%s/versions/%d"
                    .formatted(
                            RegistryClient.segment(reference.path("subject").asText()),
                            reference.path("version").asInt());
            if (fetched.size() < MOST_REFERENCES && fetched.add(path)) {
                parse(
                        registry.get(path)
                                .orElseThrow(() -> new BadEventException(
                                        "The schema refers to %s, which the registry lacks. Register it again."
                                                .formatted(path))),
                        parser,
                        fetched);
            }
        }
        return parser.parse(entry.path("schema").asText());
    }

    /**
     * The event for {@code topic}. Its subject is TOPIC-value where the topic {@code hasOneKind}, and otherwise TOPIC-
     * and the record's full name.
     */
    public byte[] encode(Event event, String topic, boolean hasOneKind) {
        return EventCodec.avro(event, revision -> ByteBuffer.allocate(ID_FRAME)
                .put((byte) 0)
                .putInt(id(EventType.of(event), revision, topic, hasOneKind))
                .array());
    }

    /** That of the kind's first schema under its subject, as for {@link #encode}. */
    public int id(Class<? extends Event> kind, String topic, boolean hasOneKind) {
        EventType type = EventType.find(known -> known.javaType().equals(kind)).orElseThrow();
        return id(type, type.oldest(), topic, hasOneKind);
    }

    private int id(EventType type, EventType.Revision revision, String topic, boolean hasOneKind) {
        String subject = topic + "-" + (hasOneKind ? "value" : revision.schema().getFullName());
        if (registers) {
            // A registry checks each new schema against its latest, and might refuse an older one after a newer.
            type.revisions().stream()
                    .takeWhile(older -> older.fingerprint() != revision.fingerprint())
                    .forEach(older -> id(subject, older));
        }
        return id(subject, revision);
    }

    private int id(String subject, EventType.Revision revision) {
        return ids.computeIfAbsent(new Registration(subject, revision.fingerprint()), unused -> registry.post(
                        "/subjects/" + RegistryClient.segment(subject) + (registers ? "/versions" : ""),
                        revision.schema())
                .map(answer -> answer.path("id"))
                .filter(JsonNode::isInt)
                .orElseThrow(() -> registry.failure(
                        "lacks Accrue's schema under %s. Register %s.avsc, or allow auto.register.schemas."
                                .formatted(subject, revision.name())))
                .asInt());
    }
}
