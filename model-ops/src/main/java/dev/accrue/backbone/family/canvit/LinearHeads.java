package dev.accrue.backbone.family.canvit;

import ai.djl.ndarray.NDArray;
import com.google.common.collect.Maps;
import dev.accrue.backbone.family.TensorLayout;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.StoredFormat;
import dev.accrue.formats.Tensors;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Transfer;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** The linear heads that lie beside a CanViT's weights: one for the scene's class, and one for that of each cell. */
public record LinearHeads(@Nullable Head scene, @Nullable Head cells) {
    public static final LinearHeads NONE = new LinearHeads(null, null);

    static final String FILE = "probes.safetensors";
    private static final StoredFormat<Header> FORMAT = new StoredFormat<>("CanViT probes", 1, Header.class);
    private static final String SCENE = "scene";
    private static final String CELLS = "cells";

    /**
     * logits = features·weightᵀ + bias, with a row for each label.
     *
     * @param temperatures divide the logits after each glimpse, because the same features say less early in a rollout
     */
    public record Head(List<String> labels, HostTensor weight, HostTensor bias, HostTensor temperatures) {
        public Head(List<String> labels, HostTensor weight, HostTensor bias) {
            this(labels, weight, bias, HostTensor.vector(1));
        }

        /** At a step from 0; the last holds for all later ones. */
        public float temperature(int step) {
            return temperatures.values()[Math.min(step, temperatures.rows() - 1)];
        }

        /** Along the last axis. Needs an open scope. */
        public NDArray logits(NDArray features) {
            return Ops.linear(features, Transfer.upload(weight), Transfer.upload(bias));
        }
    }

    private record Header(Map<String, List<String>> labels) {}

    static LinearHeads read(Path folder, CanVitShape shape) {
        Path file = folder.resolve(FILE);
        try {
            if (!Files.exists(file)) {
                return NONE;
            }
            StoredFormat.Content<Header> stored = FORMAT.read(Files.readAllBytes(file));
            return new LinearHeads(head(stored, SCENE, shape.width()), head(stored, CELLS, shape.canvasWidth()));
        } catch (IOException unreadable) {
            throw new InvalidInputException("Cannot read %s. Check its permissions.".formatted(file), unreadable);
        }
    }

    private static @Nullable Head head(StoredFormat.Content<Header> stored, String name, int width) {
        List<String> labels = stored.header().labels().get(name);
        if (labels == null) {
            return null;
        }
        Tensors own = stored.tensors().group(name);
        TensorLayout.requireFit(FILE + ": " + name, own.get("weight"), labels.size(), width);
        return new Head(labels, own.get("weight"), own.get("bias"), own.get("temperatures"));
    }

    void write(Path folder) throws IOException {
        Map<String, Head> all = new HashMap<>();
        all.compute(SCENE, (name, none) -> scene);
        all.compute(CELLS, (name, none) -> cells);
        Tensors tensors = Tensors.NONE;
        for (Map.Entry<String, Head> head : all.entrySet()) {
            tensors = tensors.with(head.getKey() + ".weight", head.getValue().weight())
                    .with(head.getKey() + ".bias", head.getValue().bias())
                    .with(head.getKey() + ".temperatures", head.getValue().temperatures());
        }
        Files.write(folder.resolve(FILE), FORMAT.write(new Header(Maps.transformValues(all, Head::labels)), tensors));
    }
}
