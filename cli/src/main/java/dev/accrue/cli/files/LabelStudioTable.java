package dev.accrue.cli.files;

import com.fasterxml.jackson.databind.node.ObjectNode;
import com.google.common.collect.Streams;
import dev.accrue.settings.InvalidInputException;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** Label Studio's CSV, TSV and JSON-MIN: a row for each annotation, with the task's data beside its results. */
final class LabelStudioTable implements Dialect {
    private static final Set<String> OWN =
            Set.of("annotationid", "annotator", "createdat", "updatedat", "leadtime", "agreement", "history");

    private final FileLayout layout;

    /** JSON-MIN leaves a result out where there is none, so the name is kept from the rows that have it. */
    private @Nullable String control;

    LabelStudioTable(FileLayout layout) {
        this.layout = layout;
    }

    @Override
    public Optional<String> recognise(ObjectNode fields) {
        return Item.has(fields, "annotator") && Item.has(fields, "annotation_id")
                ? Optional.of("a Label Studio export")
                : Optional.empty();
    }

    @Override
    public List<Item> read(Item item) {
        ObjectNode fields = Item.newFields().setAll(item.fields());
        fields.properties().removeIf(field -> OWN.contains(FileLayout.plain(field.getKey())));
        Item plain = item.withFields(fields);
        if (layout.needsLabels() && layout.chosen(ColumnRole.LABEL).isEmpty()) {
            findControl(plain);
            plain = control == null ? plain : plain.withColumn(ColumnRole.LABEL, control);
        }
        boolean annotated =
                !Cells.text(Item.field(item.fields(), "annotation_id")).isEmpty();
        String subject = Item.has(fields, "id") ? Cells.id(Item.field(fields, "id")) : item.place();
        return List.of(plain.as(annotated ? Row.Kind.ANNOTATION : Row.Kind.SKIPPED, subject));
    }

    /** Nothing marks a column as a result. It is the one with a label's name, or else the only one with no role. */
    private void findControl(Item plain) {
        List<String> named = Streams.stream(plain.fields().fieldNames())
                .filter(name ->
                        ColumnRole.LABEL.isCalled(name) || name.equalsIgnoreCase("choice") || name.equals(control))
                .filter(name -> !layout.chosen(ColumnRole.TEXT).contains(name))
                .toList();
        if (named.size() > 1) {
            throw new InvalidInputException(Columns.ambiguous(named.get(0), named.get(1), ColumnRole.LABEL));
        }
        List<String> candidates =
                named.isEmpty() ? Columns.locate(plain, layout, false).unused(plain.fields()) : named;
        if (control == null && candidates.size() == 1) {
            control = candidates.get(0);
        }
    }
}
