package dev.accrue.flink;

import com.google.common.collect.Maps;
import dev.accrue.settings.InvalidInputException;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.apache.flink.configuration.ConfigOption;
import org.apache.flink.configuration.ConfigOptions;
import org.apache.flink.table.catalog.ResolvedCatalogModel;
import org.apache.flink.table.catalog.ResolvedSchema;
import org.apache.flink.table.factories.FactoryUtil;
import org.apache.flink.table.factories.ModelProviderFactory;
import org.apache.flink.table.functions.AsyncPredictFunction;
import org.apache.flink.table.ml.AsyncPredictRuntimeProvider;
import org.apache.flink.table.ml.ModelProvider;
import org.apache.flink.table.types.logical.LogicalType;
import org.apache.flink.table.types.logical.LogicalTypeFamily;

/** What Flink finds for {@code CREATE MODEL … WITH ('provider' = 'accrue')}. It checks the declaration. */
public final class AccrueModelProviderFactory implements ModelProviderFactory {
    private record Provider(
            ServingOptions serving, RequestOptions requests, boolean takesImages, List<OutputColumn> columns)
            implements AsyncPredictRuntimeProvider {
        @Override
        public AsyncPredictFunction createAsyncPredictFunction(ModelProvider.Context context) {
            return new RowFunction(serving, requests, takesImages, columns);
        }

        @Override
        public ModelProvider copy() {
            return this;
        }
    }

    /** For Flink's service loader. */
    public AccrueModelProviderFactory() {}

    @Override
    public String factoryIdentifier() {
        return "accrue";
    }

    @Override
    public Set<ConfigOption<?>> requiredOptions() {
        return Set.of(text(ServingOptions.BROKERS));
    }

    @Override
    public Set<ConfigOption<?>> optionalOptions() {
        return Stream.concat(
                        RequestOptions.ALL.stream(),
                        ServingOptions.OPTIONAL.stream().map(AccrueModelProviderFactory::text))
                .collect(Collectors.toSet());
    }

    private static ConfigOption<String> text(String name) {
        return ConfigOptions.key(name).stringType().noDefaultValue();
    }

    @Override
    public ModelProvider createModelProvider(Context context) {
        FactoryUtil.ModelProviderFactoryHelper helper = FactoryUtil.createModelProviderFactoryHelper(this, context);
        helper.validateExcept(ServingOptions.KAFKA);
        ResolvedCatalogModel model = context.getCatalogModel();
        return new Provider(
                ServingOptions.of(Maps.filterKeys(
                        model.getOptions(),
                        name -> name.startsWith(ServingOptions.KAFKA) || ServingOptions.OPTIONAL.contains(name))),
                RequestOptions.of(helper.getOptions()),
                takesImages(model.getResolvedInputSchema()),
                model.getResolvedOutputSchema().getColumns().stream()
                        .map(OutputColumn::of)
                        .toList());
    }

    private static boolean takesImages(ResolvedSchema input) {
        if (input.getColumnCount() == 1) {
            LogicalType type = input.getColumnDataTypes().get(0).getLogicalType();
            if (type.isAnyOf(LogicalTypeFamily.CHARACTER_STRING, LogicalTypeFamily.BINARY_STRING)) {
                return type.is(LogicalTypeFamily.BINARY_STRING);
            }
        }
        throw new InvalidInputException(
                "The model's INPUT is %s. Declare one column: STRING for a text, or BYTES for an image file."
                        .formatted(input.getColumns()));
    }
}
