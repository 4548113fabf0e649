package dev.accrue.tests;

import java.nio.file.Path;
import java.util.List;

/** The JVMs that tests start. */
public final class Jvm {
    public static final String CLASS_PATH = System.getProperty("java.class.path");

    private Jvm() {}

    /** One of the JDK's programs. */
    public static String tool(String name) {
        return Path.of(System.getProperty("java.home"), "bin", name).toString();
    }

    /** Up to the class's name. They live too briefly for the optimising compiler to pay. */
    public static List<String> command(String classPath) {
        return List.of(
                tool("java"),
                "-Dai.djl.offline=true",
                "-Djava.net.preferIPv4Stack=true",
                "-XX:+UseSerialGC",
                "-XX:TieredStopAtLevel=1",
                "-cp",
                classPath);
    }
}
