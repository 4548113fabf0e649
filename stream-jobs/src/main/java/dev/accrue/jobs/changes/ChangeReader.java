package dev.accrue.jobs.changes;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.MissingNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import com.google.common.base.Splitter;
import com.google.common.base.Strings;
import com.google.common.cache.Cache;
import com.google.common.cache.CacheBuilder;
import com.google.common.hash.HashCode;
import com.google.common.hash.Hashing;
import dev.accrue.events.BadEventException;
import dev.accrue.events.ConfluentCodec;
import dev.accrue.events.Event;
import dev.accrue.events.EventCodec;
import dev.accrue.events.SampleEvent;
import java.math.BigInteger;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.function.BiFunction;
import java.util.stream.Collectors;
import org.apache.commons.lang3.StringUtils;
import org.jspecify.annotations.Nullable;

/** Reads samples, updates and deletes from the records that other systems write. For one thread. */
public final class ChangeReader {
    private static final int MOST_KEYS = 100_000;

    private final String samplesTopic;
    private final BiFunction<byte[], String, JsonNode> trees;

    /**
     * What a key last stood for, where the key alone does not say. A tombstone has nothing else, and comes on the
     * partition of its row.
     */
    private final Cache<HashCode, SampleChange.Remove> byKey =
            CacheBuilder.newBuilder().maximumSize(MOST_KEYS).build();

    /** {@code trees} decodes a key or a value of that registry subject, or throws a {@link BadEventException}. */
    public ChangeReader(String samplesTopic, BiFunction<byte[], String, JsonNode> trees) {
        this.samplesTopic = samplesTopic;
        this.trees = trees;
    }

    /** Whether a record of the samples topic needs {@link #read}, and is no sample as it stands. */
    public boolean isChange(byte[] key, byte[] value) {
        if (value.length == 0 || EventCodec.isSingleObject(value)) {
            return value.length == 0 && key.length > 0;
        }
        JsonNode record = tree(value, null, "-value");
        return Change.isOne(record)
                || record.path("label").isArray()
                || (record.isTextual() && FieldPath.opened(record).isObject());
    }

    private JsonNode tree(byte[] bytes, @Nullable TopicMapping mapping, String part) {
        return trees.apply(bytes, (mapping == null ? samplesTopic : mapping.topic()) + part);
    }

    /** Notes a plain sample, so that a tombstone with its key finds it. */
    public void remember(byte[] key, SampleEvent sample) {
        remember(key, null, sample);
    }

    private void remember(byte[] key, @Nullable TopicMapping mapping, SampleEvent sample) {
        if (key.length > 0 && sample.id() != null && sample.batch() == null) {
            byKey.put(hash(key, mapping), new SampleChange.Remove(sample.model(), sample.task(), sample.id()));
        }
    }

    private static HashCode hash(byte[] key, @Nullable TopicMapping mapping) {
        return Hashing.murmur3_128()
                .newHasher()
                .putUnencodedChars(mapping == null ? "" : mapping.topic() + " " + mapping.model())
                .putBytes(key)
                .hash();
    }

    /**
     * Empty if the record is about no sample. With no {@code mapping}, the row's fields are named as a sample's.
     *
     * @param key empty if the record has none
     * @throws BadEventException if the record cannot be used
     */
    public Optional<SampleChange> read(byte[] key, byte[] value, @Nullable TopicMapping mapping) {
        JsonNode record = value.length == 0 ? JsonNodeFactory.instance.nullNode() : tree(value, mapping, "-value");
        Change change = Change.of(record);
        if (change.operation() == Change.Operation.NONE) {
            return Optional.empty();
        } else if (change.operation() == Change.Operation.TRUNCATE) {
            throw new BadEventException(
                    "A truncate names no rows, so the table's waiting samples stay. Delete them by id.");
        }
        boolean deletes = change.operation() == Change.Operation.DELETE;
        ObjectNode fields = mapping == null ? change.row().deepCopy() : mapping.fields(change.row(), record, !deletes);
        List.of("id", "label", "task").forEach(field -> normalise(fields, field));
        if (deletes) {
            return Optional.of(removal(key, fields, mapping));
        }
        // Only Debezium's key is known to be the row's. Another topic's may be a customer's, which many rows share.
        if (!fields.hasNonNull("id") && (Change.isDebezium(record) || (mapping != null && mapping.isKeyed()))) {
            fields.put("id", id(keyFields(key, mapping)));
        }
        boolean updates = change.operation() == Change.Operation.UPDATE;
        if (updates && !fields.hasNonNull("id")) {
            throw new BadEventException(
                    "The update has no id, and no key. Give it either, to say which row it replaces.");
        }
        // A table's rows wait for their label for a while, and that is no mistake.
        JsonNode target = fields.path(fields.has("completion") && !fields.hasNonNull("label") ? "completion" : "label");
        if ((mapping != null || Change.isDebezium(record))
                && !fields.hasNonNull("labels")
                && (target.isNull() || (target.isTextual() && target.asText().isBlank()))) {
            return fields.hasNonNull("id") ? Optional.of(removal(key, fields, mapping)) : Optional.empty();
        }
        SampleEvent sample = EventCodec.decode(fields.toString().getBytes(StandardCharsets.UTF_8), SampleEvent.class);
        remember(key, mapping, sample);
        return Optional.of(new SampleChange.Put(sample, updates));
    }

