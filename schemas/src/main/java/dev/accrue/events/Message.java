package dev.accrue.events;

/** One turn of a chat. The {@code role} is usually system, user or assistant. */
public record Message(String role, String content) {
    static final String ASSISTANT = "assistant";

    public Message {
        role = Fields.name("messages.role", role);
        content = Fields.text("messages.content", content);
    }
}
