package dev.accrue.merge;

import ai.djl.ndarray.NDArray;
import com.google.common.collect.ImmutableMap;
import com.google.common.collect.Lists;
import com.google.common.collect.Maps;
import com.google.common.primitives.Floats;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.GatedExpert;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.SiteInput;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Moments;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.backbone.encoder.RoutedProduct;
import dev.accrue.backbone.encoder.TokenMatrix;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Retained;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import dev.accrue.tensor.Workers;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/** One merge of {@link Mingle}: makes the expert number {@code number}, fits its routers, and notes its directions. */
final class RouterFitter implements Merger.Merge {
    private static final float TEMPERATURE = 2;
    private static final float STATIC_WEIGHT = 0.3f;
    /** Iterating on a few more vectors than are wanted makes those converge quickly. */
    private static final int SPARE_DIRECTIONS = 5;

    private static final String EXPERT = "expert";
    private static final String OPTIMIZER = "optimizer";

    private final Merger.Inputs in;
    private final MingleSettings settings;
    private final int number;
    private final Architecture architecture;
    private final Retained arrays = new Retained();
    private final Map<SiteInput, List<GatedExpert>> experts = new LinkedHashMap<>();
    private final Map<SiteInput, RoutedProduct> products = new HashMap<>();
    private final Map<SiteInput, HostTensor> bases = new HashMap<>();
    private final Map<Site, RouterOptimizer> optimizers = new HashMap<>();
    /** The model without this expert. */
    private final Encoder others;

    RouterFitter(Merger.Inputs in, MingleSettings settings, int number, Tensors saved) {
        this.in = in;
        this.settings = settings;
        this.number = number;
        architecture = in.backbone().architecture();
        List<GatedExpert> own = !saved.isEmpty()
                ? GatedExpert.from(saved.group(EXPERT), architecture)
                : in.refit() ? in.model().expert(number, architecture) : factor(true);
        own.forEach(expert -> experts.computeIfAbsent(expert.site().input(), unused -> new ArrayList<>())
                .add(expert));
        experts.forEach((input, group) -> {
            HostTensor basis =
                    Mingle.basis(in.memory(), in.model().experts(), number, input, architecture.inputWidth(input));
            bases.put(input, basis);
            products.put(input, new RoutedProduct(group, in.precision(), arrays));
            group.forEach(expert -> optimizers.put(
                    expert.site(),
                    saved.isEmpty()
                            ? RouterOptimizer.start(expert.gate().rows(), basis.rows())
                            : RouterOptimizer.from(
                                    saved.group(OPTIMIZER).group(expert.site().name()))));
        });
        others = new Encoder(in.backbone(), in.model().withExpert(number, List.of()), in.precision());
    }

    /** What the expert learned outside the wrapped weights is left out. */
    private List<GatedExpert> factor(boolean projected) {
        Tensors updates = in.expert().adapters().dense(architecture);
        List<GatedExpert> earlier = projected ? in.model().allExperts(architecture) : List.of();
        List<Site> sites = architecture.sites().stream()
                .filter(site -> settings.wraps(site) && updates.has(site.name() + ".weight"))
                .toList();
        return Workers.LEARNING.map(sites, site -> {
            NDArray update = Factoring.project(
                    Transfer.upload(updates.get(site.name() + ".weight")),
                    earlier.stream()
                            .filter(expert -> expert.site().equals(site))
                            .toList());
            return Factoring.truncate(site, update, settings.rankFor(in.expert().adapters(), site));
        });
    }

    @Override
    public void step(int index) {
        if (experts.isEmpty()) {
            return;
        }
        try (Retained gradients = new Retained()) {
            Scope.run(() -> {
                Map<SiteInput, NDArray> routers = ImmutableMap.copyOf(
                        Maps.transformValues(experts, group -> Transfer.upload(RoutedProduct.routers(group))));
                Tape tape = Tape.of(routers.values());
                differentiate(batch(index), routers, tape, gradients);
                experts.forEach((input, group) -> {
                    HostTensor gradient = Transfer.download(tape.gradient(Objects.requireNonNull(routers.get(input))));
                    for (int row = 0; row < group.size(); row++) {
                        GatedExpert expert = group.get(row);
                        RouterOptimizer.Step step = Objects.requireNonNull(optimizers.get(expert.site()))
                                .step(
                                        expert.gate(),
                                        gradient.select(row).values(),
                                        Objects.requireNonNull(bases.get(input)),
                                        settings,
                                        index);
                        group.set(row, expert.withGate(step.router()));
                        optimizers.put(expert.site(), step.next());
                    }
                });
            });
        }
    }

    /** The adaptation inputs of one step, by their index; each pass over them has an order of its own. */
    private List<Integer> batch(int step) {
        int size = Math.min(settings.batchSize(), in.adaptationInputs().size());
        int perPass = in.adaptationInputs().size() / size;
        List<Integer> order = IntStream.range(0, in.adaptationInputs().size())
                .boxed()
                .collect(Collectors.toCollection(ArrayList::new));
        Collections.shuffle(order, in.draws().forPurpose("seeds " + step / perPass));
        return order.subList(step % perPass * size, (step % perPass + 1) * size);
    }

