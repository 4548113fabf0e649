package dev.accrue.packing;

import com.google.common.base.Preconditions;
import com.google.common.io.ByteArrayDataOutput;
import com.google.common.io.ByteStreams;
import dev.accrue.formats.Halves;
import dev.accrue.formats.HostTensor;
import dev.accrue.settings.InvalidInputException;
import java.nio.BufferUnderflowException;
import java.nio.ByteBuffer;
import org.jspecify.annotations.Nullable;

/**
 * A {@link QuantizedWeight} as bytes, big-endian: the format's kind and bits, rows and columns, the bit-packed codes,
 * the kind of scales, their groups or rank and their values, and then 0, or 1 or 2 (transposed) and a branch's factors.
 * A weight whose input is rounded has before all that: 255, the input's format and group, whether the branch reads it,
 * and the number of smoothing factors and their values.
 */
@SuppressWarnings("EnumOrdinal") // The kinds say that their order is stored.
public final class Packed {
    private static final int UNIT = 0;
    private static final int GROUPED = 1;
    private static final int POWERS = 2;
    private static final int FACTORED = 3;

    /** No format has this number, so a release that cannot round inputs refuses the weight. */
    private static final byte ROUNDS_INPUTS = -1;

    private Packed() {}

    public static byte[] toBytes(QuantizedWeight weight) {
        ByteArrayDataOutput out = ByteStreams.newDataOutput();
        InputRounding inputs = weight.inputs();
        if (inputs != null) {
            out.write(ROUNDS_INPUTS);
            out.write(inputs.grid().format().kind().ordinal());
            out.write(inputs.grid().format().bits());
            out.writeInt(inputs.grid().group());
            begin(out, inputs.forBranch() ? 1 : 0, weight.columns(), inputs.smoothing());
        }
        int bits = weight.format().bits();
        out.write(weight.format().kind().ordinal());
        out.write(bits);
        out.writeInt(weight.rows());
        out.writeInt(weight.columns());
        out.write(Bits.pack(weight.codes(), bits));
        if (weight.scales() instanceof ScaleField.Grouped grouped) {
            begin(out, GROUPED, grouped.scales().columns(), grouped.scales());
            out.write(Bits.pack(grouped.zeros(), bits));
        } else if (weight.scales() instanceof ScaleField.Powers powers) {
            begin(out, POWERS, powers.groups());
            out.write(Bits.pack(powers.exponents(), Byte.SIZE));
        } else if (weight.scales() instanceof ScaleField.Factored factors) {
            begin(out, FACTORED, factors.left().columns(), factors.left(), factors.right());
        } else {
            begin(out, UNIT, 0);
        }
        QuantizedWeight.Branch branch = weight.branch();
        out.write(branch == null ? 0 : branch.transposed() ? 2 : 1);
        if (branch != null) {
            out.write(toBytes(branch.left()));
            out.write(toBytes(branch.right()));
        }
        return out.toByteArray();
    }

    private static void begin(ByteArrayDataOutput out, int kind, int count, HostTensor... halves) {
        out.write(kind);
        out.writeInt(count);
        for (HostTensor tensor : halves) {
            for (float value : tensor.values()) {
                out.writeShort(Halves.narrow(value));
            }
        }
    }

    /** How many weights those bytes hold. */
    public static long weights(ByteBuffer bytes) {
        ByteBuffer in = bytes.duplicate();
        inputRounding(in);
        return (long) in.getInt(in.position() + 2) * in.getInt(in.position() + 6);
    }

    /** Whether the weight in those bytes has {@link QuantizedWeight#inputs}. */
    public static boolean roundsInputs(ByteBuffer bytes) {
        return bytes.hasRemaining() && bytes.get(bytes.position()) == ROUNDS_INPUTS;
    }

    private static @Nullable InputRounding inputRounding(ByteBuffer in) {
        if (!roundsInputs(in)) {
            return null;
        }
        in.get();
        Grid grid = new Grid(NumberFormat.Kind.values()[in.get()], in.get(), in.getInt());
        int forBranch = in.get();
        int columns = in.getInt();
        Preconditions.checkArgument(grid.group() > 0 && columns > 0 && (forBranch == 0 || forBranch == 1));
        return new InputRounding(grid, HostTensor.vector(halves(in, 1, columns).values()), forBranch == 1);
    }

    public static QuantizedWeight read(ByteBuffer bytes) {
        try {
            InputRounding inputs = inputRounding(bytes);
            QuantizedWeight weight = read(bytes, true);
            Preconditions.checkArgument(!bytes.hasRemaining()
                    && (inputs == null || inputs.smoothing().rows() == weight.columns()));
            return inputs == null ? weight : weight.with(inputs);
        } catch (BufferUnderflowException
                | IndexOutOfBoundsException
                | IllegalArgumentException
                | ArithmeticException damaged) {
            throw new InvalidInputException(
                    "A packed weight is damaged, or from a later release. Use another version, or upgrade Accrue.",
                    damaged);
        }
    }

    private static QuantizedWeight read(ByteBuffer in, boolean mayBranch) {
        NumberFormat format = new NumberFormat(NumberFormat.Kind.values()[in.get()], in.get());
        int rows = in.getInt();
        int columns = in.getInt();
        Preconditions.checkArgument(rows > 0 && columns > 0);
        char[] codes = Bits.unpack(in, Math.multiplyExact(rows, columns), format.bits());
        int kind = in.get();
        int count = in.getInt();
        Preconditions.checkArgument(
                kind == UNIT || (count > 0 && count <= columns && (kind == FACTORED || columns % count == 0)));
        ScaleField scales = switch (kind) {
            case UNIT -> new ScaleField.Unit();
            case GROUPED ->
                new ScaleField.Grouped(
                        halves(in, rows, count),
                        Bits.unpack(in, format.kind() == NumberFormat.Kind.AFFINE ? rows * count : 0, format.bits()));
            case POWERS -> new ScaleField.Powers(count, Bits.unpack(in, rows * count, Byte.SIZE));
            case FACTORED -> new ScaleField.Factored(halves(in, rows, count), halves(in, count, columns));
            default -> throw new IllegalArgumentException("scales of kind " + kind);
        };
        int branch = in.get();
        Preconditions.checkArgument(branch == 0 || (mayBranch && (branch == 1 || branch == 2)));
        return new QuantizedWeight(
                format,
                rows,
                columns,
                codes,
                scales,
                branch == 0 ? null : new QuantizedWeight.Branch(read(in, false), read(in, false), branch == 2));
    }

    private static HostTensor halves(ByteBuffer in, int rows, int columns) {
        Preconditions.checkArgument((long) rows * columns * Short.BYTES <= in.remaining());
        HostTensor tensor = HostTensor.zeros(rows, columns);
        for (int index = 0; index < tensor.values().length; index++) {
            tensor.values()[index] = Halves.widen(in.getShort());
        }
        return tensor;
    }
}
