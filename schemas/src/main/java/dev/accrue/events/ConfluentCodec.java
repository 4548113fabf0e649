package dev.accrue.events;

import com.fasterxml.jackson.databind.JsonNode;
import java.net.URI;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import javax.net.ssl.SSLContext;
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
        this(servers, authorization == null ? Map.of() : Map.of("Authorization", authorization), null, registers);
    }

    /** With any HTTP {@code headers}, and with {@code tls} in place of the JVM's. */
    public ConfluentCodec(List<URI> servers, Map<String, String> headers, @Nullable SSLContext tls, boolean registers) {
        registry = new RegistryClient(servers, headers, tls);
        this.registers = registers;
    }

    public static boolean isFramed(byte[] bytes) {
        return bytes.length > 0 && (bytes[0] == 0 || bytes[0] == 1);
    }

    /** Throws a {@link RegistryException} unless the registry answers and takes the login. */
    public void check() {
        registry.check();
    }

    /**
     * As {@link EventCodec#decode}, in this framing too.
     *
     * @throws RegistryException if the schema cannot be fetched for now
     */
    public <E extends Event> E decode(byte[] bytes, Class<E> expected) {
        return decode(bytes, expected, "");
    }

    /** With the record's {@code subject}, such as TOPIC-value, by which a registry finds ids in other contexts. */
    public <E extends Event> E decode(byte[] bytes, Class<E> expected, String subject) {
        if (!isFramed(bytes)) {
            return EventCodec.decode(bytes, expected);
        }
        Unframed content = read(bytes, subject);
        return EventCodec.fromTree(content.tree(), content.schema(), expected);
    }

    /** As {@link EventCodec#tree}, in this framing too. */
    public JsonNode tree(byte[] bytes) {
        return tree(bytes, "");
    }

    /** With the record's {@code subject}, as for {@link #decode(byte[], Class, String)}. */
    public JsonNode tree(byte[] bytes, String subject) {
        return isFramed(bytes) ? read(bytes, subject).tree() : EventCodec.tree(bytes);
    }

    private record Unframed(JsonNode tree, @Nullable Schema schema) {}

    private Unframed read(byte[] bytes, String subject) {
        EventCodec.requireBounded(bytes);
        int start = bytes[0] == 0 ? ID_FRAME : GUID_FRAME;
        if (bytes.length < start) {
            throw new BadEventException("The record ends within its Confluent frame. Send it again.");
        }
        ByteBuffer frame = ByteBuffer.wrap(bytes, 1, start - 1);
        Written written = start == ID_FRAME
                ? written("ids/" + frame.getInt(), subject)
                : written("guids/" + new UUID(frame.getLong(), frame.getLong()), "");
        Schema schema = written.avro();
        return new Unframed(
                schema == null
                        ? EventCodec.tree(Arrays.copyOfRange(bytes, start, bytes.length))
                        : AvroReader.read(schema, bytes, start),
                schema);
    }

    private Written written(String name, String subject) {
        String path = "/schemas/" + name;
        String within = subject.isEmpty() ? path : path + "?subject=" + RegistryClient.segment(subject);
        Written known = schemas.get(within);
        if (known == null) {
            known = parse(
                    name,
                    registry.get(within)
                            // The writer may name its subjects otherwise, which not every registry forgives.
                            .or(() -> subject.isEmpty() ? Optional.empty() : registry.get(path))
                            .orElseThrow(() -> new BadEventException(
                                    "The registry has no schema at %s. Write with the registry that Accrue reads."
                                            .formatted(name))));
            if (schemas.size() >= MOST_REMEMBERED) {
                schemas.clear();
            }
            schemas.put(within, known);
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

    /** The parser learns the named types of other subjects first. Records outlive a subject's deletion. */
    private Schema parse(JsonNode entry, Schema.Parser parser, Set<String> fetched) {
        for (JsonNode reference : entry.path("references")) {
            String path = "/subjects/%s/versions/%d?deleted=true"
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
        return EventCodec.avro(
                event,
                revision -> ByteBuffer.allocate(ID_FRAME)
                        .put((byte) 0)
                        .putInt(id(EventType.of(event), revision, topic, hasOneKind))
                        .array());
    }

    /** That of the kind's first schema under its subject, as for {@link #encode}. */
    public int id(Class<? extends Event> kind, String topic, boolean hasOneKind) {
        EventType type = EventType.find(known -> known.javaType().equals(kind)).orElseThrow();
        return id(type, type.oldest(), topic, hasOneKind);
    }

    /**
     * Gets ready to {@link #encode} events of that class, or of any that implements it. Returns a line for each schema
     * that the registry lacks, and that this may not register.
     */
    public List<String> prepare(Class<? extends Event> kinds, String topic, boolean hasOneKind) {
        List<String> lacking = new ArrayList<>();
        for (EventType type : EventType.ALL) {
            if (kinds.isAssignableFrom(type.javaType())) {
                // Later schemas are registered with the first event that needs one, for the sake of older readers.
                for (EventType.Revision revision : registers ? List.of(type.oldest()) : type.revisions()) {
                    String subject = subject(revision, topic, hasOneKind);
                    if (find(subject, revision).isEmpty()) {
                        lacking.add("%s.avsc under %s".formatted(revision.name(), subject));
                    }
                }
            }
        }
        return lacking;
    }

    private static String subject(EventType.Revision revision, String topic, boolean hasOneKind) {
        return topic + "-" + (hasOneKind ? "value" : revision.schema().getFullName());
    }

    private int id(EventType type, EventType.Revision revision, String topic, boolean hasOneKind) {
        String subject = subject(revision, topic, hasOneKind);
        if (registers) {
            // A registry checks each new schema against its latest, and might refuse an older one after a newer.
            type.revisions().stream()
                    .takeWhile(older -> older.fingerprint() != revision.fingerprint())
                    .forEach(older -> id(subject, older));
        }
        return id(subject, revision);
    }

    private int id(String subject, EventType.Revision revision) {
        return find(subject, revision)
                .orElseThrow(() -> registry.failure(
                        "lacks Accrue's schema under %s. Register %s.avsc, or allow auto.register.schemas."
                                .formatted(subject, revision.name())));
    }

    private Optional<Integer> find(String subject, EventType.Revision revision) {
        return Optional.ofNullable(ids.computeIfAbsent(
                new Registration(subject, revision.fingerprint()),
                unused -> registry.post(
                                "/subjects/" + RegistryClient.segment(subject) + (registers ? "/versions" : ""),
                                revision.schema())
                        .map(answer -> answer.path("id"))
                        .filter(JsonNode::isInt)
                        .map(JsonNode::asInt)
                        .orElse(null)));
    }
}
