package dev.accrue.events;

import java.nio.charset.StandardCharsets;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** Checks the fields of input events. The limits keep every event that repeats a field within one Kafka record. */
final class Fields {
    private static final int LONGEST_NAME = 256;
    private static final int LONGEST_ID = 2048;
    private static final int LONGEST_TEXT = 250_000;
    private static final int MOST_STOPS = 16;
    private static final int MOST_LABELS = 256;
    private static final int MOST_SETTINGS = 200;

    private Fields() {}

    static String name(String field, @Nullable String value) {
        return checked(field, value, LONGEST_NAME);
    }

    static String nameOrDefault(String field, @Nullable String value) {
        return value == null ? Event.DEFAULT : name(field, value);
    }

    static @Nullable String optionalName(String field, @Nullable String value) {
        return value == null ? null : name(field, value);
    }

    /** A set: in name order, and each once. */
    static List<String> labels(List<String> given) {
        within("the number of labels", given.size(), 0, MOST_LABELS);
        return given.stream()
                .map(label -> name("labels.[]", label))
                .distinct()
                .sorted()
                .toList();
    }

    /** As long as an id, because a backbone may be listed by its path. */
    static @Nullable String backbone(@Nullable String value) {
        return value == null ? null : checked("backbone", value, LONGEST_ID);
    }

    static @Nullable String id(@Nullable String value) {
        return value == null ? null : requiredId(value);
    }

    static String requiredId(@Nullable String value) {
        return checked("id", value, LONGEST_ID);
    }

    static String text(@Nullable String value) {
        return text("text", value);
    }

    static String text(String field, @Nullable String value) {
        return checked(field, value, LONGEST_TEXT);
    }

    /** A chat may be as long as one text. */
    static List<Message> messages(@Nullable List<Message> given) {
        List<Message> messages = given == null ? List.of() : given;
        if (messages.stream().anyMatch(Objects::isNull)) {
            throw new BadEventException("One of the 'messages' is null. Give each a role and a content.");
        }
        long characters = messages.stream()
                .mapToLong(
                        message -> message.role().length() + message.content().length())
                .sum();
        within("the length of the messages", (int) Math.min(Integer.MAX_VALUE, characters), 0, LONGEST_TEXT);
        return List.copyOf(messages);
    }

    static @Nullable String textUnlessImage(@Nullable String text, byte @Nullable [] image) {
        if (image != null && (image.length == 0 || (text != null && !text.isBlank()))) {
            throw new BadEventException(
                    image.length == 0
                            ? "'image' is empty. Give the file's bytes."
                            : "Both 'text' and 'image' are given. Give one.");
        }
        return image == null ? text(text) : null;
    }

    static void atLeast(String field, @Nullable Integer value, int least) {
        if (value != null && value < least) {
            throw new BadEventException("'%s' must be at least %d, but is %d.".formatted(field, least, value));
        }
    }

    static void within(String field, int value, int least, int most) {
        atLeast(field, value, least);
        if (value > most) {
            throw new BadEventException("'%s' may be %d at most, but is %d.".formatted(field, most, value));
        }
    }

    static @Nullable Double fromZeroTo(String field, @Nullable Double value, int most) {
        if (value != null && !(value >= 0 && value <= most)) {
            throw new BadEventException("'%s' must be from 0 to %d, but is %s.".formatted(field, most, value));
        }
        return value;
    }

    /** Unlike a name, a stop text may be blank. */
    static List<String> stops(@Nullable List<String> given) {
        List<String> stops = given == null ? List.of() : given;
        within("the number of stop texts", stops.size(), 0, MOST_STOPS);
        stops.forEach(stop -> within("the length of a stop text", stop == null ? 0 : stop.length(), 1, LONGEST_NAME));
        return List.copyOf(stops);
    }

    static Map<String, String> settings(@Nullable Map<String, String> given) {
        Map<String, String> settings = given == null ? Map.of() : given;
        within("the number of settings", settings.size(), 0, MOST_SETTINGS);
        settings.forEach((name, value) -> name("settings." + name("settings", name), value));
        return Map.copyOf(settings);
    }

    private static String checked(String field, @Nullable String value, int longest) {
        if (value == null || value.isBlank()) {
            throw new BadEventException("'%s' is missing or empty. Give it a value.".formatted(field));
        }
        if (value.length() > longest) {
            throw new BadEventException(
                    "'%s' has %d characters, but may have %d. Shorten it.".formatted(field, value.length(), longest));
        }
        // As encoding would, so that a value with an unpaired surrogate stays equal to itself.
        return new String(value.getBytes(StandardCharsets.UTF_8), StandardCharsets.UTF_8);
    }
}
