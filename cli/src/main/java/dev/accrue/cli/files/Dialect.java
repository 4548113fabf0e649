package dev.accrue.cli.files;

import com.fasterxml.jackson.databind.node.ObjectNode;
import java.util.List;
import java.util.Optional;

/** The fields that one tool writes, in whichever {@link FileFormat}. An instance reads one file. */
interface Dialect {
    /** Those that are known, in the order in which they are tried. */
    static List<Dialect> all(FileLayout layout) {
        return List.of(
                new ChangeFeed(),
                new LabelStudioTasks(layout),
                new LabelStudioTable(layout),
                new Prodigy(layout),
                new Doccano(),
                new SpacyExamples(),
                new Intents(),
                new Chats(),
                new Instructions());
    }

    /** What the record is, as in "a Prodigy export"; empty if it is not of this dialect. */
    Optional<String> recognise(ObjectNode fields);

    /**
     * The plain records that one of this dialect stands for.
     *
     * @throws BadEventException if this record cannot be used
     * @throws InvalidInputException if the file is ambiguous
     */
    List<Item> read(Item item);
}
