package dev.accrue.serving;

import com.fasterxml.jackson.annotation.JsonInclude;
import com.google.common.collect.Maps;
import dev.accrue.backbone.InputOptions;
import dev.accrue.backbone.Internal;
import dev.accrue.backbone.encoder.Readings;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.StoredFormat;
import dev.accrue.formats.Tensors;
import dev.accrue.head.LinearHead;
import dev.accrue.head.Logits;
import dev.accrue.head.Novelty;
import dev.accrue.head.QuadraticHead;
import java.util.List;
import java.util.Optional;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * Rows to put below a version's shared head, for labels that no round has learned yet.
 *
 * @param tasks that of each label
 * @param inputOptions with which their samples were read
 * @param quadratic the same labels for a version that has such a head
 * @param novelty likewise
 */
public record NewLabels(
        List<String> labels,
        List<String> tasks,
        InputOptions inputOptions,
        LinearHead rows,
        Optional<QuadraticHead> quadratic,
        Optional<Novelty> novelty) {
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
        this(labels, tasks, InputOptions.stored(maxTokens, null, null, null), rows, Optional.empty(), Optional.empty());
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
                rows.select(kept),
                quadratic.map(head -> head.select(kept)),
                novelty.map(measure -> measure.select(kept)));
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
            return new Classifier(grown, tensors());
        }
        Tensors linear = Classifier.tensors(
                grown,
                classifier.shared().above(rows),
                Maps.filterKeys(classifier.own(), task -> !tasks.contains(task)));
        return new Classifier(
                grown,
                linear.with(optional(
                        classifier.quadratic().flatMap(known -> quadratic.map(known::above)),
                        classifier.novelty().flatMap(known -> novelty.map(known::above)))));
    }

    /** The logits of one row for each of these labels. */
    @Internal
    public Logits logits(Readings readings, int row) {
        return quadratic
                .map(head -> head.logits(
                        readings.twoLayers(),
                        row,
                        IntStream.range(0, labels.size()).toArray()))
                .orElseGet(() -> rows.logits(readings.last(), row));
    }

    private Tensors tensors() {
        return rows.toTensors().with(optional(quadratic, novelty));
    }

    private static Tensors optional(Optional<QuadraticHead> quadratic, Optional<Novelty> novelty) {
        return quadratic
                .map(QuadraticHead::toTensors)
                .orElse(Tensors.NONE)
                .with(novelty.map(Novelty::toTensors).orElse(Tensors.NONE));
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
                tensors());
    }

    public static NewLabels fromBytes(byte[] bytes) {
        StoredFormat.Content<Header> stored = FORMAT.read(bytes);
        Header header = stored.header();
        return new NewLabels(
                header.labels(),
                header.tasks(),
                InputOptions.stored(
                        header.maxTokens(), header.imageSize(), header.textPrefix(), header.pillowRounding()),
                LinearHead.from(stored.tensors()),
                QuadraticHead.in(stored.tensors()),
                Novelty.in(stored.tensors()));
    }
}
