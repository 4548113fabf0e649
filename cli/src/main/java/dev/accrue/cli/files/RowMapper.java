package dev.accrue.cli.files;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import com.google.common.collect.Lists;
import dev.accrue.events.BadEventException;
import dev.accrue.jobs.changes.FieldPath;
import dev.accrue.settings.InvalidInputException;
import java.util.ArrayList;
import java.util.Collection;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;
import org.apache.commons.lang3.StringUtils;
import org.jspecify.annotations.Nullable;

/** Turns the records of one file into rows: first by their {@link Dialect}, then by their {@link Columns}. */
final class RowMapper {
    /** So many records, or characters, tell what the names of their fields do not. */
    private static final int GUESSED_FROM = 1000;

    private static final int GUESSED_FROM_CHARACTERS = 1 << 23;
    private static final int MOST_DESCRIBED = 3;

    private final FileLayout layout;
    private final RowSink sink;
    private final List<Dialect> dialects;
    private final Set<String> dialectsSeen = new LinkedHashSet<>();
    private final Set<String> columnsSeen = new LinkedHashSet<>();
    private final Set<String> unused = new LinkedHashSet<>();
    private final Set<String> namedButAbsent = new LinkedHashSet<>();
    private final List<Item> undecided = new ArrayList<>();
    private long undecidedCharacters;
    private boolean decided;
    private boolean nested = true;
    private Map<ColumnRole, List<String>> guessed = Map.of();
    private @Nullable InvalidInputException firstMisfit;
    private @Nullable Located last;

    /** Most records have the fields of the one before them. */
    private record Located(List<String> names, Map<ColumnRole, List<String>> given, Columns columns) {}

    RowMapper(FileLayout layout, RowSink sink) {
        this.layout = layout;
        this.sink = sink;
        dialects = Dialect.all(layout);
        layout.columns().keySet().forEach(role -> namedButAbsent.addAll(layout.chosen(role)));
    }

    /** Whether the object is one record, with all that is required, and no wrapper around records. */
    boolean isRecord(JsonNode value) {
        if (!(value instanceof ObjectNode fields)) {
            return false;
        }
        Columns columns = Columns.locate(Item.of("", fields), layout, false);
        return dialects.stream().anyMatch(dialect -> dialect.recognise(fields).isPresent())
                || (columns.fits()
                        && columns.of(ColumnRole.TEXT).stream()
                                .noneMatch(path -> FieldPath.find(fields, path).isContainerNode()));
    }

    /** Whether it may be a record whose label has yet to be found. */
    boolean hasInput(JsonNode value) {
        return value instanceof ObjectNode fields
                && Columns.locate(Item.of("", fields), layout, true).hasInput();
    }

    void add(Item item) {
        try {
            for (Dialect dialect : dialects) {
                Optional<String> name = dialect.recognise(item.fields());
                if (name.isPresent()) {
                    dialectsSeen.add(name.get());
                    dialect.read(item).forEach(plain -> addPlain(withChosen(plain, item)));
                    return;
                }
            }
            addPlain(item);
        } catch (BadEventException unusable) {
            sink.bad(item.place(), String.valueOf(unusable.getMessage()));
        }
    }

    /** The user's paths may also start at the record as it is in the file. */
    private Item withChosen(Item plain, Item original) {
        ObjectNode fields = Item.newFields().setAll(plain.fields());
        layout.columns().keySet().stream()
                .flatMap(role -> layout.chosen(role).stream())
                .filter(path -> FieldPath.find(plain.fields(), path).isMissingNode())
                .forEach(path -> {
                    JsonNode value = FieldPath.find(original.fields(), path);
                    // A deleted row has no 'after'.
                    value = value.isMissingNode() && plain.kind().removes()
                            ? FieldPath.find(original.fields(), path.replace("after.", "before."))
                            : value;
                    if (!value.isMissingNode()) {
                        fields.set(path, value);
                    }
                });
        return plain.withFields(fields);
    }

    private void addPlain(Item item) {
        if (item.fields().isEmpty() && item.kind() == Row.Kind.PLAIN) {
            return;
        }
        if (decided || locate(item).fits()) {
            decide(false);
            deliver(item);
            return;
        }
        undecided.add(item);
        undecidedCharacters += item.fields().toString().length();
        if (undecided.size() >= GUESSED_FROM || undecidedCharacters >= GUESSED_FROM_CHARACTERS) {
            decide(true);
        }
    }

