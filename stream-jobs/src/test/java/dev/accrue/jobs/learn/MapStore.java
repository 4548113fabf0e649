package dev.accrue.jobs.learn;

import dev.accrue.jobs.Store;
import java.util.Map;

record MapStore(Map<String, byte[]> state) implements Store {
    @Override
    public byte[] get(String name) {
        return state.get(name);
    }

    @Override
    public void put(String name, byte[] value) {
        state.put(name, value);
    }

    @Override
    public void remove(String name) {
        state.remove(name);
    }

    @Override
    public void clear() {
        state.clear();
    }

    @Override
    public boolean isEmpty() {
        return state.isEmpty();
    }
}
