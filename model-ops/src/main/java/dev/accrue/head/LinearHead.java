package dev.accrue.head;

import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;

/** The head that predicts: logits = f·weightᵀ + bias, with weight [labels, width], on unit-length features. */
public record LinearHead(HostTensor weight, HostTensor bias) {
    private static final int LANES = 4;

    public static LinearHead from(Tensors stored) {
        return new LinearHead(stored.get("weight"), stored.get("bias"));
    }

    public Tensors toTensors() {
        return Tensors.NONE.with("weight", weight).with("bias", bias);
    }

    /** With the rows of {@code others} in place of those at {@code labels}. */
    public LinearHead with(int[] labels, LinearHead others) {
        float[] weights = weight.values().clone();
        float[] biases = bias.values().clone();
        int width = weight.columns();
        for (int row = 0; row < labels.length; row++) {
            System.arraycopy(others.weight.values(), row * width, weights, labels[row] * width, width);
            biases[labels[row]] = others.bias.values()[row];
        }
        return new LinearHead(new HostTensor(weight.shape(), weights), HostTensor.vector(biases));
    }

    /** The head for the labels at {@code rows}, in that order. */
    public LinearHead select(int[] rows) {
        return new LinearHead(weight.select(rows), bias.select(rows));
    }

    /** For these labels, and then the other's. */
    public LinearHead above(LinearHead other) {
        return new LinearHead(weight.above(other.weight), bias.above(other.bias));
    }

    /** The head whose logits are these divided by {@code temperature}. */
    public LinearHead softened(double temperature) {
        float factor = (float) (1 / temperature);
        return new LinearHead(weight.times(factor), bias.times(factor));
    }

    /** The logits of one row of {@code features}, whose first columns they are. */
    public Logits logits(HostTensor features, int row) {
        int width = weight.columns();
        float[] logits = new float[weight.rows()];
        for (int label = 0; label < logits.length; label++) {
            logits[label] = bias.values()[label]
                    + dot(features.values(), row * features.columns(), weight.values(), label * width, width);
        }
        return new Logits(logits);
    }

    /** Four independent sums, because a single one waits for each addition to finish. */
    static float dot(float[] a, int atA, float[] b, int atB, int length) {
        float first = 0;
        float second = 0;
        float third = 0;
        float fourth = 0;
        int i = 0;
        for (; i + LANES <= length; i += LANES) {
            first += a[atA + i] * b[atB + i];
            second += a[atA + i + 1] * b[atB + i + 1];
            third += a[atA + i + 2] * b[atB + i + 2];
            fourth += a[atA + i + 3] * b[atB + i + 3];
        }
        for (; i < length; i++) {
            first += a[atA + i] * b[atB + i];
        }
        return first + second + third + fourth;
    }
}
