package dev.accrue.backbone;

import ai.djl.ndarray.NDArray;
import ai.djl.ndarray.NDArrays;
import ai.djl.ndarray.NDList;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.packing.Packed;
import dev.accrue.packing.QuantizedWeight;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.BiFunction;
import java.util.function.Supplier;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/**
 * All that a model has added to the backbone's weights. A site keeps each round's factors as {@code SITE.N.down} and
 * {@code SITE.N.up}, so a version differs from its parent by those alone. Once they outgrow the weight itself they
 * are summed into {@code SITE.dense}, which bounds the size. Changes to biases, norms and embeddings lie under {@code
 * other}, and what cannot be folded into weights under {@code expert.N} and {@code prompt.LAYER}. A weight under {@code
 * packed} takes the place of the backbone's own, with what its compression has noted under {@code note} and any input's
 * rounding under {@code range}.
 */
public record Adapters(Tensors tensors) {
    public static final Adapters NONE = new Adapters(Tensors.NONE);

    private static final String EXPERT = "expert";
    private static final String PROMPT = "prompt";
    private static final String OTHER = "other";
    private static final String PACKED = "packed";
    private static final String NOTE = "note";
    private static final String RANGE = "range";
    private static final String DENSE = "dense";
    private static final String DOWN = ".down";
    private static final String UP = ".up";

    /** A round's update to one site, named as {@link #plus} takes it. */
    public static Tensors update(Site site, SiteTerm term) {
        return Tensors.NONE.withGroup(
                site.name(),
                term instanceof LowRank factors
                        ? Tensors.of(Map.of(
                                "down", Transfer.download(factors.down()), "up", Transfer.download(factors.up())))
                        : Tensors.NONE.with(DENSE, Transfer.download(((Dense) term).update())));
    }

    /** A layer's prompt [prompts, width], which takes the place of any that it had. */
    public static Tensors update(int layer, NDArray prompt) {
        return Tensors.NONE.with(PROMPT + "." + layer, Transfer.download(prompt));
    }

    /** The packed weight of a site or an embedding, which takes the place of any that it had. */
    public static Tensors update(String name, QuantizedWeight weight) {
        return Tensors.NONE.withBlob(PACKED + "." + name, Packed.toBytes(weight));
    }

    /** All packed weights together. */
    public record PackedSize(long weights, long bytes) {
        public double bitsPerWeight() {
            return (double) Byte.SIZE * bytes / weights;
        }
    }

    public PackedSize packedSize() {
        Tensors all = tensors.group(PACKED);
        return new PackedSize(
                all.blobs().values().stream()
                        .mapToLong(blob -> Packed.weights(blob.asReadOnlyByteBuffer()))
                        .sum(),
                all.bytes());
    }

    public Optional<QuantizedWeight> packed(String name) {
        return Optional.ofNullable(tensors.blobs().get(PACKED + "." + name))
                .map(blob -> Packed.read(blob.asReadOnlyByteBuffer()));
    }

    /** Whether a packed weight takes the place of that site's or tensor's. */
    @Internal
    public boolean packs(String name) {
        return tensors.blobs().containsKey(PACKED + "." + name);
    }

    /** Whether any packed weight reads a rounded input, which no plain weight can stand for. */
    @Internal
    public boolean roundsInputs() {
        return tensors.group(PACKED).blobs().values().stream()
                .anyMatch(blob -> Packed.roundsInputs(blob.asReadOnlyByteBuffer()));
    }

    /** The packed weight of that name with what has been added to it, if there is one. */
    Optional<PackedLayer.Part> packedPart(String name) {
        Tensors parts = tensors.group(name);
        return packed(name)
                .map(weight -> new PackedLayer.Part(
                        weight,
                        IntStream.range(0, rounds(parts))
                                .mapToObj(round -> parts.group(String.valueOf(round)))
                                .toList(),
                        other(name).orElse(parts.byName().get(DENSE))));
    }

    /** Those that bear on one block and on what lies outside all blocks. */
    @Internal
    public Adapters ofBlock(int layer) {
        Pattern others = Pattern.compile("(^|\\.)layer\\.(?!" + layer + "\\.)");
        return new Adapters(tensors.named(
                name -> name.startsWith(EXPERT) || !others.matcher(name).find()));
    }

    /** With {@code weight} in place of that site's or embedding's, and of all that was added to it. */
    public Adapters withPacked(String name, QuantizedWeight weight) {
        return new Adapters(tensors.named(key -> !key.startsWith(name + ".") && !key.equals(OTHER + "." + name))
                .with(update(name, weight)));
    }

    public Tensors packingNotes() {
        return tensors.group(NOTE);
    }

    public Adapters withPackingNotes(Tensors notes) {
        return new Adapters(tensors.withGroup(NOTE, notes));
    }

