package dev.accrue.testing;

import com.google.common.collect.Lists;
import java.lang.management.ManagementFactory;
import java.nio.file.Path;
import java.util.Collections;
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
        return command(
                classPath, tool("java"), "--enable-native-access=ALL-UNNAMED", "--sun-misc-unsafe-memory-access=allow");
    }

    /** For a Flink cluster: on the Java in {@code ACCRUE_FLINK_JAVA_HOME}, if that is set. */
    public static List<String> flinkCommand(String classPath) {
        String home = System.getenv("ACCRUE_FLINK_JAVA_HOME");
        return home == null
                ? command(classPath)
                : command(classPath, Path.of(home, "bin", "java").toString());
    }

    private static List<String> command(String classPath, String... java) {
        List<String> command = Lists.newArrayList(java);
        Collections.addAll(
                command,
                "-Dai.djl.offline=true",
                "-Djava.net.preferIPv4Stack=true",
                "-XX:+UseSerialGC",
                "-cp",
                classPath);
        ManagementFactory.getRuntimeMXBean().getInputArguments().stream()
                .filter(option -> option.matches("-XX:(TieredStopAtLevel|ReservedCodeCacheSize)=.*"))
                .forEach(command::add);
        return command;
    }
}
