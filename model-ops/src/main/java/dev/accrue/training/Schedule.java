package dev.accrue.training;

import dev.accrue.tensor.Draws;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;

/** Which examples each step sees and how far it moves: a function of the seed and the step alone. */
public final class Schedule<E> {
    private final List<E> examples;
    private final int stepsPerEpoch;
    private final OptimizerConfig optimizer;
    private final Draws draws;
    private List<E> shuffled = List.of();
    private int shuffledEpoch = -1;

    public Schedule(List<E> examples, OptimizerConfig optimizer, Draws draws) {
        this.examples = examples;
        this.stepsPerEpoch = (examples.size() + optimizer.batchSize() - 1) / optimizer.batchSize();
        this.optimizer = optimizer;
        this.draws = draws;
    }

    public int steps() {
        return stepsPerEpoch * optimizer.epochs();
    }

    /** The number of examples. */
    public int size() {
        return examples.size();
    }

    /** The number of examples that all steps together see. */
    public double work() {
        return (double) size() * optimizer.epochs();
    }

    double weightDecay() {
        return optimizer.weightDecay();
    }

    /** Batches differ in size by one at most, so that no step rests on a few leftovers. */
    List<E> batch(int step) {
        int epoch = step / stepsPerEpoch;
        if (epoch != shuffledEpoch) {
            shuffled = new ArrayList<>(examples);
            Collections.shuffle(shuffled, draws.forPurpose("epoch " + epoch));
            shuffledEpoch = epoch;
        }
        long index = step % stepsPerEpoch;
        return shuffled.subList(
                (int) (index * examples.size() / stepsPerEpoch), (int) ((index + 1) * examples.size() / stepsPerEpoch));
    }

    double learningRate(int step) {
        return optimizer.rate(step, steps());
    }
}
