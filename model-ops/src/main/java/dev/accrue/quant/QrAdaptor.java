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
 * trains the best in full. A score is how near the features of held-out samples come to the original's.
 */
record QrAdaptor(Source source) {
    private static final List<Integer> BITS = List.of(2, 4, 8);
    private static final List<Integer> RANKS = List.of(2, 4, 6, 8, 10, 12, 14, 16);
    private static final int GROUP = 64;
    private static final int MOST_HELD_OUT = 128;
    private static final double RATE = 1e-3;
    private static final String START = "start";
    private static final String TRIED = "tried.";

    static List<Work> works(Source source) {
        QrAdaptor method = new QrAdaptor(source);
        List<Work> works = new ArrayList<>(List.of(
                source.teaching(),
                new Work.Once(state -> state.with(START, HostTensor.vector(Floats.toArray(method.start(state)))))));
        IntStream.range(0, source.settings().get(Compression.EVALUATIONS))
                .forEach(number -> works.add(new Work.Trained(state -> method.trial(state, number))));
        works.add(new Work.Trained(method::best));
        return works;
    }

    private int layers() {
        return source.architecture().layers();
    }

    /** Genes are each block's index into the bits, and then each block's into the ranks. */
    private Search search() {
        double budget = source.bits() + source.settings().get(Compression.ALLOWANCE);
        return new Search(
                Stream.of(BITS, RANKS)
                        .flatMap(choices -> Collections.nCopies(layers(), choices.size()).stream())
                        .toList(),
                this::bitsPerWeight,
                budget,
                source.settings().get(Compression.GUIDED) == Switch.ON);
    }

    /** Codes, scales and adapters, without the few bytes of each layer's header. */
    double bitsPerWeight(List<Integer> genes) {
        double bits = 0;
        double weights = 0;
        for (Site site : source.architecture().sites()) {
            int in = source.architecture().inputWidth(site.input());
            int out = source.architecture().outputWidth(site);
            int width = BITS.get(genes.get(site.layer()));
            bits += (double) in * out * (width + 16.0 / Rounding.group(in, width == 8 ? in : GROUP))
                    + 16.0 * RANKS.get(genes.get(layers() + site.layer())) * (in + out);
            weights += (double) in * out;
        }
        return bits / weights;
    }

    private Adapters quantized(Tensors state, List<Integer> genes) {
        return source.packed(Source.adapters(state), source.architecture().sites(), (site, weight) -> {
                    int width = BITS.get(genes.get(site.layer()));
                    return width == 8
                            ? Rounding.absolute(weight, new NumberFormat(NumberFormat.Kind.SIGNED, 8), weight.columns())
                            : Rounding.absolute(weight, new NumberFormat(NumberFormat.Kind.NORMAL, width), GROUP);
                })
                .withPackingNotes(Tensors.NONE.with(
                        QrAdapters.RANKS,
                        HostTensor.vector(
                                Floats.toArray(Lists.transform(genes.subList(layers(), genes.size()), RANKS::get)))));
    }

    /**
     * More bits where skipping a block changes the features most, and more rank where that holds once it is rounded.
     */
    private List<Integer> start(Tensors state) {
        List<Integer> bits = spread(importance(Source.adapters(state)), BITS.size());
        List<Integer> lowRanks = Stream.concat(bits.stream(), Collections.nCopies(layers(), 0).stream())
                .toList();
        return Stream.concat(bits.stream(), spread(importance(quantized(state, lowRanks)), RANKS.size()).stream())
                .toList();
    }

    private List<Double> importance(Adapters model) {
        TokenMatrix matrix = TokenMatrix.partition(
                        source.samples().stream().limit(32).toList(), 1)
                .get(0);
        try (Encoder encoder = source.encoder(model)) {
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

    private List<Search.Tried> history(Tensors state) {
        return IntStream.iterate(0, number -> state.has(TRIED + number), number -> number + 1)
                .mapToObj(number -> state.get(TRIED + number).values())
                .map(row -> new Search.Tried(genes(Arrays.copyOf(row, row.length - 1)), row[row.length - 1]))
                .toList();
    }

    private static List<Integer> genes(float[] values) {
        return Floats.asList(values).stream().map(Float::intValue).toList();
    }

    private Work.Session trial(Tensors state, int number) {
        List<Integer> genes = search().next(
                        genes(state.get(START).values()),
                        history(state),
                        source.draws().forPurpose("search " + number));
        Adapters model = quantized(state, genes);
        int count = source.samples().size();
        int heldOut = Ints.constrainToRange(count / 4, 1, MOST_HELD_OUT);
        return source.imitation(
                state,
                model,
                QrAdapters::new,
                source.schedule(Math.max(1, count - heldOut), 16, Math.max(1, source.steps() / 5), RATE),
                updates -> {
                    try (Encoder trained = source.encoder(model.plus(updates, source.architecture()))) {
                        double distance = source.features(
                                        trained, source.samples().subList(count - heldOut, count))
                                .plus(
                                        Source.teacher(state)
                                                .select(IntStream.range(count - heldOut, count)
                                                        .toArray()),
                                        -1)
                                .squaredLength();
                        return state.with(
                                TRIED + number,
                                HostTensor.vector(Floats.concat(
                                        Floats.toArray(genes), new float[] {(float) (-distance / heldOut)})));
                    }
                });
    }

    private Work.Session best(Tensors state) {
        Adapters model = quantized(state, search().best(history(state)).genes());
        return source.imitation(
                state,
                model,
                QrAdapters::new,
                source.schedule(source.samples().size(), 32, Math.max(1, 2 * source.steps()), RATE),
                updates -> {
                    Adapters result = model;
                    for (Site site : source.architecture().sites()) {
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
                    return Source.holding(state, result);
                });
    }
}
