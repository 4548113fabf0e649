package dev.accrue.formats;

import com.google.common.base.Preconditions;
import com.google.protobuf.CodedInputStream;
import com.google.protobuf.InvalidProtocolBufferException;
import com.google.protobuf.WireFormat;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/**
 * Reads the weights of an ONNX export of a Hugging Face model, under their Hugging Face names. The exporter keeps
 * those names except on linear weights, which it stores transposed and names only through the node that uses them.
 */
public final class OnnxWeights {
    // Field numbers of onnx.proto.
    private static final int MODEL_GRAPH = 7;
    private static final int GRAPH_NODE = 1;
    private static final int GRAPH_INITIALIZER = 5;
    private static final int NODE_INPUT = 1;
    private static final int NODE_NAME = 3;
    private static final int TENSOR_DIMS = 1;
    private static final int TENSOR_TYPE = 2;
    private static final int TENSOR_NAME = 8;
    private static final int TENSOR_RAW_DATA = 9;
    private static final int TYPE_FLOAT = 1;
    private static final String PRODUCT = "/MatMul";

    private final CodedInputStream in;
    private final Map<String, HostTensor> initializers = new HashMap<>();
    private final Map<String, String> linearNames = new HashMap<>();

    private interface FieldReader {
        /** Returns false to have the field skipped. */
        boolean read(int field) throws IOException;
    }

    private OnnxWeights(InputStream model) {
        in = CodedInputStream.newInstance(model, 1 << 16);
    }

    public static Tensors read(InputStream model) throws IOException {
        try {
            return weights(new OnnxWeights(model));
        } catch (InvalidProtocolBufferException
                | IllegalArgumentException
                | IndexOutOfBoundsException
                | ArithmeticException damaged) {
            throw new InvalidInputException("The ONNX model is damaged. Install Accrue again.", damaged);
        }
    }

    private static Tensors weights(OnnxWeights reader) throws IOException {
        reader.fields(field -> field == MODEL_GRAPH && reader.message(reader::graphField));
        Map<String, HostTensor> named = new HashMap<>();
        reader.initializers.forEach((name, tensor) -> {
            String linear = reader.linearNames.get(name);
            named.put(linear == null ? name : linear, linear == null ? tensor : transposed(tensor));
        });
        return Tensors.of(named);
    }

    private boolean graphField(int field) throws IOException {
        return switch (field) {
            case GRAPH_NODE -> node();
            case GRAPH_INITIALIZER -> initializer();
            default -> false;
        };
    }

    private boolean node() throws IOException {
        List<String> inputs = new ArrayList<>();
        List<String> names = new ArrayList<>();
        message(field -> switch (field) {
            case NODE_INPUT -> inputs.add(in.readString());
            case NODE_NAME -> names.add(in.readString());
            default -> false;
        });
        for (String name : names) {
            if (name.endsWith(PRODUCT) && inputs.size() == 2) {
                String path = name.substring(1, name.length() - PRODUCT.length());
                linearNames.put(inputs.get(1), path.replace('/', '.') + ".weight");
            }
        }
        return true;
    }

    private boolean initializer() throws IOException {
        List<Long> dims = new ArrayList<>();
        List<Integer> types = new ArrayList<>();
        List<String> names = new ArrayList<>();
        List<byte[]> data = new ArrayList<>();
        message(field -> switch (field) {
            case TENSOR_DIMS -> dims.add(in.readInt64());
            case TENSOR_TYPE -> types.add(in.readInt32());
            case TENSOR_NAME -> names.add(in.readString());
            case TENSOR_RAW_DATA -> data.add(in.readByteArray());
            default -> false;
        });
        if (types.contains(TYPE_FLOAT) && !data.isEmpty()) {
            float[] values = ElementType.F32.floats(ByteBuffer.wrap(data.get(0)).order(ByteOrder.LITTLE_ENDIAN));
            long[] shape = dims.stream().mapToLong(Long::longValue).toArray();
            initializers.put(names.get(0), new HostTensor(shape, values));
        }
        return true;
    }

    private boolean message(FieldReader reader) throws IOException {
        int outerLimit = in.pushLimit(in.readRawVarint32());
        fields(reader);
        Preconditions.checkArgument(in.getBytesUntilLimit() == 0, "The file ends within a message");
        in.popLimit(outerLimit);
        return true;
    }

    private void fields(FieldReader reader) throws IOException {
        for (int tag = in.readTag(); tag != 0; tag = in.readTag()) {
            if (!reader.read(WireFormat.getTagFieldNumber(tag))) {
                in.skipField(tag);
            }
        }
    }

    private static HostTensor transposed(HostTensor matrix) {
        Preconditions.checkArgument(matrix.shape().length == 2, "A linear weight is no matrix");
        int rows = matrix.rows();
        int columns = matrix.columns();
        float[] values = matrix.values();
        float[] flipped = new float[values.length];
        for (int row = 0; row < rows; row++) {
            for (int column = 0; column < columns; column++) {
                flipped[column * rows + row] = values[row * columns + column];
            }
        }
        return HostTensor.of(flipped, columns, rows);
    }
}
