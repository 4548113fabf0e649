package dev.accrue.backbone.family;

import com.google.common.hash.Hasher;
import com.google.common.hash.Hashing;
import dev.accrue.backbone.Architecture;
import dev.accrue.formats.Tensors;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;
import java.util.Optional;

/** A backbone as read from its files, with its {@code weights} under the names of {@link TensorNames}. */
public record Checkpoint(Definition definition, Tensors weights) {
    private static final int HASHED_AT_ONCE = 1 << 14;

    /** Stored models name their backbone by this, so what it covers must never change. */
    public String sha256() {
        Architecture architecture = definition.architecture();
        Hasher hasher = Hashing.sha256()
                .newHasher()
                .putInt(architecture.heads())
                .putDouble(architecture.normEpsilon())
                .putString(architecture.activation() + " " + architecture.pooling(), StandardCharsets.UTF_8);
        definition.reader().describe(hasher);
        Optional.ofNullable(definition.codec()).ifPresent(codec -> codec.describe(hasher));
        ByteBuffer bytes = ByteBuffer.allocate(HASHED_AT_ONCE * Float.BYTES).order(ByteOrder.LITTLE_ENDIAN);
        weights.byName().forEach((name, tensor) -> {
            hasher.putString(name, StandardCharsets.UTF_8);
            float[] values = tensor.values();
            for (int from = 0; from < values.length; from += HASHED_AT_ONCE) {
                int count = Math.min(HASHED_AT_ONCE, values.length - from);
                bytes.asFloatBuffer().put(values, from, count);
                hasher.putBytes(bytes.array(), 0, count * Float.BYTES);
            }
        });
        return hasher.hash().toString();
    }
}
