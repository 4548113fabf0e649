package dev.accrue.testing;

import com.google.common.collect.Lists;
import java.nio.file.Path;
import java.util.List;

/** A certificate for 127.0.0.1, in a store that serves as both key store and trust store. */
public final class SelfSigned {
    public static final String PASSWORD = "key-store-of-the-tests";

    private SelfSigned() {}

    public static Path write(Path store) throws Exception {
        List<String> command = Lists.newArrayList(Jvm.tool("keytool"), "-keystore", store.toString());
        command.addAll(List.of(
                ("-genkeypair -keyalg EC -dname CN=test -ext san=ip:127.0.0.1 -storepass " + PASSWORD).split(" ")));
        try (Program keytool = new Program(command)) {
            keytool.finish().succeeded();
        }
        return store;
    }
}
