package dev.accrue.cli.files;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ArrayNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import dev.accrue.events.BadEventException;
import dev.accrue.events.Message;
import dev.accrue.jobs.changes.FieldPath;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Collectors;

/** OpenAI's {@code messages} and ShareGPT's {@code conversations}. The last turn is what the model is to write. */
final class Chats implements Dialect {
    private static final String ASSISTANT = "assistant";
    private static final List<String> FIELDS = List.of("messages", "conversations", "conversation", "prompt");
    private static final Map<String, String> ROLES = Map.of("human", "user", "gpt", ASSISTANT, "developer", "system");

    @Override
    public Optional<String> recognise(ObjectNode fields) {
        return field(fields).map(name -> "chats");
    }

    private static Optional<String> field(JsonNode fields) {
        return FIELDS.stream()
                .filter(name -> isChat(FieldPath.opened(fields.path(name))))
                .findFirst();
    }

    static boolean isChat(JsonNode value) {
        JsonNode first = value.path(0);
        return first.has("role") || (first.has("from") && first.has("value"));
    }

    @Override
    public List<Item> read(Item item) {
        String name = field(item.fields()).orElseThrow();
        ArrayNode turns = (ArrayNode) FieldPath.opened(item.fields().path(name)).deepCopy();
        ObjectNode fields = Item.newFields().<ObjectNode>setAll(item.fields()).set(name, turns);
        Item chat = item.withFields(fields).withColumn(ColumnRole.TEXT, name);
        if (fields.has("label")) {
            fields.put(name, messages(turns).stream().map(Message::content).collect(Collectors.joining("\n\n")));
            return List.of(chat);
        }
        // TRL keeps the answer in a chat of its own.
        if (isChat(fields.path("completion"))) {
            turns.addAll((ArrayNode) fields.remove("completion"));
        }
        if (!fields.has("completion")) {
            JsonNode last = turns.path(turns.size() - 1);
            boolean answered = turns.size() > 1 && message(last).role().equals(ASSISTANT);
            if (last.path("weight").asInt(1) == 0) {
                throw new BadEventException("Its last answer has the weight 0. End it with an answer to learn.");
            }
            fields.put(
                    "completion",
                    answered ? message(turns.remove(turns.size() - 1)).content() : "");
        }
        return List.of(chat.withColumn(ColumnRole.COMPLETION, "completion"));
    }

    static List<Message> messages(JsonNode turns) {
        return turns.valueStream().map(Chats::message).toList();
    }

    private static Message message(JsonNode turn) {
        String role = FileLayout.plain(Cells.text(turn.path(turn.has("role") ? "role" : "from")));
        JsonNode content = turn.path(turn.has("role") ? "content" : "value");
        if (turn.hasNonNull("tool_calls")
                || turn.hasNonNull("function_call")
                || content.valueStream().anyMatch(part -> !part.path("text").isTextual())) {
            throw new BadEventException(
                    "A turn holds a tool call or an image, and only text is learned. Leave it out.");
        }
        return new Message(
                ROLES.getOrDefault(role, role),
                content.isArray()
                        ? content.valueStream()
                                .map(part -> part.path("text").asText())
                                .collect(Collectors.joining())
                        : content.asText(""));
    }
}