    /** And with float activations. */
    public Adapters withoutPackingNotes() {
        return new Adapters(tensors.named(name -> !name.startsWith(NOTE) && !name.startsWith(RANGE)));
    }

    /** Without any {@link #range}. */
    @Internal
    public Adapters withoutRanges() {
        return new Adapters(tensors.named(name -> !name.startsWith(RANGE)));
    }

    /** The scale, the zero point and the highest code to which that input is rounded. */
    public Optional<HostTensor> range(SiteInput input) {
        return Optional.ofNullable(tensors.byName().get(RANGE + "." + input.name()));
    }

    public Adapters withRange(SiteInput input, HostTensor range) {
        return new Adapters(tensors.with(RANGE + "." + input.name(), range));
    }

    /** From the differences to a backbone's tensors, under its names. Those that are all zero are left out. */
    public static Adapters ofDense(Tensors differences, Architecture architecture) {
        Map<String, String> names = new HashMap<>();
        architecture.sites().forEach(site -> names.put(site.name() + ".weight", site.name() + "." + DENSE));
        Map<String, HostTensor> all = new HashMap<>();
        differences.byName().forEach((name, tensor) -> {
            if (tensor.squaredLength() != 0) {
                all.put(names.getOrDefault(name, OTHER + "." + name), tensor);
            }
        });
        return new Adapters(Tensors.of(all));
    }

    /** The inverse of {@link #ofDense}; what is {@link #fixed} plays no part. */
    public Tensors dense(Architecture architecture) {
        Tensors all = tensors.group(OTHER);
        for (Site site : architecture.sites().stream().filter(this::adds).toList()) {
            all = all.with(
                    site.name() + ".weight",
                    summed(tensors.group(site.name()), site, architecture).get(DENSE));
        }
        return all;
    }

    /** These adapters and one more round's {@link #update}s. */
    public Adapters plus(Tensors updates, Architecture architecture) {
        Tensors round = Tensors.NONE;
        for (Site site : architecture.sites()) {
            Tensors own = updates.group(site.name());
            round = round.withGroup(own.has(DENSE) ? site.name() : site.name() + ".0", own);
        }
        return new Adapters(plus(new Adapters(round), architecture)
                .tensors
                .withGroup(PROMPT, updates.group(PROMPT))
                .withGroup(PACKED, updates.group(PACKED)));
    }

    /** The sum of both, with what is {@link #fixed} of these. */
    public Adapters plus(Adapters others, Architecture architecture) {
        Tensors all = fixed().tensors.withGroup(OTHER, tensors.group(OTHER).plus(others.tensors.group(OTHER), 1));
        for (Site site : architecture.sites()) {
            Tensors parts = tensors.group(site.name());
            Tensors added = others.tensors.group(site.name());
            for (int round = 0; round < rounds(added); round++) {
                parts = withFactors(parts, added.group(String.valueOf(round)));
            }
            parts = added.has(DENSE) ? parts.plus(Tensors.NONE.with(DENSE, added.get(DENSE)), 1) : parts;
            long denseSize = (long) architecture.inputWidth(site.input()) * architecture.outputWidth(site);
            all = all.withGroup(site.name(), factorSize(parts) > denseSize ? summed(parts, site, architecture) : parts);
        }
        return new Adapters(all);
    }

    /** Rounds that share their first factor share their place, so the rank does not grow. */
    private static Tensors withFactors(Tensors parts, Tensors factors) {
        for (int round = 0; round < rounds(parts); round++) {
            if (parts.get(round + DOWN).equals(factors.get("down"))) {
                return parts.with(round + UP, parts.get(round + UP).plus(factors.get("up"), 1));
            }
        }
        return parts.withGroup(String.valueOf(rounds(parts)), factors);
    }

    /** With every change to the weights scaled; what is {@link #fixed} stays as it is. */
    public Adapters times(float factor) {
        return new Adapters(
                tensors.map((name, tensor) -> isFixed(name) || name.endsWith(DOWN) ? tensor : tensor.times(factor)));
    }

    /** The sites' low-rank factors alone. */
    @Internal
    public Adapters factors() {
        return new Adapters(tensors.named(Adapters::isFactor));
    }

    @Internal
    public Adapters withoutFactors() {
        return new Adapters(tensors.named(name -> !isFactor(name)));
    }

    private static boolean isFactor(String name) {
        return !isFixed(name) && !name.startsWith(OTHER) && (name.endsWith(DOWN) || name.endsWith(UP));
    }

    /** Whether these are a LoRA and nothing else. */
    public boolean isLowRank() {
        return tensors.names().stream()
                .noneMatch(name -> isFixed(name) || name.startsWith(OTHER) || name.endsWith(DENSE));
    }