    /** Returns the mean cross-entropy from the expert's softened answers to the merged model's. */
    float differentiate(List<Integer> batch, Map<SiteInput, NDArray> routers, Tape tape, Retained gradients) {
        Map<SiteInput, RoutedProduct> gated = new HashMap<>();
        routers.forEach((input, own) ->
                gated.put(input, Objects.requireNonNull(products.get(input)).withRouters(own)));
        return tape.sum(
                gradients,
                TokenMatrix.partition(Lists.transform(batch, in.adaptationInputs()::get), 2),
                1f / batch.size(),
                (matrix, fork) -> {
                    float[] wanted = Floats.concat(matrix.members().stream()
                            .map(member -> in.teacher().get(batch.get(member)).values())
                            .toArray(float[][]::new));
                    NDArray teacher = Transfer.vector(wanted)
                            .reshape(matrix.members().size(), -1)
                            .div(Transfer.scalar(TEMPERATURE));
                    return fork.apply(
                            others.readings(matrix, Pass.routed(fork, gated)),
                            readings -> Ops.softCrossEntropySum(
                                    in.expert().head().logits(readings).div(Transfer.scalar(TEMPERATURE)), teacher));
                });
    }

    @Override
    public Tensors save() {
        Tensors saved = Tensors.NONE.withGroup(EXPERT, GatedExpert.toTensors(own()));
        for (Map.Entry<Site, RouterOptimizer> optimizer : optimizers.entrySet()) {
            saved = saved.withGroup(
                    OPTIMIZER + "." + optimizer.getKey().name(),
                    optimizer.getValue().toTensors());
        }
        return saved;
    }

    private List<GatedExpert> own() {
        return experts.values().stream().flatMap(List::stream).toList();
    }

    @Override
    public Merger.Merged result() {
        boolean fixed = settings.routing() == MingleSettings.Routing.STATIC;
        Adapters merged = in.model()
                .withExpert(
                        number,
                        own().stream()
                                .map(expert -> fixed ? expert.withConstantGate(STATIC_WEIGHT) : expert)
                                .toList());
        Tensors memory = Tensors.NONE
                .with(Mingle.TASK, HostTensor.vector((float) in.task()))
                .withGroup(Mingle.DIRECTIONS, fixed || settings.directions() == 0 ? Tensors.NONE : directions(merged))
                .withGroup(Mingle.TEACHER, teacher().tensors());
        Merger.Merged routed = new Merger.Merged(merged, in.memory().withGroup(Mingle.group(number), memory));
        return !fixed && settings.loneExpert() == MingleSettings.Alone.EXACT && holdsWholeExpert()
                ? LoneExpert.opened(routed, architecture)
                : routed;
    }

    /** Whether the factors have lost nothing of the expert, if it is the first. */
    private boolean holdsWholeExpert() {
        Adapters offered = in.expert().adapters();
        return offered.isLowRank()
                && architecture.sites().stream()
                        .filter(site -> offered.rank(site) > 0)
                        .allMatch(
                                site -> settings.wraps(site) && settings.rankFor(offered, site) >= offered.rank(site));
    }

    /** What is kept for fitting the routers again: a LoRA whole, and of a full model its low-rank part. */
    private Adapters teacher() {
        Adapters offered = in.expert().adapters();
        return in.refit() || offered.isLowRank()
                ? offered
                : Adapters.NONE.plus(
                        GatedExpert.toTensors(factor(false)).named(name -> !name.endsWith(".gate")), architecture);
    }

    /** For each wrapped input, the leading eigenvectors of the adaptation inputs' uncentred second moment, as rows. */
    private Tensors directions(Adapters merged) {
        Tensors sums;
        try (Encoder encoder = new Encoder(in.backbone(), merged, in.precision())) {
            sums = Workers.LEARNING
                    .map(
                            Lists.partition(
                                    in.adaptationInputs(),
                                    (in.adaptationInputs().size() + 1) / 2),
                            half -> {
                                Moments moments =
                                        new Moments(experts.keySet(), (input, x, y) -> Moments.second(input, x));
                                encoder.features(half, moments::pass);
                                return moments.sums();
                            })
                    .stream()
                    .reduce(Tensors.NONE, (a, b) -> a.plus(b, 1));
        }
        return Workers.LEARNING
                .map(List.copyOf(sums.byName().entrySet()), moment -> {
                    int width = moment.getValue().rows();
                    HostTensor start = Draws.uniform(
                            in.draws().forPurpose(moment.getKey()),
                            1,
                            Math.min(width, settings.directions() + SPARE_DIRECTIONS),
                            width);
                    NDArray leading = Ops.leadingDirections(Transfer.upload(moment.getValue()), Transfer.upload(start));
                    return Tensors.NONE.with(
                            moment.getKey(),
                            Transfer.download(leading.get(":{}", Math.min(width, settings.directions()))));
                })
                .stream()
                .reduce(Tensors.NONE, Tensors::with);
    }

    @Override
    public void close() {
        others.close();
        arrays.close();
    }
}
