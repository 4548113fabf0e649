package dev.accrue.backbone.family.vit;

import ai.djl.ndarray.NDArray;
import ai.djl.ndarray.NDArrays;
import ai.djl.ndarray.NDList;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import com.google.common.math.IntMath;
import com.google.common.primitives.Ints;
import dev.accrue.backbone.Activation;
import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.Pooling;
import dev.accrue.backbone.Preprocessing;
import dev.accrue.backbone.SiteInput;
import dev.accrue.backbone.TensorNames;
import dev.accrue.backbone.encoder.Layers;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.backbone.encoder.Product;
import dev.accrue.backbone.encoder.TokenMatrix;
import dev.accrue.backbone.family.Config;
import dev.accrue.backbone.family.ModelFiles;
import dev.accrue.backbone.family.TensorLayout;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Json;
import dev.accrue.formats.Pixels;
import dev.accrue.formats.Safetensors;
import dev.accrue.formats.Tensors;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.function.BiFunction;

/** A ViT that is trained from nothing: its first tensors, its forward pass with a gradient for each, and its folder. */
public final class UntrainedVit {
    /** The name of the position embeddings, [1, 1 + patches, width]. */
    public static final String POSITIONS = TensorNames.POSITIONS;

    /** The classifier on the class token, as {@code .weight} and {@code .bias}. */
    private static final String CLASSIFIER = "classifier";

    private final ObjectNode config;
    private final JsonNode processor;
    private final Preprocessing preprocessing;
    private final Architecture architecture;
    private final TensorLayout names;
    private final List<String> labels;

    /** The sizes of a ViT. Its MLP is twice as wide as it is. */
    public record Size(int imageSide, int patchSide, int width, int layers, int heads) {
        public Size {
            if (Ints.min(imageSide, patchSide, width, layers, heads) < 1
                    || imageSide % patchSide != 0
                    || width % heads != 0) {
                throw new InvalidInputException(
                        "All sizes must be positive, the patch size must divide the image size, and "
                                + "the heads the width.");
            }
            if (imageSide > 1024 || imageSide / patchSide > 32 || width > 1024 || layers > 24) {
                throw new InvalidInputException(
                        "That ViT is too large. The most is 1,024 pixels and 32 patches a side, width"
                                + " 1,024, and 24 layers.");
            }
        }
    }

    public UntrainedVit(Size size, List<String> labels) {
        this.labels = labels;
        int positions = 1 + IntMath.pow(size.imageSide() / size.patchSide(), 2);
        architecture = new Architecture(
                Vit.TRAITS,
                size.layers(),
                size.width(),
                size.heads(),
                2 * size.width(),
                size.width(),
                positions,
                Activation.GELU,
                1e-6,
                Pooling.FIRST_TOKEN);
        config = Config.describe(architecture)
                .put("image_size", size.imageSide())
                .put("patch_size", size.patchSide())
                .put("num_channels", Pixels.CHANNELS);
        config.putArray("architectures").add("ViTForImageClassification");
        for (int index = 0; index < labels.size(); index++) {
            config.withObjectProperty("id2label").put(String.valueOf(index), labels.get(index));
            config.withObjectProperty("label2id").put(labels.get(index), index);
        }
        ObjectNode steps = JsonNodeFactory.instance
                .objectNode()
                .put("image_processor_type", "ViTImageProcessor")
                .put("resample", 2);
        steps.putObject("size").put("height", size.imageSide()).put("width", size.imageSide());
        List.of("image_mean", "image_std")
                .forEach(field -> steps.putArray(field).add(0.5).add(0.5).add(0.5));
        processor = steps;
        preprocessing = Vit.PROCESSOR.read(config, processor);
        names = Vit.layout(architecture, preprocessing);
    }

    public Architecture architecture() {
        return architecture;
    }

    public Preprocessing preprocessing() {
        return preprocessing;
    }

    /** Gains are 1, biases and the classifier 0, and the rest has a standard deviation of 0.02. */
    public Tensors start(Draws draws) {
        return names.zeros()
                .map((name, zeros) -> {
                    if (name.endsWith("norm.weight")) {
                        return HostTensor.filled(1, zeros.shape());
                    }
                    return name.endsWith(".bias")
                            ? zeros
                            : Draws.uniform(draws.forPurpose(name), 0.02 * Math.sqrt(3), zeros.shape());
                })
                .with(CLASSIFIER + ".weight", HostTensor.zeros(labels.size(), architecture.width()))
                .with(CLASSIFIER + ".bias", HostTensor.zeros(labels.size()));
    }

    /** The last layer [rows, width] of any token matrix, from the current {@code tensors}. Both need an open scope. */
    public BiFunction<TokenMatrix, Tape, NDArray> encoder(
            Map<String, NDArray> tensors, Tape tape, Precision precision) {
        Layers layers = new Layers(
                architecture,
                tensors,
                Transfer.scalar((float) architecture.normEpsilon()),
                input -> Product.trained(
                        stacked(input, ".weight", tensors, tape, precision),
                        stacked(input, ".bias", tensors, tape, precision)));
        return (matrix, fork) -> Vit.NETWORK.lastLayer(layers, matrix, Pass.adapted(fork, Map.of(), Map.of()));
    }

    /** The logits [images, labels] from a token matrix's last layer. */
    public NDArray classify(TokenMatrix matrix, NDArray lastLayer, Map<String, NDArray> tensors, Tape tape) {
        return tape.applyToAll(
                List.of(
                        lastLayer,
                        Objects.requireNonNull(tensors.get(CLASSIFIER + ".weight")),
                        Objects.requireNonNull(tensors.get(CLASSIFIER + ".bias"))),
                in -> Ops.linear(
                        Transfer.upload(matrix.poolingMatrix(Pooling.FIRST_TOKEN))
                                .matMul(in.get(0)),
                        in.get(1),
                        in.get(2)));
    }

    /** Both in one. */
    public BiFunction<TokenMatrix, Tape, NDArray> network(
            Map<String, NDArray> tensors, Tape tape, Precision precision) {
        BiFunction<TokenMatrix, Tape, NDArray> encoder = encoder(tensors, tape, precision);
        return (matrix, fork) -> classify(matrix, encoder.apply(matrix, fork), tensors, fork);
    }

    private static NDArray stacked(
            SiteInput input, String part, Map<String, NDArray> tensors, Tape tape, Precision precision) {
        return tape.applyToAll(
                input.sites().stream()
                        .map(site -> Objects.requireNonNull(tensors.get(site.name() + part)))
                        .toList(),
                // DJL joins one array by a copy that autograd does not see.
                parts -> Ops.forSideProducts(
                        parts.size() == 1 ? parts.get(0) : NDArrays.concat(new NDList(parts)), precision));
    }

    /** Writes a folder that {@link Backbones#load} and Hugging Face's {@code ViTForImageClassification} read. */
    public void write(Path folder, Tensors trained) throws IOException {
        Tensors all = Tensors.NONE
                .withGroup("vit", names.underTheirOwnNames(trained))
                .withGroup(CLASSIFIER, trained.group(CLASSIFIER));
        Files.createDirectories(folder);
        Files.write(folder.resolve(ModelFiles.WEIGHTS), new Safetensors(all, Map.of("format", "pt")).toBytes());
        Json.write(folder.resolve(ModelFiles.PROCESSOR), processor);
        Json.write(folder.resolve(ModelFiles.CONFIG), config);
    }
}
