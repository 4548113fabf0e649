package dev.accrue.formats;

import com.fasterxml.jackson.core.JsonProcessingException;
import com.fasterxml.jackson.databind.exc.InvalidFormatException;
import com.fasterxml.jackson.databind.exc.UnrecognizedPropertyException;
import com.fasterxml.jackson.databind.node.ObjectNode;
import dev.accrue.settings.InvalidInputException;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.Map;
import java.util.function.Function;

/**
 * One of Accrue's own stored formats: a safetensors file whose metadata holds the format's name and version, and a
 * header record as JSON. It writes the current version and reads all up to that.
 *
 * <p>The JSON names of the header are the format, so a renamed component keeps its own with {@code @JsonProperty}. An
 * added one is {@code @JsonInclude(NON_NULL)}, which leaves the bytes of whatever does not use it as they were. Any
 * other change is a new version with a {@link Migration}. See docs/formats.md.
 *
 * @param migrations one for each version after the first
 */
public record StoredFormat<H>(String name, int version, Class<H> headerType, List<Migration> migrations) {
    private static final String NAME = "accrue.format";
    private static final String VERSION = "accrue.version";
    private static final String HEADER = "accrue.header";

    /** What a stored file holds. */
    public record Content<H>(H header, Tensors tensors) {}

    /** Turns the content of one version into that of the next. It may change the header in place. */
    @FunctionalInterface
    public interface Migration {
        Content<ObjectNode> apply(Content<ObjectNode> earlier);
    }

    public StoredFormat {
        migrations = List.copyOf(migrations);
        if (migrations.size() != version - 1) {
            throw new IllegalArgumentException("Version %d of %s needs %d migrations, but has %d"
                    .formatted(version, name, version - 1, migrations.size()));
        }
    }

    public StoredFormat(String name, int version, Class<H> headerType, Migration... migrations) {
        this(name, version, headerType, List.of(migrations));
    }

    /** Whatever can be large belongs in a blob: readers of JSON limit the length of a header. */
    public byte[] write(H header, Tensors tensors) {
        return new Safetensors(
                        tensors, Map.of(NAME, name, VERSION, String.valueOf(version), HEADER, Json.write(header)))
                .toBytes();
    }

    /** A field that the header lacks is refused: to skip it would be to misread whatever it qualifies. */
    public Content<H> read(byte[] bytes) {
        String subject = "The stored " + name;
        Safetensors file = Safetensors.read(ByteBuffer.wrap(bytes), subject);
        String found = file.metadata().getOrDefault(NAME, "something that Accrue did not write");
        if (!found.equals(name)) {
            throw new InvalidInputException("Expected %s, but these bytes hold %s.".formatted(name, found));
        }
        List<Migration> due =
                new FormatVersions<>(migrations).migrationsFrom(file.metadata().getOrDefault(VERSION, ""), subject);
        String header = file.metadata().getOrDefault(HEADER, "");
        try {
            if (due.isEmpty()) {
                return new Content<>(Json.MAPPER.readValue(header, headerType), file.tensors());
            }
            Content<ObjectNode> content =
                    new Content<>(Json.MAPPER.readValue(header, ObjectNode.class), file.tensors());
            for (Migration migration : due) {
                content = migration.apply(content);
            }
            return new Content<>(Json.MAPPER.treeToValue(content.header(), headerType), content.tensors());
        } catch (JsonProcessingException unreadable) {
            throw new InvalidInputException(subject + explain(unreadable), unreadable);
        }
    }

    /** What {@code builder} makes of the content. It may take for granted that the header and the tensors agree. */
    public <T> T read(byte[] bytes, Function<Content<H>, T> builder) {
        Content<H> content = read(bytes);
        try {
            return builder.apply(content);
        } catch (InvalidInputException explained) {
            throw explained;
        } catch (RuntimeException inconsistent) {
            throw new InvalidInputException(
                    "The stored %s is damaged: its parts do not agree. Use another copy.".formatted(name),
                    inconsistent);
        }
    }

    private static String explain(JsonProcessingException unreadable) {
        String newer = " has the %s '%.80s', which this build does not know. Upgrade Accrue.";
        if (unreadable instanceof UnrecognizedPropertyException field) {
            return newer.formatted("field", field.getPropertyName());
        } else if (unreadable instanceof InvalidFormatException value
                && value.getTargetType().isEnum()) {
            return newer.formatted("value", value.getValue());
        }
        return " is damaged: " + unreadable.getOriginalMessage();
    }
}
