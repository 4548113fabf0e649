package dev.accrue.events;

import java.util.Base64;
import java.util.List;
import java.util.Objects;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** What a sample or a request is about: exactly one of a text, an image and a chat. */
public interface Content {
    @Nullable
    String text();

    /** The bytes of an image file; base64 in JSON. Never write to them. */
    byte @Nullable [] image();

    /** The turns of a chat; empty if it is none. */
    default List<Message> messages() {
        return List.of();
    }

    /** The text, the image in base64, or the chat's roles and contents, each after its length. */
    default String content() {
        if (!messages().isEmpty()) {
            return messages().stream()
                    .flatMap(message -> Stream.of(message.role(), message.content()))
                    .map(part -> part.length() + ":" + part)
                    .collect(Collectors.joining());
        }
        byte[] image = image();
        return image == null
                ? Objects.requireNonNull(text())
                : Base64.getEncoder().encodeToString(image);
    }
}
