package dev.accrue.serving;

import com.fasterxml.jackson.annotation.JsonInclude;
import com.google.common.collect.Maps;
import com.google.common.primitives.Floats;
import dev.accrue.backbone.InputOptions;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.StoredFormat;
import dev.accrue.head.LinearHead;
import java.util.List;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * Rows to put below a version's shared head, for labels that no round has learned yet.
 *
 * @param tasks that of each label
 * @param inputOptions with which their samples were read
 */
public record NewLabels(List<String> labels, List<String> tasks, InputOptions inputOptions, LinearHead rows) {
    public static final NewLabels NONE =
            new NewLabels(List.of(), List.of(), 0, new LinearHead(HostTensor.zeros(0, 0), HostTensor.zeros(0)));

    private static final StoredFormat<Header> FORMAT = new StoredFormat<>("new labels", 1, Header.class);

    private record Header(
            List<String> labels,
            List<String> tasks,
            int maxTokens,

            @JsonInclude(JsonInclude.Include.NON_NULL) @Nullable
            Integer imageSize,

            @JsonInclude(JsonInclude.Include.NON_NULL) @Nullable
            String textPrefix,

            @JsonInclude(JsonInclude.Include.NON_NULL) @Nullable
            Boolean pillowRounding) {}

    public NewLabels(List<String> labels, List<String> tasks, int maxTokens, LinearHead rows) {
        this(labels, tasks, InputOptions.stored(maxTokens, null, null, null), rows);
    }

    public int maxTokens() {
        return inputOptions.maxTokens();
    }

    /** Those at these indices. */
    public NewLabels only(int[] kept) {
        return new NewLabels(
                IntStream.of(kept).mapToObj(labels::get).toList(),
                IntStream.of(kept).mapToObj(tasks::get).toList(),
                inputOptions,
                new LinearHead(rows.weight().select(kept), rows.bias().select(kept)));
    }

    Catalog addTo(Catalog catalog) {
        Catalog grown = catalog;
        for (int index = 0; index < labels.size(); index++) {
            grown = grown.with(tasks.get(index), List.of(labels.get(index)));
        }
        return grown;
    }

    /** A task that gets a label falls back on the shared head, which alone knows that label. */
    Classifier addTo(@Nullable Classifier classifier, Catalog grown) {
        if (classifier == null) {
            return new Classifier(grown, rows.toTensors());
        }
        LinearHead shared = classifier.shared();
        LinearHead both = new LinearHead(
                HostTensor.of(
                        Floats.concat(shared.weight().values(), rows.weight().values()),
                        grown.labels().size(),
                        shared.weight().columns()),
                HostTensor.vector(
                        Floats.concat(shared.bias().values(), rows.bias().values())));
        return new Classifier(
                grown,
                Classifier.tensors(grown, both, Maps.filterKeys(classifier.own(), task -> !tasks.contains(task))));
    }

    public byte[] toBytes() {
        return FORMAT.write(
                new Header(
                        labels,
                        tasks,
                        maxTokens(),
                        inputOptions.storedImageSize(),
                        inputOptions.storedTextPrefix(),
                        inputOptions.storedPillowRounding()),
                rows.toTensors());
    }

    public static NewLabels fromBytes(byte[] bytes) {
        StoredFormat.Content<Header> stored = FORMAT.read(bytes);
        Header header = stored.header();
        return new NewLabels(
                header.labels(),
                header.tasks(),
                InputOptions.stored(
                        header.maxTokens(), header.imageSize(), header.textPrefix(), header.pillowRounding()),
                LinearHead.from(stored.tensors()));
    }
}
