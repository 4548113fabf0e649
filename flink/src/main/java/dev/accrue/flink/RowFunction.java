package dev.accrue.flink;

import dev.accrue.events.PredictionEvent;
import dev.accrue.events.RequestEvent;
import dev.accrue.settings.InvalidInputException;
import java.util.Collection;
import java.util.List;
import java.util.Objects;
import java.util.concurrent.CompletableFuture;
import org.apache.flink.table.data.GenericRowData;
import org.apache.flink.table.data.RowData;
import org.apache.flink.table.data.StringData;
import org.apache.flink.table.functions.AsyncPredictFunction;
import org.apache.flink.table.functions.FunctionContext;
import org.jspecify.annotations.Nullable;

/** What ML_PREDICT calls for each row. It is public only for Flink's generated code. */
public final class RowFunction extends AsyncPredictFunction {
    private static final long serialVersionUID = 1L;

    private final ServingOptions serving;
    private final RequestOptions requests;
    private final boolean takesImages;
    private final OutputColumn[] columns;
    private transient @Nullable LocalServer server;

    RowFunction(ServingOptions serving, RequestOptions requests, boolean takesImages, List<OutputColumn> columns) {
        this.serving = serving;
        this.requests = requests;
        this.takesImages = takesImages;
        this.columns = columns.toArray(OutputColumn[]::new);
    }

    @Override
    public void open(FunctionContext context) {
        server = new LocalServer(serving);
    }

    @Override
    public CompletableFuture<Collection<RowData>> asyncPredict(RowData input) {
        // As with any function in SQL, NULL gives NULL.
        return input.isNullAt(0)
                ? CompletableFuture.completedFuture(List.of(new GenericRowData(columns.length)))
                : Objects.requireNonNull(server).answer(() -> request(input), this::answered, this::refused);
    }

    private RequestEvent request(RowData input) {
        return takesImages
                ? requests.request(null, input.getBinary(0))
                : requests.request(input.getString(0).toString(), null);
    }

    private Collection<RowData> answered(PredictionEvent prediction) {
        GenericRowData row = new GenericRowData(columns.length);
        for (int at = 0; at < columns.length; at++) {
            row.setField(at, columns[at].value(prediction));
        }
        return List.of(row);
    }

    private Collection<RowData> refused(String reason) {
        int at = List.of(columns).indexOf(OutputColumn.ERROR);
        if (at < 0) {
            throw new InvalidInputException(
                    reason + " To go on past such a row, add 'error STRING' to the model's OUTPUT.");
        }
        GenericRowData row = new GenericRowData(columns.length);
        row.setField(at, StringData.fromString(reason));
        return List.of(row);
    }

    /** The served version may change between two calls. */
    @Override
    public boolean isDeterministic() {
        return false;
    }

    @Override
    public void close() {
        if (server != null) {
            server.close();
        }
    }
}
