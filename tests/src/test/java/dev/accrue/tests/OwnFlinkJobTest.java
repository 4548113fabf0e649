package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.accrue.events.PredictionEvent;
import dev.accrue.events.RequestEvent;
import dev.accrue.flink.ModelFunction;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.TimeUnit;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.configuration.PipelineOptions;
import org.apache.flink.streaming.api.datastream.AsyncDataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.table.api.DataTypes;
import org.apache.flink.table.api.Schema;
import org.apache.flink.table.catalog.CatalogModel;
import org.apache.flink.table.catalog.Column;
import org.apache.flink.table.catalog.ObjectIdentifier;
import org.apache.flink.table.catalog.ResolvedCatalogModel;
import org.apache.flink.table.catalog.ResolvedSchema;
import org.apache.flink.table.data.GenericRowData;
import org.apache.flink.table.data.RowData;
import org.apache.flink.table.data.StringData;
import org.apache.flink.table.factories.FactoryUtil;
import org.apache.flink.table.functions.AsyncPredictFunction;
import org.apache.flink.table.ml.AsyncPredictRuntimeProvider;
import org.apache.flink.table.types.DataType;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** The DataStream function, and the SQL provider without a planner. {@link ExamplesTest} runs a query. */
@Tag("slow")
class OwnFlinkJobTest {
    private static final Column LABEL = Column.physical("label", DataTypes.STRING());
    private static final Column ERROR = Column.physical("error", DataTypes.STRING());

    private static Map<String, String> connection;
    private static PredictionEvent served;

    /** The jobs then stop, so no answer can come from them. */
    @BeforeAll
    static void learn() {
        try (LiveStack stack = new LiveStack(Map.of())) {
            stack.teach("words", Samples.FIRST);
            stack.versions(1);
            served = stack.predict("words", "w1", null, null);
            connection = Map.of(
                    "properties.bootstrap.servers", stack.topics.bootstrapServers(),
                    "prefix", stack.topics.prefix(),
                    "backbone", LiveStack.BACKBONE.toString());
        }
    }

    private static class Labeller extends ModelFunction<String, String> {
        Labeller(Map<String, String> options) {
            super(options);
        }

        @Override
        protected RequestEvent request(String text) {
            return RequestEvent.ofText("words", null, text, null, null, null);
        }

        @Override
        protected String answered(String text, PredictionEvent prediction) {
            return text + " is " + prediction.label();
        }
    }

    private static final class Lenient extends Labeller {
        Lenient(Map<String, String> options) {
            super(options);
        }

        @Override
        protected String refused(String text, String reason) {
            return reason;
        }
    }

    /** The job brings a Kafka client of its own, as one with Flink's connector does. */
    private static List<String> run(Labeller function, String... texts) throws Exception {
        Configuration config = SqlScript.local();
        config.set(
                PipelineOptions.CLASSPATHS,
                List.of(KafkaConsumer.class
                        .getProtectionDomain()
                        .getCodeSource()
                        .getLocation()
                        .toString()));
        StreamExecutionEnvironment env = StreamExecutionEnvironment.createLocalEnvironment(config);
        return AsyncDataStream.orderedWait(env.fromData(texts), function, 1, TimeUnit.MINUTES, 256)
                .executeAndCollect(texts.length);
    }

    @Test
    void aDataStreamGetsAnAnswerOrAReasonForEachRecord() throws Exception {
        assertThat(run(new Lenient(connection), "w0", " ", "w2"))
                .satisfiesExactly(
                        first -> assertThat(first).isEqualTo("w0 is label0"),
                        second -> assertThat(second).contains("'text'"),
                        third -> assertThat(third).isEqualTo("w2 is label2"));
        assertThatThrownBy(() -> run(new Labeller(connection), " "))
                .hasStackTraceContaining("override ModelFunction.refused");
        assertThatThrownBy(() -> new Labeller(Map.of("prefx", "a"))).hasMessageContaining("Did you mean 'prefix'?");
        assertThatThrownBy(() -> new Labeller(Map.of())).hasMessageContaining("'properties.bootstrap.servers'");
    }

