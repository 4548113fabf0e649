package dev.accrue.backbone;

import com.google.common.base.Suppliers;
import dev.accrue.tensor.FrozenLinear;
import dev.accrue.tensor.NativeHeap;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Retained;
import java.util.HashMap;
import java.util.Map;
import java.util.function.Function;
import java.util.function.Supplier;

/** The laid-out layers that a backbone's models share. They stay for the next model, until {@link #dropAll}. */
final class SharedLayers {
    private final Map<Key, Entry> entries = new HashMap<>();

    private record Key(String name, Precision precision) {}

    private static final class Entry {
        private final Retained arrays = new Retained();
        private final Supplier<FrozenLinear> layer;
        private int users;
        private boolean dropped;

        Entry(Function<Retained, FrozenLinear> layOut) {
            layer = Suppliers.memoize(() -> layOut.apply(arrays));
        }
    }

    /** The layer of that name, which lasts at least until {@code user} closes. */
    FrozenLinear get(String name, Precision precision, Retained user, Function<Retained, FrozenLinear> layOut) {
        Key key = new Key(name, precision);
        Entry entry;
        synchronized (this) {
            entry = entries.computeIfAbsent(key, absent -> new Entry(layOut));
            entry.users++;
            entry.dropped = false;
        }
        user.onClose(() -> leave(entry));
        return entry.layer.get();
    }

    private synchronized void leave(Entry entry) {
        entry.users--;
        if (entry.dropped && entry.users == 0) {
            entry.arrays.close();
            entries.values().remove(entry);
            if (entries.values().stream().noneMatch(other -> other.dropped)) {
                NativeHeap.trim();
            }
        }
    }

    /** Frees each layer now, or when its last user closes. */
    synchronized void dropAll() {
        entries.values().forEach(entry -> entry.dropped = true);
        entries.values().stream().filter(entry -> entry.users == 0).forEach(entry -> entry.arrays.close());
        entries.values().removeIf(entry -> entry.users == 0);
    }
}
