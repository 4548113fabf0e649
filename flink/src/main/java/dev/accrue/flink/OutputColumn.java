package dev.accrue.flink;

import dev.accrue.events.PredictionEvent;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Names;
import dev.accrue.settings.Setting;
import java.util.List;
import java.util.stream.Stream;
import org.apache.flink.table.api.DataTypes;
import org.apache.flink.table.catalog.Column;
import org.apache.flink.table.data.GenericArrayData;
import org.apache.flink.table.data.GenericRowData;
import org.apache.flink.table.data.StringData;
import org.apache.flink.table.types.DataType;
import org.jspecify.annotations.Nullable;

/** The columns that a model's OUTPUT may list. All but the error are the fields of a prediction. */
enum OutputColumn {
    LABEL,
    CONFIDENCE,
    TOP,
    LABELS,
    NOVELTY,
    UNKNOWN,
    COMPLETION,
    VERSION,
    PROVISIONAL,
    ERROR;

    static OutputColumn of(Column declared) {
        OutputColumn column = Stream.of(values())
                .filter(known -> known.name().equalsIgnoreCase(declared.getName()))
                .findFirst()
                .orElseThrow(() -> Names.unknown(
                        "OUTPUT column",
                        declared.getName(),
                        Stream.of(values()).map(Setting::word).toList()));
        if (!declared.getDataType().getLogicalType().equals(column.type().getLogicalType())) {
            throw new InvalidInputException("The OUTPUT column '%s' is declared as %s. Declare it as %s."
                    .formatted(declared.getName(), declared.getDataType(), column.type()));
        }
        return column;
    }

    private DataType type() {
        return switch (this) {
            case LABEL, COMPLETION, ERROR -> DataTypes.STRING();
            case CONFIDENCE, NOVELTY -> DataTypes.DOUBLE();
            case UNKNOWN, PROVISIONAL -> DataTypes.BOOLEAN();
            case VERSION -> DataTypes.INT();
            case LABELS -> DataTypes.ARRAY(DataTypes.STRING());
            case TOP ->
                DataTypes.ARRAY(DataTypes.ROW(
                        DataTypes.FIELD("label", DataTypes.STRING()),
                        DataTypes.FIELD("confidence", DataTypes.DOUBLE())));
        };
    }

    /** In Flink's internal form; null where the model gives no such thing. */
    @Nullable
    Object value(PredictionEvent prediction) {
        boolean classified = prediction.completion() == null;
        List<String> labels = prediction.labels();
        return switch (this) {
            case LABEL -> classified ? StringData.fromString(prediction.label()) : null;
            case CONFIDENCE -> classified ? prediction.confidence() : null;
            case TOP ->
                classified
                        ? array(prediction.top().stream()
                                .map(one -> GenericRowData.of(StringData.fromString(one.label()), one.confidence())))
                        : null;
            case LABELS -> labels == null ? null : array(labels.stream().map(StringData::fromString));
            case NOVELTY -> prediction.novelty();
            case UNKNOWN -> prediction.unknown();
            case COMPLETION -> classified ? null : StringData.fromString(prediction.completion());
            case VERSION -> prediction.version();
            case PROVISIONAL -> prediction.provisional();
            case ERROR -> null;
        };
    }

    private static GenericArrayData array(Stream<?> elements) {
        return new GenericArrayData(elements.toArray());
    }
}
