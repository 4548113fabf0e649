package dev.accrue.tensor;

import ai.djl.ndarray.NDArray;
import ai.djl.ndarray.NDArrays;
import ai.djl.ndarray.NDList;
import ai.djl.ndarray.types.DataType;
import ai.djl.ndarray.types.Shape;
import dev.accrue.formats.HostTensor;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;

/** Copies between the Java heap and libtorch. */
public final class Transfer {
    private static final int STAGED_FLOATS = 1 << 17;
    // DJL would allocate a direct buffer for each array, and only a garbage collection frees those.
    private static final ThreadLocal<ByteBuffer> STAGING = ThreadLocal.withInitial(
            () -> ByteBuffer.allocateDirect(STAGED_FLOATS * Float.BYTES).order(ByteOrder.nativeOrder()));

    private Transfer() {}

    public static NDArray scalar(float value) {
        return upload(HostTensor.of(new float[] {value}));
    }

    public static NDArray vector(float... values) {
        return upload(HostTensor.vector(values));
    }

    public static NDArray zeros(long... shape) {
        return Torch.manager().zeros(new Shape(shape));
    }

    public static NDArray identity(int size) {
        return Torch.manager().eye(size);
    }

    public static NDArray upload(HostTensor tensor) {
        float[] values = tensor.values();
        if (values.length == 0) {
            return zeros(tensor.shape());
        }
        if (values.length <= STAGED_FLOATS) {
            return staged(values, 0, new Shape(tensor.shape()));
        }
        return Scope.array(() -> {
            NDList pieces = new NDList();
            for (int from = 0; from < values.length; from += STAGED_FLOATS) {
                pieces.add(staged(values, from, new Shape(Math.min(STAGED_FLOATS, values.length - from))));
            }
            return NDArrays.concat(pieces).reshape(tensor.shape());
        });
    }

    /** A vector of unsigned bytes. */
    static NDArray upload(byte[] values) {
        return Scope.array(() -> {
            NDList pieces = new NDList();
            ByteBuffer staging = STAGING.get();
            for (int from = 0; from < values.length; from += staging.capacity()) {
                int count = Math.min(staging.capacity(), values.length - from);
                ByteBuffer bytes = staging.slice(0, count).put(0, values, from, count);
                pieces.add(Torch.manager()
                        .create(bytes, new Shape(count), DataType.UINT8)
                        .duplicate());
            }
            return NDArrays.concat(pieces);
        });
    }

    /** The values of an fp32 array. */
    public static HostTensor download(NDArray array) {
        float[] values = array.isEmpty() ? new float[0] : array.toFloatArray();
        return new HostTensor(array.getShape().getShape(), values);
    }

    private static NDArray staged(float[] values, int from, Shape shape) {
        int count = (int) shape.size();
        ByteBuffer bytes = STAGING.get().slice(0, count * Float.BYTES).order(ByteOrder.nativeOrder());
        bytes.asFloatBuffer().put(values, from, count);
        try (NDArray view = Torch.manager().create(bytes, shape, DataType.FLOAT32)) {
            return view.duplicate();
        }
    }
}
