package dev.accrue.testing;

import java.io.IOException;
import java.lang.management.ManagementFactory;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.stream.Stream;

/** A process's memory in megabytes, as Linux reports it; NaN elsewhere. */
public final class Memory {
    private Memory() {}

    public static double peakResident() {
        return status("self", "VmHWM:");
    }

    /** Makes the peak start again from what is resident now, and returns that. */
    public static double resetPeakResident() throws IOException {
        Files.writeString(Path.of("/proc/self/clear_refs"), "5");
        return resident();
    }

    public static double resident() {
        return status("self", "VmRSS:");
    }

    public static double resident(long process) {
        return status(String.valueOf(process), "VmRSS:");
    }

    /** What survives a full collection. */
    public static double liveHeap() {
        System.gc();
        return ManagementFactory.getMemoryMXBean().getHeapMemoryUsage().getUsed() / 1e6;
    }

    private static double status(String process, String field) {
        try (Stream<String> lines = Files.lines(Path.of("/proc", process, "status"))) {
            return lines.filter(line -> line.startsWith(field))
                    .mapToDouble(line -> Long.parseLong(line.replaceAll("\\D", "")) * 1024 / 1e6)
                    .findFirst()
                    .orElse(Double.NaN);
        } catch (IOException notLinux) {
            return Double.NaN;
        }
    }
}
