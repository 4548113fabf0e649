package dev.accrue.flink;

import dev.accrue.events.RequestEvent;
import java.io.Serializable;
import java.util.List;
import org.apache.flink.configuration.ConfigOption;
import org.apache.flink.configuration.ConfigOptions;
import org.apache.flink.configuration.ReadableConfig;
import org.jspecify.annotations.Nullable;

/** What the requests for all rows of a SQL model have in common. */
record RequestOptions(
        String model,
        @Nullable String task,
        @Nullable Integer version,
        @Nullable Integer top,
        @Nullable Integer maxTokens)
        implements Serializable {
    private static final ConfigOption<String> MODEL =
            ConfigOptions.key("model").stringType().defaultValue(RequestEvent.DEFAULT);
    private static final ConfigOption<String> TASK =
            ConfigOptions.key("task").stringType().noDefaultValue();
    private static final ConfigOption<Integer> VERSION =
            ConfigOptions.key("version").intType().noDefaultValue();
    private static final ConfigOption<Integer> TOP =
            ConfigOptions.key("top").intType().noDefaultValue();
    private static final ConfigOption<Integer> MAX_TOKENS =
            ConfigOptions.key("max-tokens").intType().noDefaultValue();

    static final List<ConfigOption<?>> ALL = List.of(MODEL, TASK, VERSION, TOP, MAX_TOKENS);

    static RequestOptions of(ReadableConfig given) {
        RequestOptions options = new RequestOptions(
                given.get(MODEL), given.get(TASK), given.get(VERSION), given.get(TOP), given.get(MAX_TOKENS));
        // A value that no request may have is refused now, and not in every row.
        options.request("any text", null);
        return options;
    }

    RequestEvent request(@Nullable String text, byte @Nullable [] image) {
        return new RequestEvent(
                model, null, text, image, task, List.of(), version, top, null, List.of(), maxTokens, List.of(), null,
                null, null, false);
    }
}
