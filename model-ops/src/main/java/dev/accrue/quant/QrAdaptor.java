package dev.accrue.quant;

import ai.djl.ndarray.NDArray;
import com.google.common.collect.ContiguousSet;
import com.google.common.collect.Lists;
import com.google.common.primitives.Floats;
import com.google.common.primitives.Ints;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.backbone.encoder.TokenMatrix;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.method.quantized.QrAdapters;
import dev.accrue.packing.NumberFormat;
import dev.accrue.packing.QuantizedWeight;
import dev.accrue.packing.Rounding;
import dev.accrue.settings.Switch;
import dev.accrue.tensor.Workers;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/**
 * QR-Adaptor: tries configurations of each block's bits and rank, each with a short training of its adapters, and
 * trains the best in full. A score is the loss on held-out samples.
 */
record QrAdaptor(CompressionContext context) {

    private static final List<Integer> RANKS = List.of(2, 4, 6, 8, 10, 12, 14, 16);
    private static final int GROUP = 64;
    private static final int MAX_HELD_OUT = 128;
    private static final double RATE = 1e-3;
    private static final String START = "start";
    private static final String IMPORTANCE = "importance";
    private static final String TRIED = "tried.";

    enum Score {
        TASK,
        FEATURES
    }

    enum Repair {
        IMPORTANCE,
        RANDOM
    }

    static List<CompressionStage> stages(CompressionContext context) {
        QrAdaptor method = new QrAdaptor(context);
        List<CompressionStage> stages =
                new ArrayList<>(List.of(context.teacherFeatures(), new CompressionStage.Once(method::start)));
        if (method.hasChoices()) {
            IntStream.range(0, context.settings().get(Compression.EVALUATIONS))
                    .forEach(number -> stages.add(new CompressionStage.Trained(state -> method.trial(state, number))));
        }
        // A round that learns trains the adapters itself.
        stages.add(
                method.scoresTask()
                        ? new CompressionStage.Once(state -> CompressionContext.holding(state, method.chosen(state)))
                        : new CompressionStage.Trained(method::best));
        return stages;
    }

    private boolean scoresTask() {
        return context.purpose().learns() && context.settings().get(Compression.TRIAL_SCORE) == Score.TASK;
    }

    private boolean hasChoices() {
        return bits().size() * ranks().size() > 1;
    }

    private List<Integer> bits() {
        List<Integer> given = context.settings().get(Compression.BIT_CHOICES);
        return !given.isEmpty() ? given : context.bits() < 4 ? List.of(2, 4) : List.of(4, 8);
    }

    private List<Integer> ranks() {
        List<Integer> given = context.settings().get(Compression.RANK_CHOICES);
        return given.isEmpty() ? RANKS : given;
    }

    private int layers() {
        return context.architecture().layers();
    }

    /** Genes are each block's index into the bits, and then each block's into the ranks. */
    private PrecisionSearch search(Tensors state) {
        boolean guided = context.settings().get(Compression.GUIDED) == Switch.ON;
        double budget = context.bits() + context.settings().get(Compression.ALLOWANCE);
        return new PrecisionSearch(
                Stream.of(bits(), ranks())
                        .flatMap(choices -> Collections.nCopies(layers(), choices.size()).stream())
                        .toList(),
                this::bitsPerWeight,
                budget,
                guided,
                guided && context.settings().get(Compression.REPAIR) == Repair.IMPORTANCE
                        ? Floats.asList(state.get(IMPORTANCE).values()).stream()
                                .map(Float::doubleValue)
                                .toList()
                        : List.of());
    }

    /** Codes, scales and adapters, without the few bytes of each layer's header. */
    double bitsPerWeight(List<Integer> genes) {
        double bits = 0;
        double weights = 0;
        for (Site site : context.architecture().sites()) {
            int in = context.architecture().inputWidth(site.input());
            int out = context.architecture().outputWidth(site);
            int width = bits().get(genes.get(site.layer()));
            bits += (double) in * out * (width + 16.0 / Rounding.group(in, width == 8 ? in : GROUP))
                    + 16.0 * ranks().get(genes.get(layers() + site.layer())) * (in + out);
            weights += (double) in * out;
        }
        return bits / weights;
    }

    private Adapters quantized(Tensors state, List<Integer> genes) {
        return context.packed(
                        CompressionContext.adapters(state),
                        context.architecture().sites(),
                        (site, weight) -> {
                            int width = bits().get(genes.get(site.layer()));
                            return width == 8
                                    ? Rounding.absolute(
                                            weight, new NumberFormat(NumberFormat.Kind.SIGNED, 8), weight.columns())
                                    : Rounding.absolute(
                                            weight, new NumberFormat(NumberFormat.Kind.NORMAL, width), GROUP);
                        })
                .withPackingNotes(Tensors.NONE.with(
                        QrAdapters.RANKS,
                        HostTensor.vector(
                                Floats.toArray(Lists.transform(genes.subList(layers(), genes.size()), ranks()::get)))));
    }

