package dev.accrue.testing;

import com.google.common.collect.Lists;
import java.lang.management.ManagementFactory;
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

    /** Up to the class's name. Like this one, those of a test do without the optimising compiler. */
    public static List<String> command(String classPath) {
        List<String> command = Lists.newArrayList(
                tool("java"),
                "-Dai.djl.offline=true",
                "-Djava.net.preferIPv4Stack=true",
                "-XX:+UseSerialGC",
                "-cp",
                classPath);
        ManagementFactory.getRuntimeMXBean().getInputArguments().stream()
                .filter(option -> option.startsWith("-XX:TieredStopAtLevel"))
                .forEach(command::add);
        return command;
    }
}
