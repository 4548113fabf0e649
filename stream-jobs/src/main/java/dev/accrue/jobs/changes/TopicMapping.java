package dev.accrue.jobs.changes;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.MissingNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import com.google.common.base.Splitter;
import com.google.common.collect.Lists;
import dev.accrue.events.BadEventException;
import dev.accrue.events.Event;
import dev.accrue.events.Topic;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Names;
import java.io.Serializable;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.apache.commons.lang3.StringUtils;

/**
 * A topic of the team's own, and where its records have a sample's fields.
 *
 * @param paths for each field of a sample, one dotted path, or for the text several
 */
public record TopicMapping(String topic, String model, Map<String, List<String>> paths) implements Serializable {
    /** As the path of the id: the record's key. */
    static final String KEY = "@key";

    private static final List<String> FIELDS = List.of("text", "image", "label", "completion", "id", "task", "split");
    private static final Pattern TOPIC = Pattern.compile("[A-Za-z0-9._-]{1,249}");

    /**
     * Reads {@code topic=T,text=A+B,label=C,model=M}, with a semicolon between mappings.
     *
     * @throws InvalidInputException if one is incomplete, or names a topic that starts with {@code ownPrefix}
     */
    public static List<TopicMapping> parse(String setting, String ownPrefix) {
        return Splitter.on(';')
                .trimResults()
                .omitEmptyStrings()
                .splitToStream(setting)
                .map(one -> parseOne(one, ownPrefix))
                .toList();
    }

    private static TopicMapping parseOne(String text, String ownPrefix) {
        Map<String, String> given = new HashMap<>();
        for (String part : Splitter.on(',').trimResults().omitEmptyStrings().split(text)) {
            String name = StringUtils.substringBefore(part, '=').strip();
            String value = StringUtils.substringAfter(part, '=').strip();
            if (value.replace("+", "").isBlank() || given.put(name, value) != null) {
                throw malformed(text, "'%s' needs one value".formatted(name));
            } else if (!FIELDS.contains(name) && !name.equals("topic") && !name.equals("model")) {
                throw Names.unknown(
                        "part of a source",
                        name,
                        Stream.concat(Stream.of("topic", "model"), FIELDS.stream())
                                .toList());
            }
        }
        String topic = given.getOrDefault("topic", "");
        if (!TOPIC.matcher(topic).matches()) {
            throw malformed(text, "it names no topic");
        } else if (Arrays.stream(Topic.values())
                .anyMatch(own -> own.under(ownPrefix).equals(topic))) {
            throw malformed(text, "that topic is one of Accrue's own");
        } else if (given.containsKey("text") == given.containsKey("image")
                || given.containsKey("label") == given.containsKey("completion")) {
            throw malformed(text, "it needs a text or an image, and a label or a completion");
        }
        Map<String, List<String>> paths = new HashMap<>();
        FIELDS.stream()
                .filter(given::containsKey)
                .forEach(field -> paths.put(
                        field,
                        List.copyOf(Splitter.on('+')
                                .trimResults()
                                .omitEmptyStrings()
                                .limit(field.equals("text") ? Integer.MAX_VALUE : 1)
                                .splitToList(given.getOrDefault(field, "")))));
        return new TopicMapping(topic, given.getOrDefault("model", Event.DEFAULT), Map.copyOf(paths));
    }

    private static InvalidInputException malformed(String text, String cause) {
        return new InvalidInputException(
                "In the source '%.200s', %s. Write it as topic=tickets,text=subject+body,label=category,model=support."
                        .formatted(text, cause));
    }

    /** Whether the key of a record is its row's id. */
    boolean isKeyed() {
        return List.of(KEY).equals(paths.get("id"));
    }

    /**
     * The fields of the sample in {@code row}, which lies in {@code record}. A path may start at either.
     *
     * @param whole whether the row must have them all, which a deleted one need not
     * @throws BadEventException if it lacks one
     */
    ObjectNode fields(JsonNode row, JsonNode record, boolean whole) {
        ObjectNode fields = JsonNodeFactory.instance.objectNode().put("model", model);
        if (!paths.containsKey("id") && row.hasNonNull("id")) {
            fields.set("id", row.path("id"));
        }
        paths.forEach((field, own) -> {
            List<JsonNode> values = own.stream()
                    .map(path -> find(row, record, path))
                    .filter(value -> !value.isMissingNode())
                    .toList();
            if (values.isEmpty() && whole && !(field.equals("id") && isKeyed())) {
                throw new BadEventException(
                        "The record has no '%s' for the %s, but only: %.200s. Mend the path in the setting sources."
                                .formatted(
                                        String.join("+", own),
                                        field,
                                        String.join(", ", Lists.newArrayList(row.fieldNames()))));
            } else if (values.size() == 1) {
                fields.set(field, values.get(0));
            } else if (values.size() > 1) {
                fields.put(
                        field,
                        values.stream()
                                .map(value -> value.isContainerNode()
                                        ? value.toString()
                                        : value.asText("").strip())
                                .filter(part -> !part.isEmpty())
                                .collect(Collectors.joining("\n\n")));
            }
        });
        return fields;
    }

    private static JsonNode find(JsonNode row, JsonNode record, String path) {
        return Stream.of(
                        FieldPath.find(row, path),
                        FieldPath.find(record, path),
                        FieldPath.find(Change.payload(record), path),
                        // A deleted row has no 'after'.
                        FieldPath.find(row, path.replaceFirst("^(payload\\.)?after\\.", "")))
                .filter(value -> !value.isMissingNode())
                .findFirst()
                .orElse(MissingNode.getInstance());
    }
}
