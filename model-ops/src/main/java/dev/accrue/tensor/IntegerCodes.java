package dev.accrue.tensor;

import com.google.common.primitives.Bytes;
import com.google.common.primitives.Floats;
import dev.accrue.formats.HostTensor;
import java.util.List;
import java.util.Optional;
import java.util.function.Function;

/**
 * A weight [rows, columns] whose entries are (code − zero) · scale.
 *
 * @param codes unsigned, of {@code bits} bits each, row by row
 * @param scales [rows, groups], one for each run of entries in a row, as are the {@code zeros}
 */
public record IntegerCodes(int bits, byte[] codes, HostTensor scales, HostTensor zeros) {
    int rows() {
        return scales.rows();
    }

    int columns() {
        return codes.length / rows();
    }

    /** How many entries share a scale. */
    int group() {
        return columns() / scales.columns();
    }

    /** The rows of all, if they have as many groups. */
    public static Optional<IntegerCodes> stacked(List<IntegerCodes> parts) {
        int groups = parts.get(0).scales.columns();
        if (parts.stream().anyMatch(part -> part.scales.columns() != groups)) {
            return Optional.empty();
        }
        Function<Function<IntegerCodes, HostTensor>, HostTensor> rows = field -> {
            float[] all = Floats.concat(
                    parts.stream().map(field).map(HostTensor::values).toArray(float[][]::new));
            return HostTensor.of(all, all.length / groups, groups);
        };
        return Optional.of(new IntegerCodes(
                parts.stream().mapToInt(IntegerCodes::bits).max().orElseThrow(),
                Bytes.concat(parts.stream().map(IntegerCodes::codes).toArray(byte[][]::new)),
                rows.apply(IntegerCodes::scales),
                rows.apply(IntegerCodes::zeros)));
    }
}
