package dev.accrue.tensor;

import java.lang.management.ManagementFactory;
import javax.management.JMException;
import javax.management.ObjectName;
import org.slf4j.LoggerFactory;

/** The memory from which libtorch allocates. */
public final class NativeHeap {
    private NativeHeap() {}

    /** Hands its free pages back to the system, which glibc does not do for those between live blocks. */
    public static void trim() {
        try {
            ManagementFactory.getPlatformMBeanServer()
                    .invoke(
                            new ObjectName("com.sun.management:type=DiagnosticCommand"),
                            "systemTrimNativeHeap",
                            null,
                            null);
        } catch (JMException unsupported) {
            LoggerFactory.getLogger(NativeHeap.class).debug("This JVM cannot trim the native heap", unsupported);
        }
    }
}
