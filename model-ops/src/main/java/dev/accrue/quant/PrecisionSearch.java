package dev.accrue.quant;

import ai.djl.ndarray.NDArray;
import com.google.common.collect.Lists;
import com.google.common.math.Quantiles;
import com.google.common.math.Stats;
import com.google.common.primitives.Doubles;
import com.google.common.primitives.Floats;
import com.google.common.primitives.Ints;
import dev.accrue.formats.HostTensor;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.Random;
import java.util.Set;
import java.util.function.Function;
import java.util.function.IntToDoubleFunction;
import java.util.function.Supplier;
import java.util.function.ToDoubleFunction;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/**
 * QR-Adaptor's search over whole-number genes: a third of the trials vary the start, a third are bred as in NSGA-II,
 * and the rest follow a Gaussian process. Each proposal is a function of the trials before it, and fits the budget.
 *
 * @param choices how many values each gene has; a higher one never makes the {@code size} smaller
 * @param importance of each gene, by which a proposal is brought within the budget; with none, random genes are lowered
 */
record PrecisionSearch(
        List<Integer> choices,
        ToDoubleFunction<List<Integer>> size,
        double budget,
        boolean guided,
        List<Double> importance) {
    private static final int POPULATION = 5;
    private static final double ETA = 2;

    /** The weight of the score against the size. The budget already bounds that, so it is above the paper's half. */
    private static final double ALPHA = 0.9;

    private static final int NEIGHBOURS = 100;
    private static final double NOISE = 1e-3;

    record Tried(List<Integer> genes, double score) {}

    record Belief(double mean, double spread) {
        /** The expected improvement over {@code best}. */
        double gain(double best) {
            double z = (mean - best) / Math.max(spread, 1e-12);
            // Φ by Simpson's rule, from a bound below which nothing is left.
            double upper = Doubles.constrainToRange(z, -8, 8);
            double width = (upper + 8) / 400;
            double below = IntStream.rangeClosed(0, 400)
                            .mapToDouble(i -> (i % 400 == 0 ? 1 : i % 2 == 1 ? 4 : 2) * density(-8 + i * width))
                            .sum()
                    * width
                    / 3;
            return Math.max(0, (mean - best) * below + spread * density(z));
        }

        private static double density(double z) {
            return StrictMath.exp(-z * z / 2) / Math.sqrt(2 * Math.PI);
        }
    }

    /** One that has not been tried, unless none such is found. */
    List<Integer> next(List<Integer> start, List<Tried> history, Random random) {
        Set<List<Integer>> tried = history.stream().map(Tried::genes).collect(Collectors.toSet());
        boolean models = guided && history.size() >= 2 * POPULATION;
        Supplier<List<Integer>> proposal = () -> !guided
                ? choices.stream().map(random::nextInt).toList()
                : history.isEmpty()
                        ? start
                        : history.size() < POPULATION
                                ? edited(history.get(0).genes(), 3, random)
                                : models ? edited(best(history).genes(), 2, random) : offspring(history, random);
        List<List<Integer>> unseen = Stream.generate(proposal)
                .limit(NEIGHBOURS)
                .map(genes -> withinBudget(genes, random))
                .filter(genes -> !tried.contains(genes))
                .limit(models ? NEIGHBOURS : 1)
                .toList();
        if (!models || unseen.isEmpty()) {
            return unseen.isEmpty() ? best(history).genes() : unseen.get(0);
        }
        List<Double> utilities = utilities(history);
        List<Belief> beliefs = believe(Lists.transform(history, Tried::genes), utilities, unseen, NOISE);
        return unseen.get(beliefs.indexOf(Collections.max(
                beliefs, Comparator.comparingDouble(belief -> belief.gain(Collections.max(utilities))))));
    }

    Tried best(List<Tried> history) {
        List<Double> utilities = utilities(history);
        return history.get(utilities.indexOf(Collections.max(utilities)));
    }

    private List<Double> utilities(List<Tried> history) {
        Stats scores = Stats.of(history.stream().mapToDouble(Tried::score));
        Stats sizes = Stats.of(history.stream().mapToDouble(this::sizeOf));
        return history.stream()
                .map(one -> ALPHA * standard(one.score(), scores) - (1 - ALPHA) * standard(sizeOf(one), sizes))
                .toList();
    }

    private static double standard(double value, Stats all) {
        return (value - all.mean()) / Math.max(all.populationStandardDeviation(), 1e-12);
    }

    private double sizeOf(Tried one) {
        return size.applyAsDouble(one.genes());
    }

    /** Lowers genes until it fits, or all are lowest. */
    private List<Integer> withinBudget(List<Integer> given, Random random) {
        List<Integer> genes = new ArrayList<>(given);
        while (size.applyAsDouble(genes) > budget && Collections.max(genes) > 0) {
            int gene = importance.isEmpty() ? random.nextInt(genes.size()) : cheapest(genes);
            genes.set(gene, Math.max(0, genes.get(gene) - 1));
        }
        return genes;
    }

    /** The gene whose lowering costs the least importance for the size that it saves, as far as that is needed. */
    private int cheapest(List<Integer> genes) {
        double now = size.applyAsDouble(genes);
        return IntStream.range(0, genes.size())
                .filter(gene -> genes.get(gene) > 0)
                .boxed()
                .min(Comparator.comparingDouble(gene -> {
                    List<Integer> lowered = new ArrayList<>(genes);
                    lowered.set(gene, genes.get(gene) - 1);
                    return importance.get(gene) / (now - Math.max(budget, size.applyAsDouble(lowered)));
                }))
                .orElseThrow();
    }

    private List<Integer> edited(List<Integer> given, int most, Random random) {
        List<Integer> genes = new ArrayList<>(given);
        random.ints(1 + random.nextInt(most), 0, genes.size())
                .boxed()
                .toList()
                .forEach(gene -> genes.set(gene, mutated(gene, genes.get(gene), random)));
        return genes;
    }

    /** By at least one place: rounding would otherwise undo nearly every mutation of a gene with few values. */
    private int mutated(int gene, int value, Random random) {
        int last = choices.get(gene) - 1;
        double delta = random.nextDouble(-1, 1);
        int distance =
                (int) Math.max(1, Math.round(last * Math.abs(delta) * StrictMath.pow(1 - Math.abs(delta), ETA - 1)));
        return Ints.constrainToRange(
                value + (value == 0 || (value < last && delta > 0) ? distance : -distance), 0, last);
    }

    private List<Integer> offspring(List<Tried> history, Random random) {
        List<Tried> ranked = fronts(history).stream()
                .flatMap(front -> front.stream().sorted(Comparator.comparingDouble(one -> -crowding(one, front))))
                .limit(POPULATION)
                .toList();
        Supplier<List<Integer>> winner = () -> {
            int one = random.nextInt(ranked.size());
            int other = random.nextInt(ranked.size());
            return ranked.get(Math.min(one, other)).genes();
        };
        List<Integer> mother = winner.get();
        List<Integer> father = winner.get();
        return IntStream.range(0, choices.size())
                .mapToObj(gene -> {
                    double child = children(mother.get(gene), father.get(gene), random.nextDouble())[random.nextInt(2)];
                    int value = Ints.constrainToRange((int) Math.round(child), 0, choices.get(gene) - 1);
                    return random.nextInt(choices.size()) == 0 ? mutated(gene, value, random) : value;
                })
                .toList();
    }

    /** Simulated binary crossover (Deb and Agrawal, 1995). */
    static double[] children(double mother, double father, double u) {
        double beta = StrictMath.pow(u <= 0.5 ? 2 * u : 1 / (2 * (1 - u)), 1 / (ETA + 1));
        return new double[] {
            (mother + father + beta * (mother - father)) / 2, (mother + father - beta * (mother - father)) / 2
        };
    }

    /** By Pareto rank, for a higher score and a smaller size. */
    List<List<Tried>> fronts(List<Tried> all) {
        List<List<Tried>> fronts = new ArrayList<>();
        for (List<Tried> rest = new ArrayList<>(all); !rest.isEmpty(); rest.removeAll(fronts.get(fronts.size() - 1))) {
            fronts.add(rest.stream()
                    .filter(one -> rest.stream()
                            .noneMatch(other -> other.score() >= one.score()
                                    && sizeOf(other) <= sizeOf(one)
                                    && (other.score() > one.score() || sizeOf(other) < sizeOf(one))))
                    .toList());
        }
        return fronts;
    }

    double crowding(Tried one, List<Tried> front) {
        return Stream.<ToDoubleFunction<Tried>>of(Tried::score, this::sizeOf)
                .mapToDouble(figure -> {
                    List<Tried> sorted = front.stream()
                            .sorted(Comparator.comparingDouble(figure))
                            .toList();
                    int place = sorted.indexOf(one);
                    IntToDoubleFunction at = index -> figure.applyAsDouble(sorted.get(index));
                    return place == 0 || place == sorted.size() - 1
                            ? Double.POSITIVE_INFINITY
                            : (at.applyAsDouble(place + 1) - at.applyAsDouble(place - 1))
                                    / Math.max(1e-12, at.applyAsDouble(sorted.size() - 1) - at.applyAsDouble(0));
                })
                .sum();
    }

    /** A Gaussian process with an RBF kernel, whose length is the median distance between the known points. */
    List<Belief> believe(List<List<Integer>> known, List<Double> values, List<List<Integer>> asked, double noise) {
        double length = Math.max(
                1e-6,
                Quantiles.median()
                        .compute(known.stream()
                                .flatMap(a ->
                                        known.stream().filter(b -> !b.equals(a)).map(b -> distance(a, b)))
                                .collect(Collectors.toCollection(() -> new ArrayList<>(
                                        known.stream().distinct().count() > 1 ? List.<Double>of() : List.of(1.0))))));
        Function<List<List<Integer>>, NDArray> kernel = points -> Transfer.upload(HostTensor.of(
                Floats.toArray(points.stream()
                        .flatMap(a -> known.stream()
                                .map(b -> StrictMath.exp(-StrictMath.pow(distance(a, b) / length, 2) / 2)))
                        .toList()),
                points.size(),
                known.size()));
        return Scope.get(() -> {
            NDArray across = kernel.apply(asked);
            NDArray weights = Ops.solve(
                    kernel.apply(known).add(Transfer.identity(known.size()).mul(noise)), across);
            float[] means = weights.mul(Transfer.vector(Floats.toArray(values)))
                    .sum(new int[] {1})
                    .toFloatArray();
            float[] explained = weights.mul(across).sum(new int[] {1}).toFloatArray();
            return IntStream.range(0, means.length)
                    .mapToObj(index -> new Belief(means[index], Math.sqrt(Math.max(0, 1 - explained[index]))))
                    .toList();
        });
    }

    private double distance(List<Integer> a, List<Integer> b) {
        return Math.sqrt(IntStream.range(0, a.size())
                .mapToDouble(gene -> StrictMath.pow((a.get(gene) - b.get(gene)) / (choices.get(gene) - 1.0), 2))
                .sum());
    }
}
