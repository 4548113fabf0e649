package dev.accrue.backbone;

import ai.djl.ndarray.NDArray;
import ai.djl.ndarray.NDArrays;
import ai.djl.ndarray.NDList;
import com.google.common.collect.ImmutableSet;
import com.google.common.collect.Lists;
import com.google.common.collect.Maps;
import com.google.common.collect.Sets;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.packing.QuantizedWeight;
import dev.accrue.tensor.FrozenLinear;
import dev.accrue.tensor.NativeHeap;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Retained;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** A backbone's tensors, and the products that models share where their adapters change nothing. */
final class PretrainedWeights {
    /** Reading a backbone of this many bytes leaves enough garbage on the heap to be worth a pause. */
    private static final long LARGE = 1L << 26;

    private final Architecture architecture;
    private final Set<String> names;
    private final long size;
    private final boolean fitsFp16;
    private final Retained forever = new Retained();
    private final FloatLayers linear;
    private final Map<String, NDArray> others = new HashMap<>();
    private final SharedLayers shared = new SharedLayers();
    private final NDArray epsilon;

    PretrainedWeights(Architecture architecture, Tensors tensors) {
        this.architecture = architecture;
        names = ImmutableSet.copyOf(tensors.byName().keySet());
        size = tensors.size();
        Set<String> ofSites = architecture.sites().stream()
                .map(site -> site.name() + ".weight")
                .collect(Collectors.toSet());
        fitsFp16 = tensors
                .named(key -> ofSites.contains(key) || key.equals(TensorNames.OUTPUT) || key.equals(TensorNames.WORDS))
                .byName()
                .values()
                .stream()
                .allMatch(HostTensor::fitsFp16);
        linear = new FloatLayers(tensors.named(key -> ofSites.contains(key) || key.equals(TensorNames.OUTPUT)));
        tensors.named(key -> !linear.has(key))
                .byName()
                .forEach((key, tensor) -> others.put(key, forever.upload(tensor)));
        epsilon = forever.keep(Transfer.scalar((float) architecture.normEpsilon()));
    }

    long size() {
        return size;
    }

    boolean fitsFp16() {
        return fitsFp16;
    }

    Set<String> names() {
        return names;
    }

    NDArray epsilon() {
        return epsilon;
    }

    /** Frees the memory of the float linear layers. Whoever needs them later still gets them, from a file. */
    void releaseFloats() {
        shared.dropAll();
        if (linear.moveToDisk() > LARGE) {
            System.gc();
        }
        NativeHeap.trim();
    }

    FrozenLinear product(SiteInput input, Adapters adapters, Precision precision, Retained owner) {
        if (input.sites().stream()
                .noneMatch(site -> adapters.changes(site)
                        || adapters.other(site.name() + ".bias").isPresent())) {
            return shared.get(
                    input.name(),
                    precision,
                    owner,
                    keeper -> fuse(input, Adapters.NONE, List.of(), List.of(), precision, keeper));
        }
        return Scope.get(() -> packed(Lists.transform(input.sites(), Site::name), adapters, precision)
                        .flatMap(layer -> layer.layOut(
                                () -> folded(input, adapters, List.of()),
                                biases(input, adapters, List.of(), owner),
                                precision,
                                owner)))
                .orElseGet(() -> fuse(input, adapters, List.of(), List.of(), precision, owner));
    }

    /** Those layers, if they are all packed and may have to stay apart from what is added to them. */
    private static Optional<PackedLayer> packed(List<String> layers, Adapters adapters, Precision precision) {
        return layers.stream().allMatch(adapters::packs) && (precision == Precision.PACKED || adapters.roundsInputs())
                ? Optional.of(new PackedLayer(layers.stream()
                        .map(name -> adapters.packedPart(name).orElseThrow())
                        .toList()))
                : Optional.empty();
    }

