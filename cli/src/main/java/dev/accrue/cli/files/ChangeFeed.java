package dev.accrue.cli.files;

import com.fasterxml.jackson.databind.node.ObjectNode;
import dev.accrue.jobs.changes.Change;
import java.util.List;
import java.util.Optional;

/** The values of a topic that Kafka Connect or Debezium wrote. */
final class ChangeFeed implements Dialect {
    @Override
    public Optional<String> recognise(ObjectNode fields) {
        return Optional.of(Change.isDebezium(fields) ? "Debezium's change events" : "Kafka Connect's envelopes")
                .filter(name -> Change.isOne(fields));
    }

    @Override
    public List<Item> read(Item item) {
        Change change = Change.of(item.fields());
        Item row = item.withFields(change.row().deepCopy().without(List.of("__op", "__deleted")));
        return switch (change.operation()) {
            case WRITE -> List.of(row.as(Row.Kind.WRITE, ""));
            case UPDATE -> List.of(row.as(Row.Kind.UPDATE, ""));
            // A tombstone has only its key, which the file lacks. It follows a delete that has the row.
            case DELETE -> Change.payload(item.fields()).isNull() ? List.of() : List.of(row.as(Row.Kind.DELETE, ""));
            case TRUNCATE -> List.of(row.as(Row.Kind.TRUNCATE, ""));
            case NONE -> List.of();
        };
    }
}
