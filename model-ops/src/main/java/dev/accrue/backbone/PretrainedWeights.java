package dev.accrue.backbone;

import ai.djl.ndarray.NDArray;
import ai.djl.ndarray.NDArrays;
import ai.djl.ndarray.NDList;
import com.google.common.collect.Maps;
import com.google.common.collect.Sets;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.packing.QuantizedWeight;
import dev.accrue.tensor.FrozenLinear;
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
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Function;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** A backbone's tensors in native memory, and the products that models share where their adapters change nothing. */
final class PretrainedWeights {
    private final Architecture architecture;
    private final Retained forever = new Retained();
    private final Map<String, NDArray> weights = new HashMap<>();
    private final Map<SharedProduct, FrozenLinear> shared = new ConcurrentHashMap<>();
    private final Map<Precision, FrozenLinear> sharedOutputLayers = new ConcurrentHashMap<>();
    private final NDArray epsilon;

    private record SharedProduct(SiteInput input, Precision precision) {}

    PretrainedWeights(Architecture architecture, Tensors tensors) {
        this.architecture = architecture;
        tensors.byName().forEach((key, tensor) -> weights.put(key, forever.upload(tensor)));
        epsilon = forever.keep(Transfer.scalar((float) architecture.normEpsilon()));
    }

    long size() {
        return weights.values().stream().mapToLong(NDArray::size).sum();
    }

    Set<String> names() {
        return weights.keySet();
    }

    NDArray epsilon() {
        return epsilon;
    }

    FrozenLinear product(SiteInput input, Adapters adapters, Precision precision, Retained owner) {
        if (input.sites().stream()
                .anyMatch(site -> adapters.changes(site)
                        || adapters.other(site.name() + ".bias").isPresent())) {
            return fuse(input, adapters, List.of(), List.of(), precision, owner);
        }
        return shared.computeIfAbsent(
                new SharedProduct(input, precision),
                absent -> fuse(input, Adapters.NONE, List.of(), List.of(), precision, forever));
    }

    FrozenLinear outputLayer(String key, Adapters adapters, Precision precision, Retained owner) {
        Function<Retained, FrozenLinear> layOut = keeper -> Scope.get(() -> new FrozenLinear(
                () -> changed(key, adapters).orElse(weight(key)),
                Transfer.zeros(weight(key).size(0)),
                precision,
                keeper));
        return adapters.other(key).isPresent() || adapters.packed(key).isPresent()
                ? layOut.apply(owner)
                : sharedOutputLayers.computeIfAbsent(precision, absent -> layOut.apply(forever));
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
                () -> stack(
                        input.sites().stream().map(site -> adapters.fold(site, weight(site.name() + ".weight"))), rows),
                stack(input.sites().stream().map(site -> adapted(site.name() + ".bias", adapters, owner)), biases),
                precision,
                owner));
    }

    private static NDArray stack(Stream<NDArray> own, List<HostTensor> further) {
        List<NDArray> parts =
                Stream.concat(own, further.stream().map(Transfer::upload)).toList();
        return parts.size() == 1 ? parts.get(0) : NDArrays.concat(new NDList(parts));
    }

    Map<String, NDArray> outer(Adapters adapters, Retained owner) {
        Set<String> ofSites = architecture.sites().stream()
                .flatMap(site -> Stream.of(site.name() + ".weight", site.name() + ".bias"))
                .collect(Collectors.toSet());
        Map<String, NDArray> outer = new HashMap<>(Maps.toMap(
                Sets.filter(weights.keySet(), key -> !ofSites.contains(key)), key -> adapted(key, adapters, owner)));
        architecture.sites().forEach(site -> adapters.range(site.input())
                .ifPresent(
                        range -> outer.computeIfAbsent(TensorNames.range(site.input()), name -> owner.upload(range))));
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
                .map(change -> packed.orElse(weight(key)).add(Transfer.upload(change)))
                .or(() -> packed);
    }

    NDArray weight(String key) {
        return Objects.requireNonNull(weights.get(key), key);
    }
}