    FrozenLinear outputLayer(String key, Adapters adapters, Precision precision, Retained owner) {
        Supplier<NDArray> weight = () -> changed(key, adapters).orElseGet(() -> weight(key));
        Supplier<NDArray> bias = () -> Transfer.zeros(weight(TensorNames.WORDS).size(0));
        if (adapters.other(key).isEmpty() && !adapters.packs(key)) {
            return shared.get(
                    key,
                    precision,
                    owner,
                    keeper -> Scope.get(() -> new FrozenLinear(() -> weight(key), bias.get(), precision, keeper)));
        }
        // Packed word embeddings are not centred, so their logits are too large for a kernel's bf16 results.
        FrozenLinear layer = Scope.get(() -> (key.equals(TensorNames.OUTPUT)
                        ? packed(List.of(key), adapters, precision)
                        : Optional.<PackedLayer>empty())
                .flatMap(packed -> packed.layOut(weight, bias.get(), precision, owner))
                .orElseGet(() -> new FrozenLinear(weight, bias.get(), precision, owner)));
        if (precision == Precision.PACKED) {
            NativeHeap.trim();
        }
        return layer;
    }

    FrozenLinear widenedProduct(
            SiteInput input,
            Adapters adapters,
            HostTensor rows,
            HostTensor biases,
            Precision precision,
            Retained owner) {
        return fuse(input, adapters, List.of(rows), List.of(biases), precision, owner);
    }

    private FrozenLinear fuse(
            SiteInput input,
            Adapters adapters,
            List<HostTensor> rows,
            List<HostTensor> biases,
            Precision precision,
            Retained owner) {
        return Scope.get(() -> new FrozenLinear(
                () -> folded(input, adapters, rows), biases(input, adapters, biases, owner), precision, owner));
    }

    private NDArray folded(SiteInput input, Adapters adapters, List<HostTensor> further) {
        return stack(
                input.sites().stream().map(site -> adapters.fold(site, () -> weight(site.name() + ".weight"))),
                further);
    }

    private NDArray biases(SiteInput input, Adapters adapters, List<HostTensor> further, Retained owner) {
        return stack(input.sites().stream().map(site -> adapted(site.name() + ".bias", adapters, owner)), further);
    }

    private static NDArray stack(Stream<NDArray> own, List<HostTensor> further) {
        List<NDArray> parts =
                Stream.concat(own, further.stream().map(Transfer::upload)).toList();
        return parts.size() == 1 ? parts.get(0) : NDArrays.concat(new NDList(parts));
    }

    Map<String, NDArray> outer(Adapters adapters, Retained owner) {
        Set<String> ofSites =
                architecture.sites().stream().map(site -> site.name() + ".bias").collect(Collectors.toSet());
        Map<String, NDArray> outer = new HashMap<>(Maps.toMap(
                Sets.filter(others.keySet(), key -> !ofSites.contains(key)), key -> adapted(key, adapters, owner)));
        architecture
                .sites()
                .forEach(site -> adapters.range(site.input())
                        .ifPresent(range ->
                                outer.computeIfAbsent(TensorNames.range(site.input()), name -> owner.upload(range))));
        return outer;
    }

    /** The shared tensor, or with the adapters' change one that {@code owner} frees. */
    private NDArray adapted(String key, Adapters adapters, Retained owner) {
        return Scope.get(() -> changed(key, adapters).map(owner::keep).orElse(weight(key)));
    }

    /** A new array, unless the adapters leave that tensor alone. Not for a site's weight. */
    Optional<NDArray> changed(String key, Adapters adapters) {
        Optional<NDArray> packed = adapters.packed(key).map(QuantizedWeight::restore);
        return adapters.other(key)
                .map(change -> packed.orElseGet(() -> weight(key)).add(Transfer.upload(change)))
                .or(() -> packed);
    }

    /** That of a linear layer needs an open scope. */
    NDArray weight(String key) {
        return linear.has(key) ? linear.get(key) : Objects.requireNonNull(others.get(key), key);
    }
}
