package dev.accrue.tests;

import dev.accrue.backbone.Input;
import dev.accrue.backbone.TinyBert;
import dev.accrue.learner.Sample;
import dev.accrue.learner.Split;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.apache.kafka.common.config.ConfigDef;
import org.apache.kafka.connect.connector.Task;
import org.apache.kafka.connect.data.Schema;
import org.apache.kafka.connect.data.SchemaBuilder;
import org.apache.kafka.connect.data.Struct;
import org.apache.kafka.connect.source.SourceConnector;
import org.apache.kafka.connect.source.SourceRecord;
import org.apache.kafka.connect.source.SourceTask;

/** A Kafka Connect source: plain rows to the topic {@code rows}, and a table's history to the topic {@code changes}. */
public final class TicketsConnector extends SourceConnector {
    static final List<Sample> TICKETS = TinyBert.task("any", 0, 2, 10, Split.TRAIN);

    private static final Schema KEY =
            SchemaBuilder.struct().field("ticket_no", Schema.INT32_SCHEMA).build();
    private static final Schema SAMPLE = SchemaBuilder.struct()
            .field("id", Schema.INT32_SCHEMA)
            .field("text", Schema.STRING_SCHEMA)
            .field("label", Schema.STRING_SCHEMA)
            .build();
    private static final Schema ROW = SchemaBuilder.struct()
            .optional()
            .field("ticket_no", Schema.INT32_SCHEMA)
            .field("body", Schema.OPTIONAL_STRING_SCHEMA)
            .field("queue", Schema.OPTIONAL_STRING_SCHEMA)
            .build();
    private static final Schema CHANGE = SchemaBuilder.struct()
            .field("before", ROW)
            .field("after", ROW)
            .field("op", Schema.STRING_SCHEMA)
            .build();

    private Map<String, String> settings = Map.of();

    @Override
    public void start(Map<String, String> given) {
        settings = given;
    }

    @Override
    public Class<? extends Task> taskClass() {
        return Feed.class;
    }

    @Override
    public List<Map<String, String>> taskConfigs(int most) {
        return List.of(settings);
    }

    @Override
    public void stop() {}

    @Override
    public ConfigDef config() {
        return new ConfigDef();
    }

    @Override
    public String version() {
        return "1";
    }

    /** Sends all at its first poll. */
    public static final class Feed extends SourceTask {
        private final List<SourceRecord> unsent = new ArrayList<>();
        private String changes = "";

        @Override
        public void start(Map<String, String> settings) {
            changes = settings.get("changes");
            change(100, "c", "w0 w1", "spam");
            change(101, "c", "w0 w1", "junk");
            change(102, "c", "not looked at yet", null);
            for (int number = 0; number < TICKETS.size(); number++) {
                change(number, "c", text(number), "untriaged");
            }
            change(100, "d", null, null);
            tombstone(100);
            tombstone(101);
            for (int number = 0; number < TICKETS.size(); number++) {
                String label = TICKETS.get(number).label();
                change(number, "u", number % 2 == 0 ? text(number) : "__debezium_unavailable_value", label);
                Struct row = new Struct(SAMPLE)
                        .put("id", number)
                        .put("text", text(number))
                        .put("label", label);
                unsent.add(new SourceRecord(null, null, settings.get("rows"), SAMPLE, row));
            }
        }

        private static String text(int number) {
            return ((Input.Text) TICKETS.get(number).input()).text();
        }

        private void change(int number, String operation, String body, String queue) {
            Struct row =
                    new Struct(ROW).put("ticket_no", number).put("body", body).put("queue", queue);
            Struct change =
                    new Struct(CHANGE).put("op", operation).put(operation.equals("d") ? "before" : "after", row);
            unsent.add(new SourceRecord(
                    null, null, changes, KEY, new Struct(KEY).put("ticket_no", number), CHANGE, change));
        }

        private void tombstone(int number) {
            unsent.add(
                    new SourceRecord(null, null, changes, KEY, new Struct(KEY).put("ticket_no", number), null, null));
        }

        @Override
        public List<SourceRecord> poll() throws InterruptedException {
            Thread.sleep(100);
            List<SourceRecord> records = List.copyOf(unsent);
            unsent.clear();
            return records;
        }

        @Override
        public void stop() {}

        @Override
        public String version() {
            return "1";
        }
    }
}