    private static AsyncPredictFunction function(Map<String, String> given, DataType input, Column... output) {
        Map<String, String> options = new HashMap<>(connection);
        options.putAll(Map.of("provider", "accrue", "model", "words"));
        options.putAll(given);
        ResolvedCatalogModel model = ResolvedCatalogModel.of(
                CatalogModel.of(Schema.derived(), Schema.derived(), options, null),
                ResolvedSchema.of(Column.physical("input", input)),
                ResolvedSchema.of(output));
        return ((AsyncPredictRuntimeProvider) FactoryUtil.createModelProvider(
                        null,
                        ObjectIdentifier.of("catalog", "database", "model"),
                        model,
                        new Configuration(),
                        OwnFlinkJobTest.class.getClassLoader(),
                        true))
                .createAsyncPredictFunction(null);
    }

    private static RowData predict(Map<String, String> options, Object input, Column... output) throws Exception {
        AsyncPredictFunction function =
                function(options, input instanceof byte[] ? DataTypes.BYTES() : DataTypes.STRING(), output);
        function.open(null);
        try {
            Object field = input instanceof String text ? StringData.fromString(text) : input;
            return function.asyncPredict(GenericRowData.of(field))
                    .get()
                    .iterator()
                    .next();
        } finally {
            function.close();
        }
    }

    @Test
    void aRowHasTheServeJobsAnswerInTheDeclaredOrder() throws Exception {
        DataType candidate = DataTypes.ROW(
                DataTypes.FIELD("label", DataTypes.STRING()), DataTypes.FIELD("confidence", DataTypes.DOUBLE()));

        RowData row = predict(
                Map.of("top", "2"),
                "w1",
                Column.physical("confidence", DataTypes.DOUBLE()),
                Column.physical("top", DataTypes.ARRAY(candidate)),
                LABEL,
                Column.physical("unknown", DataTypes.BOOLEAN()),
                Column.physical("completion", DataTypes.STRING()),
                ERROR);

        assertThat(row.getDouble(0)).isEqualTo(served.confidence());
        assertThat(row.getArray(1).size()).isEqualTo(2);
        assertThat(row.getArray(1).getRow(1, 2).getString(0))
                .hasToString(served.top().get(1).label());
        assertThat(row.getString(2)).hasToString("label1");
        assertThat(row.getBoolean(3)).isEqualTo(served.unknown());
        assertThat(List.of(row.isNullAt(4), row.isNullAt(5))).containsOnly(true);
    }

    @Test
    void aRowThatCannotBeAnsweredGivesItsReasonOrFailsTheJob() throws Exception {
        assertThat(predict(Map.of(), null, LABEL, ERROR)).isEqualTo(new GenericRowData(2));
        assertThat(predict(Map.of(), new byte[] {1}, ERROR).getString(0).toString())
                .contains("image");
        assertThatThrownBy(() -> predict(Map.of("version", "9"), "w1", LABEL))
                .hasMessageContainingAll("has no version 9", "add 'error STRING'");
    }

    @Test
    void aWrongDeclarationIsRefusedBeforeAnyJobRuns() {
        DataType text = DataTypes.STRING();
        assertThatThrownBy(() -> function(Map.of(), text, Column.physical("lable", text)))
                .hasStackTraceContaining("Did you mean 'label'?");
        assertThatThrownBy(() -> function(Map.of(), text, Column.physical("confidence", DataTypes.FLOAT())))
                .hasStackTraceContaining("Declare it as DOUBLE");
        assertThatThrownBy(() -> function(Map.of(), DataTypes.INT(), LABEL))
                .hasStackTraceContaining("STRING for a text");
        assertThatThrownBy(() -> function(Map.of("top", "0"), text, LABEL)).hasStackTraceContaining("'top'");
        assertThatThrownBy(() -> function(Map.of("modle", "words"), text, LABEL))
                .hasStackTraceContaining("Unsupported options");
    }
}