    /** A list of one label is that label, 3.0 is 3, and MongoDB's id is the string inside it. */
    private static void normalise(ObjectNode fields, String field) {
        JsonNode value = fields.path(field);
        if (value.isArray() && field.equals("label")) {
            if (value.size() > 1) {
                throw new BadEventException(
                        "The record has %d labels, and a sample has one. Keep one, or send the list as 'labels'."
                                .formatted(value.size()));
            }
            value = value.isEmpty() ? fields.nullNode() : value.get(0);
            fields.set(field, value);
        }
        if (value.isFloatingPointNumber() && value.canConvertToExactIntegral() && value.canConvertToLong()) {
            fields.put(field, value.asLong());
        } else if (value.isObject() && field.equals("id")) {
            fields.put(field, Change.scalar(value));
        }
    }

    private SampleChange.Remove removal(byte[] key, ObjectNode row, @Nullable TopicMapping mapping) {
        JsonNode keyFields = keyFields(key, mapping);
        SampleChange.Remove last = key.length == 0 ? null : byKey.getIfPresent(hash(key, mapping));
        String id = row.hasNonNull("id") ? row.path("id").asText() : last != null ? last.id() : id(keyFields);
        if (id == null) {
            throw new BadEventException("The delete has no id, and no key. Give it either, to say which row is gone.");
        }
        SampleChange.Remove known =
                last != null && last.id().equals(id) ? last : new SampleChange.Remove(Event.DEFAULT, null, id);
        return new SampleChange.Remove(
                Objects.requireNonNullElse(text(row, keyFields, "model"), known.model()),
                Optional.ofNullable(text(row, keyFields, "task")).orElse(known.task()),
                id);
    }

    /** Where PostgreSQL sends only the key of a deleted row, its other columns are null or empty. */
    private static @Nullable String text(JsonNode row, JsonNode key, String field) {
        return Strings.emptyToNull(
                row.path(field).asText("").isBlank()
                        ? key.path(field).asText("")
                        : row.path(field).asText());
    }

    /** A key is a struct in any of the converters' forms, a number as Kafka serialises one, or plain text. */
    private JsonNode keyFields(byte[] key, @Nullable TopicMapping mapping) {
        if (key.length == 0) {
            return MissingNode.getInstance();
        } else if ((key.length == Integer.BYTES || key.length == Long.BYTES)
                && key[0] == 0
                && key[1] == 0
                && !isFramedKey(key)) {
            return JsonNodeFactory.instance.numberNode(new BigInteger(key));
        }
        String text = new String(key, StandardCharsets.UTF_8);
        if (text.startsWith("Struct{") && text.endsWith("}")) {
            ObjectNode struct = JsonNodeFactory.instance.objectNode();
            Splitter.on(',')
                    .split(text.substring("Struct{".length(), text.length() - 1))
                    .forEach(field -> struct.put(
                            StringUtils.substringBefore(field, '='), StringUtils.substringAfter(field, '=')));
            return struct;
        }
        return key[0] == '{' || key[0] == '"' || ConfluentCodec.isFramed(key)
                ? Change.payload(tree(key, mapping, "-key"))
                : JsonNodeFactory.instance.textNode(text);
    }

    /** Eight bytes may also be a schema's id and three of Avro. That id is never 0, as a small number's start is. */
    private static boolean isFramedKey(byte[] key) {
        return key.length == Long.BYTES && ByteBuffer.wrap(key).getInt(1) != 0;
    }

    /** The columns of a composite key are joined by slashes. */
    private static @Nullable String id(JsonNode key) {
        if (key.isObject()) {
            return key.has("id")
                    ? Change.scalar(FieldPath.opened(key.path("id")))
                    : Strings.emptyToNull(key.valueStream().map(Change::scalar).collect(Collectors.joining("/")));
        }
        return Strings.emptyToNull(key.asText(""));
    }
}
