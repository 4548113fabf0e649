package dev.accrue.backbone.family;

/** Where a model's files come from: the hub, or a folder that has them already. */
@FunctionalInterface
public interface FileSource {
    /** Makes the file readable in the model's folder, and returns whether the model has it. */
    boolean fetch(String name);

    /** Fetches those that the model has. */
    default void fetchAll(String... names) {
        for (String name : names) {
            fetch(name);
        }
    }
}
