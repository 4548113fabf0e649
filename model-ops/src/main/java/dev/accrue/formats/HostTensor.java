package dev.accrue.formats;

import com.google.common.primitives.Floats;
import com.google.common.primitives.Longs;
import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;

/** A row-major fp32 tensor on the Java heap. Its arrays are shared, not copied: never write to them. */
public record HostTensor(long[] shape, float[] values) {
    public HostTensor {
        long size = Arrays.stream(shape).reduce(1, Math::multiplyExact);
        if (size != values.length) {
            throw new IllegalArgumentException("Shape %s needs %d values, but there are %d"
                    .formatted(Arrays.toString(shape), size, values.length));
        }
    }

    public static HostTensor of(float[] values, long... shape) {
        return new HostTensor(shape, values);
    }

    public static HostTensor vector(float... values) {
        return of(values, values.length);
    }

    public static HostTensor zeros(long... shape) {
        return of(new float[Math.toIntExact(Arrays.stream(shape).reduce(1, Math::multiplyExact))], shape);
    }

    public static HostTensor filled(float value, long... shape) {
        HostTensor tensor = zeros(shape);
        Arrays.fill(tensor.values, value);
        return tensor;
    }

    /** Tensors of one shape along a new first axis. */
    public static HostTensor stacked(List<HostTensor> parts) {
        return of(
                Floats.concat(parts.stream().map(HostTensor::values).toArray(float[][]::new)),
                Longs.concat(new long[] {parts.size()}, parts.get(0).shape));
    }

    /** One of those that were {@link #stacked}. */
    public HostTensor part(int index) {
        return of(select(index).values, Arrays.copyOfRange(shape, 1, shape.length));
    }

    public int rows() {
        return (int) shape[0];
    }

    public int columns() {
        return (int) shape[1];
    }

    /** Whether fp16 has the digits and the range for every value. Those near zero may still move by up to 3e-8. */
    public boolean fitsFp16() {
        for (float value : values) {
            if ((Float.floatToRawIntBits(value) & 0x1fff) != 0 || Math.abs(value) > 65_504) {
                return false;
            }
        }
        return true;
    }

    public boolean isFinite() {
        for (float value : values) {
            if (!Float.isFinite(value)) {
                return false;
            }
        }
        return true;
    }

    /** This tensor plus {@code factor} times another of the same shape. */
    public HostTensor plus(HostTensor other, float factor) {
        if (!Arrays.equals(shape, other.shape)) {
            throw new IllegalArgumentException("Cannot add %s to %s".formatted(other, this));
        }
        float[] sum = new float[values.length];
        for (int i = 0; i < sum.length; i++) {
            sum[i] = values[i] + factor * other.values[i];
        }
        return new HostTensor(shape, sum);
    }

    public HostTensor times(float factor) {
        return zeros(shape).plus(this, factor);
    }

    /** With each entry or row multiplied by its own factor. */
    public HostTensor timesRows(float[] factors) {
        HostTensor result = zeros(shape);
        int size = values.length / Math.max(1, rows());
        for (int i = 0; i < values.length; i++) {
            result.values[i] = values[i] * factors[i / size];
        }
        return result;
    }

    /** The entries or rows at those indices, in their order. */
    public HostTensor select(int... rows) {
        int size = values.length / Math.max(1, rows());
        long[] chosen = shape.clone();
        chosen[0] = rows.length;
        HostTensor result = zeros(chosen);
        for (int i = 0; i < rows.length; i++) {
            System.arraycopy(values, rows[i] * size, result.values, i * size, size);
        }
        return result;
    }

    /** The {@code count} entries or rows from {@code first} on. */
    public HostTensor slice(int first, int count) {
        return first == 0 && count == rows()
                ? this
                : select(IntStream.range(first, first + count).toArray());
    }

    /** These entries or rows, and then the other's. */
    public HostTensor above(HostTensor other) {
        long[] joined = shape.clone();
        joined[0] += other.rows();
        return of(Floats.concat(values, other.values), joined);
    }

    /** The {@code count} columns of a matrix from {@code first} on. */
    public HostTensor columns(int first, int count) {
        HostTensor result = zeros(rows(), count);
        for (int row = 0; row < rows(); row++) {
            System.arraycopy(values, row * columns() + first, result.values, row * count, count);
        }
        return result;
    }

    /** These columns of a matrix, and then the other's. */
    public HostTensor beside(HostTensor other) {
        HostTensor result = zeros(rows(), columns() + other.columns());
        for (int row = 0; row < rows(); row++) {
            System.arraycopy(values, row * columns(), result.values, row * result.columns(), columns());
            System.arraycopy(
                    other.values,
                    row * other.columns(),
                    result.values,
                    row * result.columns() + columns(),
                    other.columns());
        }
        return result;
    }

    /** Of a matrix. */
    public HostTensor transposed() {
        int rows = rows();
        int columns = columns();
        float[] turned = new float[values.length];
        for (int row = 0; row < rows; row++) {
            for (int column = 0; column < columns; column++) {
                turned[column * rows + row] = values[row * columns + column];
            }
        }
        return of(turned, columns, rows);
    }

    public double squaredLength() {
        double sum = 0;
        for (float value : values) {
            sum += (double) value * value;
        }
        return sum;
    }

    @Override
    public boolean equals(Object other) {
        return other instanceof HostTensor that
                && Arrays.equals(shape, that.shape)
                && Arrays.equals(values, that.values);
    }

    @Override
    public int hashCode() {
        return 31 * Arrays.hashCode(shape) + Arrays.hashCode(values);
    }

    @Override
    public String toString() {
        return "tensor" + Arrays.toString(shape);
    }
}
