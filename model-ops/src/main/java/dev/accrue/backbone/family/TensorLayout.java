package dev.accrue.backbone.family;

import com.google.common.collect.Maps;
import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.Preprocessing;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.TensorNames;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.settings.InvalidInputException;
import java.util.Arrays;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/** Where an encoder's tensors lie in a Hugging Face file, and which shapes its architecture implies. */
public final class TensorLayout {
    /** In place of a tensor's number of rows, where any will do. */
    public static final long ANY = -1;

    private final Architecture architecture;
    private final ModuleNames modules;
    private final Map<String, Place> places;

    private record Place(String key, long... shape) {}

    private TensorLayout(Architecture architecture, ModuleNames modules, Map<String, Place> places) {
        this.architecture = architecture;
        this.modules = modules;
        this.places = places;
    }

    /** Collects the tensors outside the blocks. Each {@code name} is Accrue's, and each {@code key} the file's. */
    public static final class Builder {
        private final Architecture architecture;
        private final Map<String, Place> places = new LinkedHashMap<>();

        public Builder(Architecture architecture) {
            this.architecture = architecture;
        }

        public Builder tensor(String name, String key, long... shape) {
            places.put(name, new Place(key, shape));
            return this;
        }

        public Builder norm(String name, String module) {
            return tensor(name + ".weight", module + ".weight", architecture.width())
                    .tensor(name + ".bias", module + ".bias", architecture.width());
        }

        /** The weight of the convolution that embeds patches. */
        public Builder patches(String module, Preprocessing steps) {
            return tensor(
                    TensorNames.PATCHES + ".weight",
                    module + ".weight",
                    architecture.width(),
                    steps.channels(),
                    steps.patch(),
                    steps.patch());
        }

        /** Adds the sites and norms of every block. */
        public TensorLayout withBlocks(ModuleNames modules) {
            for (Site site : architecture.sites()) {
                int out = architecture.outputWidth(site);
                String module = modules.of(site);
                tensor(site.name() + ".weight", module + ".weight", out, architecture.inputWidth(site.input()));
                tensor(site.name() + ".bias", module + ".bias", out);
            }
            for (int layer = 0; layer < architecture.layers(); layer++) {
                norm(TensorNames.attentionNorm(layer), modules.block(layer) + "." + modules.attentionNorm());
                norm(TensorNames.mlpNorm(layer), modules.block(layer) + "." + modules.mlpNorm());
            }
            return new TensorLayout(architecture, modules, new LinkedHashMap<>(places));
        }
    }

    public ModuleNames modules() {
        return modules;
    }

    /** The encoder's tensors under the names of {@link TensorNames}, and the file's others under their own. */
    public record Sorted(Tensors weights, Tensors unused) {}

    public Sorted sort(Tensors file) {
        Map<String, HostTensor> unused = new TreeMap<>();
        file.byName()
                .forEach((key, tensor) -> unused.put(
                        modules.asInFiles(key.replaceFirst("^" + Pattern.quote(modules.wrapper()), ""))
                                .replace("LayerNorm.gamma", "LayerNorm.weight")
                                .replace("LayerNorm.beta", "LayerNorm.bias"),
                        tensor));
        List<String> first = unused.keySet().stream().limit(3).toList();
        Map<String, HostTensor> weights = new HashMap<>();
        places.forEach((name, place) -> weights.put(name, checked(unused.remove(place.key()), place, first)));
        if (!Tensors.of(unused).group(modules.block(architecture.layers())).isEmpty()) {
            throw new InvalidInputException(
                    "The weights have more than the %d layers that config.json gives. Use the model's own config.json."
                            .formatted(architecture.layers()));
        }
        return new Sorted(Tensors.of(weights), Tensors.of(unused));
    }

    /** The inverse of {@link #sort}, for the bare encoder. */
    public Tensors underTheirOwnNames(Tensors weights) {
        Map<String, HostTensor> all = new HashMap<>();
        places.forEach((name, place) -> all.put(place.key(), weights.get(name)));
        return Tensors.of(all);
    }

    /** Zeros in the shape of each tensor of an image encoder. */
    public Tensors zeros() {
        return Tensors.of(Maps.transformValues(places, place -> HostTensor.zeros(place.shape())));
    }

    private HostTensor checked(@Nullable HostTensor tensor, Place place, List<String> first) {
        String key = place.key();
        if (tensor == null) {
            throw new InvalidInputException(
                    "The weights lack the float tensor '%s'; they begin with %s. Use a whole %s model."
                            .formatted(key, first, architecture.traits().modelType()));
        }
        long[] expected = place.shape().clone();
        if (expected[0] == ANY && tensor.shape().length > 0) {
            expected[0] = Math.max(1, tensor.rows());
        }
        requireFit(key, tensor, expected);
        return tensor;
    }

    public static void requireFit(String key, HostTensor tensor, long... expected) {
        if (!Arrays.equals(expected, tensor.shape())) {
            throw new InvalidInputException(
                    "'%s' has the shape %s, but config.json implies %s. Use the model's own config.json."
                            .formatted(key, Arrays.toString(tensor.shape()), Arrays.toString(expected)));
        }
        if (!tensor.isFinite()) {
            throw new InvalidInputException("'%s' holds NaN or infinity. Use an undamaged model.".formatted(key));
        }
    }
}