    /** The summed ranks of the site's factors. */
    @Internal
    public int rank(Site site) {
        Tensors parts = tensors.group(site.name());
        return IntStream.range(0, rounds(parts))
                .map(round -> parts.get(round + DOWN).rows())
                .sum();
    }

    Tensors stackedFactors(Site site, Architecture architecture) {
        Tensors parts = adds(site)
                ? tensors.group(site.name())
                : Tensors.of(Map.of(
                        0 + DOWN,
                        HostTensor.zeros(1, architecture.inputWidth(site.input())),
                        0 + UP,
                        HostTensor.zeros(architecture.outputWidth(site), 1)));
        BiFunction<String, Integer, HostTensor> stack =
                (factor, axis) -> Scope.get(() -> Transfer.download(NDArrays.concat(
                        new NDList(IntStream.range(0, rounds(parts))
                                .mapToObj(round -> Transfer.upload(parts.get(round + factor)))
                                .toList()),
                        axis)));
        return Tensors.of(Map.of("down", stack.apply(DOWN, 0), "up", stack.apply(UP, 1)));
    }

    /** How many routed experts have been merged. */
    public int experts() {
        return tensors.count(EXPERT + ".count");
    }

    public List<GatedExpert> expert(int number, Architecture architecture) {
        return GatedExpert.from(tensors.group(EXPERT + "." + number), architecture);
    }

    /** Oldest first. */
    public List<GatedExpert> allExperts(Architecture architecture) {
        return IntStream.range(0, experts())
                .boxed()
                .flatMap(number -> expert(number, architecture).stream())
                .toList();
    }

    /** With {@code sites} as the expert of that number, in place of any that has it. */
    public Adapters withExpert(int number, List<GatedExpert> sites) {
        String group = EXPERT + "." + number;
        return new Adapters(tensors.named(name -> !name.startsWith(group + "."))
                .withGroup(group, GatedExpert.toTensors(sites))
                .with(EXPERT + ".count", HostTensor.vector((float) Math.max(experts(), number + 1))));
    }

    /** The routed experts, the prompts and the ranges alone. */
    public Adapters unfoldable() {
        return new Adapters(tensors.named(Adapters::isUnfoldable));
    }

    private static boolean isUnfoldable(String name) {
        return name.startsWith(EXPERT) || name.startsWith(PROMPT) || name.startsWith(RANGE);
    }

    /** All that is no sum of changes: what is {@link #unfoldable}, and the packed weights. */
    public Adapters fixed() {
        return new Adapters(tensors.named(Adapters::isFixed));
    }

    private static boolean isFixed(String name) {
        return isUnfoldable(name) || name.startsWith(PACKED) || name.startsWith(NOTE);
    }

    /** [prompts, width], by layer. */
    public Map<Integer, HostTensor> prompts() {
        return tensors.group(PROMPT).byName().entrySet().stream()
                .collect(Collectors.toMap(prompt -> Integer.parseInt(prompt.getKey()), Map.Entry::getValue));
    }

    /** The change to a backbone's tensor that is no site's weight. */
    Optional<HostTensor> other(String key) {
        return Optional.ofNullable(tensors.byName().get(OTHER + "." + key));
    }

    boolean changes(Site site) {
        return adds(site) || packs(site.name());
    }

    private boolean adds(Site site) {
        return !tensors.group(site.name()).isEmpty();
    }

    /** {@code weight} [out, in] or this site's packed one, with its updates added. */
    NDArray fold(Site site, Supplier<NDArray> weight) {
        return Scope.array(() -> add(
                tensors.group(site.name()),
                packed(site.name()).map(QuantizedWeight::restore).orElseGet(weight)));
    }

    private static NDArray add(Tensors parts, NDArray weight) {
        return Scope.array(() -> {
            NDArray sum = parts.has(DENSE) ? weight.add(Transfer.upload(parts.get(DENSE))) : weight.duplicate();
            for (int round = 0; round < rounds(parts); round++) {
                NDArray down = Transfer.upload(parts.get(round + DOWN));
                try (NDArray product = Transfer.upload(parts.get(round + UP)).matMul(down)) {
                    sum.addi(product);
                }
            }
            return sum;
        });
    }

    private static Tensors summed(Tensors parts, Site site, Architecture architecture) {
        return Scope.get(() -> {
            NDArray zero = Transfer.zeros(architecture.outputWidth(site), architecture.inputWidth(site.input()));
            return Tensors.NONE.with(DENSE, Transfer.download(add(parts, zero)));
        });
    }

    private static int rounds(Tensors parts) {
        return parts.byName().size() / 2;
    }

    private static long factorSize(Tensors parts) {
        return parts.byName().entrySet().stream()
                .filter(part -> !part.getKey().equals(DENSE))
                .mapToLong(part -> part.getValue().values().length)
                .sum();
    }
}
