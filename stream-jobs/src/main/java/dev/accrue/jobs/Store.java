package dev.accrue.jobs;

import dev.accrue.formats.StoredFormat;
import dev.accrue.formats.Tensors;
import java.util.Optional;
import org.apache.flink.api.common.functions.RuntimeContext;
import org.apache.flink.api.common.state.MapState;
import org.apache.flink.api.common.state.MapStateDescriptor;
import org.apache.flink.api.common.typeinfo.BasicTypeInfo;
import org.apache.flink.api.common.typeinfo.PrimitiveArrayTypeInfo;
import org.apache.flink.util.function.FunctionUtils;
import org.apache.flink.util.function.ThrowingRunnable;
import org.jspecify.annotations.Nullable;

/** One key's checkpointed bytes, by name. Every value carries the version of its format. */
public interface Store {
    byte @Nullable [] get(String name);

    void put(String name, byte[] value);

    void remove(String name);

    void clear();

    boolean isEmpty();

    /** A value that is all header. */
    default <H> Optional<H> read(String name, StoredFormat<H> format) {
        return Optional.ofNullable(get(name)).map(bytes -> format.read(bytes).header());
    }

    default <H> void write(String name, StoredFormat<H> format, H value) {
        put(name, format.write(value, Tensors.NONE));
    }

    /** The state of whichever key the operator is working on at the time of a call. */
    static Store named(String stateName, RuntimeContext context) {
        MapState<String, byte[]> state = context.getMapState(new MapStateDescriptor<>(
                stateName, BasicTypeInfo.STRING_TYPE_INFO, PrimitiveArrayTypeInfo.BYTE_PRIMITIVE_ARRAY_TYPE_INFO));
        return new Store() {
            @Override
            public byte @Nullable [] get(String name) {
                return FunctionUtils.uncheckedSupplier(() -> state.get(name)).get();
            }

            @Override
            public void put(String name, byte[] value) {
                ThrowingRunnable.unchecked(() -> state.put(name, value)).run();
            }

            @Override
            public void remove(String name) {
                ThrowingRunnable.unchecked(() -> state.remove(name)).run();
            }

            @Override
            public void clear() {
                state.clear();
            }

            @Override
            public boolean isEmpty() {
                return FunctionUtils.uncheckedSupplier(state::isEmpty).get();
            }
        };
    }
}