    private void decide(boolean guess) {
        if (guess && !undecided.isEmpty()) {
            Columns columns = locate(undecided.get(0));
            List<String> oneHot = ColumnGuess.oneHot(undecided, columns);
            if (columns.hasInput() && !oneHot.isEmpty() && !layout.columns().containsKey(ColumnRole.LABEL)) {
                guessed = Map.of(ColumnRole.LABEL, oneHot);
            } else if (!columns.hasInput()) {
                guessed = ColumnGuess.unnamed(undecided, columns)
                        .map(Columns::paths)
                        .orElse(Map.of());
            }
            last = null;
        }
        decided = true;
        undecided.forEach(this::deliver);
        undecided.clear();
    }

    private Columns locate(Item item) {
        List<String> names = Lists.newArrayList(item.fields().fieldNames());
        boolean flat = item.fields().valueStream().noneMatch(JsonNode::isObject)
                && layout.columns().isEmpty();
        if (last != null && flat && last.names().equals(names) && last.given().equals(item.columns())) {
            return last.columns();
        }
        Columns columns = Columns.locate(item, layout, nested);
        for (Map.Entry<ColumnRole, List<String>> guess : guessed.entrySet()) {
            if (!columns.has(guess.getKey()) && guess.getValue().stream().anyMatch(item.fields()::has)) {
                columns = columns.with(guess.getKey(), guess.getValue());
            }
        }
        if (columns.ambiguity() != null) {
            throw new InvalidInputException(columns.ambiguity());
        }
        if (columns.fits()) {
            note(item, columns);
        } else if (firstMisfit == null && !item.kind().removes()) {
            firstMisfit = columns.lacking(item.fields());
        }
        last = flat ? new Located(names, item.columns(), columns) : null;
        return columns;
    }

    private void note(Item item, Columns columns) {
        List<String> paths =
                columns.paths().values().stream().flatMap(List::stream).toList();
        // Once records have their own text and label, one that lacks them must not borrow a nested field.
        nested &= !paths.stream().allMatch(item.fields()::has);
        namedButAbsent.removeIf(name -> item.fields().has(String.join(",", namedButAbsent))
                || paths.stream().anyMatch(path -> FileLayout.plain(path).contains(FileLayout.plain(name))));
        if (columnsSeen.size() < MOST_DESCRIBED && columnsSeen.add(describe(columns))) {
            unused.addAll(columns.unused(item.fields()));
            unused.removeIf(name -> FileLayout.plain(name).isEmpty());
        }
    }

    private static String describe(Columns columns) {
        return columns.paths().entrySet().stream()
                .map(role ->
                        role.getKey() == ColumnRole.LABEL && role.getValue().size() > 1
                                ? "labels in the one-hot columns " + listed(role.getValue(), ", ")
                                : role.getKey().word() + " in " + listed(role.getValue(), " + "))
                .collect(Collectors.joining(", "));
    }

    private static String listed(Collection<String> names, String between) {
        return StringUtils.abbreviate(
                names.stream().map(name -> "'" + name.strip() + "'").collect(Collectors.joining(between)), 300);
    }

    private void deliver(Item item) {
        try {
            Cells.deliver(RowCells.row(item, locate(item)), sink);
        } catch (BadEventException unusable) {
            sink.bad(item.place(), String.valueOf(unusable.getMessage()));
        }
    }

    /**
     * Call after the last record, with the name of the file's format.
     *
     * @throws InvalidInputException if no record had the required fields, or one that the user named
     */
    void finish(String format) {
        decide(true);
        if (columnsSeen.isEmpty() && firstMisfit != null) {
            throw firstMisfit;
        } else if (!columnsSeen.isEmpty() && !namedButAbsent.isEmpty()) {
            throw new InvalidInputException("No row has %s. Check the name against: %s."
                    .formatted(listed(namedButAbsent, " or "), listed(unused, ", ")));
        }
        sink.understood((dialectsSeen.isEmpty() ? "" : String.join(" and ", dialectsSeen) + " in ")
                + format
                + (columnsSeen.isEmpty() ? "" : ": " + String.join("; or ", columnsSeen))
                + (unused.isEmpty() ? "" : "; not used: " + listed(unused, ", ")));
    }
}