    /**
     * More bits where skipping a block changes the features most, and more rank where that holds once it is rounded.
     */
    private Tensors start(Tensors state) {
        List<Double> ofBits = importance(CompressionContext.adapters(state));
        List<Integer> bits = spread(ofBits, bits().size());
        List<Double> ofRanks = importance(quantized(
                state,
                Stream.concat(bits.stream(), Collections.nCopies(layers(), 0).stream())
                        .toList()));
        return state.with(
                        START,
                        HostTensor.vector(
                                Floats.concat(Floats.toArray(bits), Floats.toArray(spread(ofRanks, ranks().size())))))
                .with(IMPORTANCE, HostTensor.vector(Floats.concat(Floats.toArray(ofBits), Floats.toArray(ofRanks))));
    }

    private List<Double> importance(Adapters model) {
        TokenMatrix matrix = TokenMatrix.partition(
                        context.samples().stream().limit(32).toList(), 1)
                .get(0);
        try (Encoder encoder = context.encoder(model)) {
            NDArray whole = encoder.features(matrix, Pass.plain());
            return Workers.LEARNING.map(
                    ContiguousSet.closedOpen(0, layers()).asList(),
                    skipped -> (double) encoder.pooled(matrix, encoder.through(matrix, block -> block != skipped))
                            .sub(whole)
                            .square()
                            .sum()
                            .getFloat());
        }
    }

    private static List<Integer> spread(List<Double> importance, int choices) {
        double low = Collections.min(importance);
        double span = Math.max(1e-12, Collections.max(importance) - low);
        return importance.stream()
                .map(value -> (int) Math.round((value - low) / span * (choices - 1)))
                .toList();
    }

    private List<PrecisionSearch.Tried> history(Tensors state) {
        return IntStream.iterate(0, number -> state.has(TRIED + number), number -> number + 1)
                .mapToObj(number -> state.get(TRIED + number).values())
                .map(row -> new PrecisionSearch.Tried(genes(Arrays.copyOf(row, row.length - 1)), row[row.length - 1]))
                .toList();
    }

    private static List<Integer> genes(float[] values) {
        return Floats.asList(values).stream().map(Float::intValue).toList();
    }

    private CompressionStage.Session trial(Tensors state, int number) {
        List<Integer> genes = search(state)
                .next(
                        genes(state.get(START).values()),
                        history(state),
                        context.draws().forPurpose("search " + number));
        Adapters model = quantized(state, genes);
        int count = context.samples().size();
        int trained = count - Ints.constrainToRange(count / 4, 1, MAX_HELD_OUT);
        boolean labelled = scoresTask() && !context.purpose().labels().isEmpty();
        Goal goal = labelled
                ? Goal.labels(
                        CompressionContext.teacher(state), context.purpose().labels(), trained)
                : context.goal(state);
        int asked = context.settings().get(Compression.TRIAL_STEPS);
        int steps = Math.max(1, asked == 0 ? context.steps() / 5 : Math.min(asked, context.steps()));
        return context.endToEnd(
                goal,
                model,
                QrAdapters::new,
                context.schedule(Math.max(1, trained), context.batchSize(16), steps, RATE),
                updates -> {
                    Adapters result = model.plus(updates, context.architecture());
                    double loss = labelled || context.purpose().writes()
                            ? context.loss(goal, result, trained)
                            : distance(state, result, trained);
                    return state.with(
                            TRIED + number,
                            HostTensor.vector(Floats.concat(Floats.toArray(genes), new float[] {(float) -loss})));
                });
    }

    /** The mean squared one to the original's features, of the samples from that index on. */
    private double distance(Tensors state, Adapters model, int first) {
        int count = context.samples().size();
        try (Encoder encoder = context.encoder(model)) {
            return context.features(encoder, context.samples().subList(first, count))
                            .plus(
                                    CompressionContext.teacher(state)
                                            .select(IntStream.range(first, count)
                                                    .toArray()),
                                    -1)
                            .squaredLength()
                    / (count - first);
        }
    }

    private Adapters chosen(Tensors state) {
        return quantized(
                state,
                hasChoices()
                        ? search(state).best(history(state)).genes()
                        : genes(state.get(START).values()));
    }

    private CompressionStage.Session best(Tensors state) {
        Adapters model = chosen(state);
        return context.endToEnd(
                context.goal(state),
                model,
                QrAdapters::new,
                context.schedule(
                        context.samples().size(), context.batchSize(32), Math.max(1, 2 * context.steps()), RATE),
                updates -> {
                    Adapters result = model;
                    for (Site site : context.architecture().sites()) {
                        Tensors factors = updates.group(site.name());
                        result = result.withPacked(
                                site.name(),
                                model.packed(site.name())
                                        .orElseThrow()
                                        .with(new QuantizedWeight.Branch(
                                                Rounding.half(factors.get("up")),
                                                Rounding.half(factors.get("down")),
                                                false)));
                    }
                    return CompressionContext.holding(state, result);
                });
    }
}
