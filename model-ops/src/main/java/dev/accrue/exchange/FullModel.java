package dev.accrue.exchange;

import com.fasterxml.jackson.databind.node.ObjectNode;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Pooling;
import dev.accrue.backbone.TensorNames;
import dev.accrue.backbone.Weights;
import dev.accrue.backbone.family.Checkpoint;
import dev.accrue.backbone.family.DecoderModel;
import dev.accrue.backbone.family.Definition;
import dev.accrue.backbone.family.ModelFiles;
import dev.accrue.backbone.family.TransformersFormat;
import dev.accrue.backbone.loading.ModelFamilies;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Json;
import dev.accrue.formats.Safetensors;
import dev.accrue.formats.Tensors;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.HashMap;
import java.util.Locale;
import java.util.Map;
import java.util.function.ToDoubleFunction;

/** A backbone with adapters as a whole Hugging Face model, and back. */
final class FullModel {
    /** Fine-tuning moves the linear weights by a few percent of their length, and another model differs by over 100. */
    private static final double FARTHEST = 0.7;

    /**
     * What an imported folder adds to the backbone, and its tensors beside the encoder, without any prefix such as
     * "bert.".
     */
    record Imported(Adapters adapters, Tensors rest) {}

    private FullModel() {}

    /** Writes the config and weights. The adapters may have nothing {@link Adapters#unfoldable}. */
    static void write(Path folder, Backbone backbone, Adapters adapters) throws IOException {
        TransformersFormat format = backbone.definition().requireFormat();
        Tensors all = format.layout()
                .underTheirOwnNames(new Weights(backbone, adapters).all())
                .with(format.companions())
                // Not a head of the pretraining, which no longer fits the features.
                .with(format.heads().named(name -> name.startsWith("pooler.")));
        Files.write(folder.resolve(ModelFiles.WEIGHTS), new Safetensors(all, Map.of("format", "pt")).toBytes());
        Json.write(folder.resolve(ModelFiles.CONFIG), format.file(ModelFiles.CONFIG));
    }

    /** The same for a decoder that writes, as {@code AutoModelForCausalLM} loads it. */
    static void writeWithOutputLayer(Path folder, Backbone backbone, Adapters adapters) throws IOException {
        TransformersFormat format = backbone.definition().requireFormat();
        Tensors own = new Weights(backbone, adapters).all();
        Map<String, HostTensor> all = new HashMap<>();
        format.layout()
                .underTheirOwnNames(own)
                .byName()
                .forEach((key, tensor) -> all.put(format.layout().modules().wrapper() + key, tensor));
        if (own.has(TensorNames.OUTPUT)) {
            all.put(DecoderModel.OUTPUT_KEY, own.get(TensorNames.OUTPUT));
        }
        ObjectNode config = format.file(ModelFiles.CONFIG).deepCopy();
        config.put("tie_word_embeddings", !own.has(TensorNames.OUTPUT))
                .putArray("architectures")
                .add(format.writerClass());
        Files.write(
                folder.resolve(ModelFiles.WEIGHTS), new Safetensors(Tensors.of(all), Map.of("format", "pt")).toBytes());
        Json.write(folder.resolve(ModelFiles.CONFIG), config);
    }

    /**
     * Reads a model that was fine-tuned from {@code backbone}.
     *
     * @throws InvalidInputException if it is damaged, or comes from another
     */
    static Imported read(Path folder, Backbone backbone) {
        boolean exported = HeadFiles.areIn(folder);
        Checkpoint tuned =
                checkpoint(folder, backbone, exported ? HeadFiles.inputs(folder).imageSize() : 0);
        Definition theirs = tuned.definition();
        Architecture architecture = backbone.architecture();
        if (!encoderOf(theirs.architecture()).equals(encoderOf(architecture))) {
            throw foreign(backbone, "it is a %s, and the backbone a %s".formatted(theirs.architecture(), architecture));
        }
        backbone.definition().reader().difference(theirs.reader()).ifPresent(sign -> {
            throw foreign(backbone, sign);
        });
        Tensors base = new Weights(backbone, Adapters.NONE).all();
        Tensors weights = tuned.weights();
        if (!exported) {
            // A classifier of transformers reads the last layer, so what follows the pooling stays the backbone's.
            base = withoutLayersAfterPooling(base, backbone.definition());
            weights = withoutLayersAfterPooling(weights, theirs);
        } else if (!theirs.architecture().equals(architecture)
                || !theirs.network()
                        .afterPooling()
                        .equals(backbone.definition().network().afterPooling())) {
            throw new InvalidInputException(
                    ("Its pooling or Dense modules are not those of the backbone %s, whose features its head reads. "
                                    + "Export it again.")
                            .formatted(backbone.name()));
        }
        for (Map.Entry<String, HostTensor> tensor : base.byName().entrySet()) {
            if (!Arrays.equals(
                    tensor.getValue().shape(), weights.get(tensor.getKey()).shape())) {
                throw foreign(backbone, "its tensor %s has another shape".formatted(tensor.getKey()));
            }
        }
        Tensors difference = weights.plus(base, -1);
        ToDoubleFunction<Tensors> length = tensors -> Math.sqrt(architecture.sites().stream()
                .mapToDouble(site -> tensors.get(site.name() + ".weight").squaredLength())
                .sum());
        double distance = length.applyAsDouble(difference) / length.applyAsDouble(base);
        if (distance > FARTHEST) {
            throw foreign(backbone, String.format(Locale.ROOT, "its weights differ by %.0f%%", 100 * distance));
        }
        return new Imported(
                Adapters.ofDense(difference, architecture),
                theirs.requireFormat().heads());
    }

    /** An export's image processor has the model's own image size, which its weights know nothing of. */
    private static Checkpoint checkpoint(Path folder, Backbone backbone, int imageSize) {
        ModelFiles files = ModelFiles.in(folder);
        if (imageSize != 0 && files.processor().equals(InputFiles.processor(backbone, imageSize))) {
            files = files.withProcessor(InputFiles.processor(backbone, 0));
        }
        return ModelFamilies.of(files.config()).read(files);
    }

    /** Without the pooling and what follows it. */
    private static Architecture encoderOf(Architecture whole) {
        return new Architecture(
                whole.traits(),
                whole.layers(),
                whole.width(),
                whole.heads(),
                whole.mlpWidth(),
                whole.width(),
                whole.positions(),
                whole.activation(),
                whole.normEpsilon(),
                Pooling.MEAN,
                whole.keyValueHeads());
    }

    private static Tensors withoutLayersAfterPooling(Tensors weights, Definition definition) {
        return weights.named(name -> definition.network().afterPooling().stream()
                .noneMatch(layer -> name.equals(layer.weight()) || name.equals(layer.bias())));
    }

    private static InvalidInputException foreign(Backbone backbone, String sign) {
        return new InvalidInputException(
                "It was not fine-tuned from the backbone %s: %s. Use a stack whose --backbone is its base model."
                        .formatted(backbone.name(), sign));
    }
}
