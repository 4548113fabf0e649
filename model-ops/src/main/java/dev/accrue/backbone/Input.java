package dev.accrue.backbone;

import dev.accrue.formats.Images;
import dev.accrue.formats.Json;
import dev.accrue.settings.InvalidInputException;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.List;

/** What a backbone reads. */
public sealed interface Input {
    /** A text in any language that the backbone's tokenizer knows. */
    record Text(String text) implements Input {
        @Override
        public byte[] bytes() {
            return text.getBytes(StandardCharsets.UTF_8);
        }
    }

    /** An image file in any format that {@link Images} reads. Never write to the array. */
    record Image(byte[] bytes) implements Input {
        @Override
        public boolean equals(Object other) {
            return other instanceof Image that && Arrays.equals(bytes, that.bytes);
        }

        @Override
        public int hashCode() {
            return Arrays.hashCode(bytes);
        }

        @Override
        public String toString() {
            return "an image of " + bytes.length + " bytes";
        }
    }

    /** A conversation up to the assistant's next turn, which only a language model reads. */
    record Chat(List<Turn> turns) implements Input {
        /** The {@code role} is usually system, user or assistant. */
        public record Turn(String role, String content) {}

        public Chat {
            turns = List.copyOf(turns);
            if (turns.isEmpty()) {
                throw new InvalidInputException("The chat has no turns. Give at least the user's.");
            }
        }

        /** The inverse of {@link #bytes}. */
        @Internal
        public static Chat fromBytes(byte[] bytes) {
            return Json.read(bytes, Chat.class);
        }

        @Override
        public byte[] bytes() {
            return Json.write(this).getBytes(StandardCharsets.UTF_8);
        }
    }

    /** As it is stored. */
    byte[] bytes();
}
