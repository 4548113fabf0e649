package dev.accrue.merge;

import com.fasterxml.jackson.annotation.JsonInclude;
import com.google.common.collect.Lists;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Internal;
import dev.accrue.backbone.Tokens;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.StoredFormat;
import dev.accrue.formats.Tensors;
import dev.accrue.head.LinearHead;
import dev.accrue.head.Logits;
import dev.accrue.head.TaskHead;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Names;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Workers;
import java.util.List;
import java.util.Set;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * A model that was fine-tuned from the backbone on its own, with a head that has a row for each of its labels. One that
 * {@link #writes} has no labels.
 *
 * @param inputs how it read its inputs; null if that is not known
 */
public record Expert(
        String backboneSha256,
        Adapters adapters,
        TaskHead head,
        List<String> labels,
        @Nullable Inputs inputs) {
    /** That of an expert which writes. */
    @Internal
    public static final TaskHead NO_HEAD =
            new TaskHead(new LinearHead(HostTensor.zeros(0, 1), HostTensor.zeros(0)), null);

    private static final StoredFormat<Header> FORMAT = new StoredFormat<>("expert", 1, Header.class);
    private static final String ADAPTER = "adapter";
    private static final String HEAD = "head";

    /**
     * What the model that takes an expert must have in common with it.
     *
     * @param imageSize 0 for the backbone's own
     */
    public record Inputs(int imageSize, String textPrefix) {}

    private record Header(
            String backboneSha256,
            List<String> labels,

            @JsonInclude(JsonInclude.Include.NON_NULL) @Nullable
            Inputs inputs) {}

    public Expert {
        if (Set.copyOf(labels).size() != labels.size()
                || labels.size() != head.output().weight().rows()) {
            throw new InvalidInputException(
                    "The head has %d outputs, but the labels are: %s. Give each output a label of its own."
                            .formatted(head.output().weight().rows(), Names.some(labels)));
        }
        if (!adapters.tensors().isFinite() || !head.toTensors().isFinite()) {
            throw new InvalidInputException("The expert holds NaN or infinity. Use an undamaged one.");
        }
    }

    public Expert(String backboneSha256, Adapters adapters, TaskHead head, List<String> labels) {
        this(backboneSha256, adapters, head, labels, null);
    }

    /** Whether it is a language model that has learned completions. */
    public boolean writes() {
        return labels.isEmpty();
    }

    /** The same expert, known to have read its inputs so. */
    public Expert with(@Nullable Inputs known) {
        return new Expert(backboneSha256, adapters, head, labels, known);
    }

    public static Expert fromBytes(byte[] bytes) {
        return FORMAT.read(
                bytes,
                content -> from(
                                content.header().backboneSha256(),
                                content.tensors(),
                                content.header().labels())
                        .with(content.header().inputs()));
    }

    public static Expert from(String backboneSha256, Tensors tensors, List<String> labels) {
        return new Expert(
                backboneSha256, new Adapters(tensors.group(ADAPTER)), TaskHead.from(tensors.group(HEAD)), labels);
    }

    public byte[] toBytes() {
        return FORMAT.write(new Header(backboneSha256, labels, inputs), toTensors());
    }

    public Tensors toTensors() {
        return Tensors.NONE.withGroup(ADAPTER, adapters.tensors()).withGroup(HEAD, head.toTensors());
    }

    /** What it makes of each token sequence. */
    public List<Logits> logits(Backbone backbone, Precision precision, List<Tokens> sequences) {
        try (Encoder encoder = new Encoder(backbone, adapters, precision)) {
            return Workers.LEARNING
                    .map(Lists.partition(sequences, 16), chunk -> {
                        HostTensor readings = encoder.readings(chunk);
                        return IntStream.range(0, chunk.size())
                                .mapToObj(row -> head.logits(readings, row))
                                .toList();
                    })
                    .stream()
                    .flatMap(List::stream)
                    .toList();
        }
    }
}
