package dev.accrue.backbone.family;

import com.google.common.collect.Maps;
import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.FamilyTraits;
import dev.accrue.backbone.Preprocessing;
import dev.accrue.backbone.SiteKind;
import dev.accrue.backbone.TensorNames;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.settings.InvalidInputException;
import java.util.Arrays;
import java.util.EnumSet;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.TreeMap;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/** Where an encoder's tensors lie in a Hugging Face file, and which shapes its architecture implies. */
public final class TensorLayout {
    /** In place of a tensor's number of rows, where any will do. */
    public static final long ANY = -1;

    private static final List<String> PARTS = List.of(".weight", ".bias");

    private final Architecture architecture;
    private final ModuleNames modules;
    private final Map<String, Place> places;

    private final boolean isTransposed;

    /** @param isStored false for a bias that the family lacks, and that is zero here */
    private record Place(String key, boolean isStored, long... shape) {}

    private TensorLayout(
            Architecture architecture, ModuleNames modules, Map<String, Place> places, boolean isTransposed) {
        this.isTransposed = isTransposed;
        this.architecture = architecture;
        this.modules = modules;
        this.places = places;
    }

    /** Collects the tensors outside the blocks. Each {@code name} is Accrue's, and each {@code key} the file's. */
    public static final class Builder {
        private final Architecture architecture;
        private final Map<String, Place> places = new LinkedHashMap<>();

        private Set<SiteKind> biased = EnumSet.allOf(SiteKind.class);
        private boolean isTransposed;

        public Builder(Architecture architecture) {
            this.architecture = architecture;
        }

        public Builder tensor(String name, String key, long... shape) {
            places.put(name, new Place(key, true, shape));
            return this;
        }

        /** The file has biases for those kinds of site alone. */
        public Builder biasesOf(Set<SiteKind> kinds) {
            biased = kinds;
            return this;
        }

        /** The file has the sites' weights as [in, out]. */
        public Builder transposed() {
            isTransposed = true;
            return this;
        }

        public Builder norm(String name, String module) {
            tensor(name + ".weight", module + ".weight", architecture.width());
            boolean hasBias = architecture.traits().norms() != FamilyTraits.NormPlacement.PRE_RMS_NORM;
            places.put(name + ".bias", new Place(module + ".bias", hasBias, architecture.width()));
            return this;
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
            for (LinearModule linear : modules.linears(architecture)) {
                // Under the file's names, until they are regrouped into sites.
                String weight = linear.name() + ".weight";
                String bias = linear.name() + ".bias";
                int in = architecture.inputWidth(linear.input());
                int out = linear.outputs();
                tensor(weight, weight, isTransposed ? in : out, isTransposed ? out : in);
                places.put(
                        bias,
                        new Place(
                                bias,
                                biased.contains(linear.rows().get(0).site().kind()),
                                out));
            }
            for (int layer = 0; layer < architecture.layers(); layer++) {
                norm(TensorNames.attentionNorm(layer), modules.block(layer) + "." + modules.attentionNorm());
                norm(TensorNames.mlpNorm(layer), modules.block(layer) + "." + modules.mlpNorm());
            }
            return new TensorLayout(architecture, modules, new LinkedHashMap<>(places), isTransposed);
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
        places.forEach((name, place) -> weights.put(
                name,
                place.isStored()
                        ? checked(unused.remove(place.key()), place, first)
                        : HostTensor.zeros(place.shape())));
        if (!Tensors.of(unused).group(modules.block(architecture.layers())).isEmpty()) {
            throw new InvalidInputException(
                    "The weights have more than the %d layers that config.json gives. Use the model's own config.json."
                            .formatted(architecture.layers()));
        }
        return new Sorted(bySite(weights), Tensors.of(unused));
    }

    /** Replaces the tensors of each linear module by those of its sites. */
    private Tensors bySite(Map<String, HostTensor> tensors) {
        for (LinearModule linear : modules.linears(architecture)) {
            for (String part : PARTS) {
                HostTensor whole = turned(Objects.requireNonNull(tensors.remove(linear.name() + part)));
                linear.split(whole).forEach((site, rows) -> tensors.merge(site.name() + part, rows, HostTensor::above));
            }
        }
        return Tensors.of(tensors);
    }

    private HostTensor turned(HostTensor tensor) {
        return isTransposed && tensor.shape().length == 2 ? tensor.transposed() : tensor;
    }

    /** Whether the file has the sites' weights as [in, out]. */
    public boolean isTransposed() {
        return isTransposed;
    }

    /** The inverse of {@link #sort}, for the bare encoder. */
    public Tensors underTheirOwnNames(Tensors weights) {
        Map<String, HostTensor> linears = new HashMap<>();
        for (LinearModule linear : modules.linears(architecture)) {
            PARTS.forEach(part ->
                    linears.put(linear.name() + part, turned(linear.join(site -> weights.get(site.name() + part)))));
        }
        Tensors regrouped = weights.with(Tensors.of(linears));
        Map<String, HostTensor> all = new HashMap<>();
        places.forEach((name, place) -> {
            if (place.isStored()) {
                all.put(place.key(), regrouped.get(name));
            } else if (regrouped.get(name).squaredLength() != 0) {
                throw new InvalidInputException(
                        ("This model has learned the bias '%s', which a %s model of transformers"
                                        + " lacks. Export it without --full.")
                                .formatted(place.key(), architecture.traits().modelType()));
            }
        });
        return Tensors.of(all);
    }

    /** Zeros in the shape of each tensor of an image encoder. */
    public Tensors zeros() {
        return bySite(new HashMap<>(Maps.transformValues(places, place -> HostTensor.zeros(place.shape()))));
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
