package dev.accrue.training;

/**
 * How the optimiser goes through the examples.
 *
 * @param warmUp the share of the steps over which the rate rises from zero
 * @param weightDecay as in AdamW (Loshchilov and Hutter, 2019)
 */
public record OptimizerConfig(
        int batchSize, int epochs, double learningRate, Shape shape, double warmUp, double weightDecay) {
    /** How the rate falls. */
    public enum Shape {
        LINEAR,
        COSINE,
        CONSTANT,
        /** To a tenth after half of the steps, and to a hundredth after four fifths. */
        STEPS
    }

    public OptimizerConfig scaled(int otherEpochs, double factor) {
        return new OptimizerConfig(batchSize, otherEpochs, learningRate * factor, shape, warmUp, weightDecay);
    }

    /** At {@code step}, counted from 0, of {@code steps}. */
    double rate(int step, int steps) {
        int rising = (int) (warmUp * steps);
        if (step < rising) {
            return learningRate * (step + 1) / rising;
        }
        return switch (shape) {
            case LINEAR -> learningRate * (steps - step) / (steps - rising);
            case COSINE -> learningRate * (1 + StrictMath.cos(Math.PI * (step - rising) / (steps - rising))) / 2;
            case CONSTANT -> learningRate;
            case STEPS -> learningRate * (step < 0.5 * steps ? 1 : step < 0.8 * steps ? 0.1 : 0.01);
        };
    }
}
