package dev.accrue.tensor;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Locale;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * What this processor can do, as Linux reports it, within the limit that {@code ONEDNN_MAX_CPU_ISA} sets for the
 * products. Elsewhere nothing special is assumed.
 */
final class Cpu {
    private static final Set<String> FLAGS = readFlags();

    private static final String LIMIT =
            System.getenv().getOrDefault("ONEDNN_MAX_CPU_ISA", "").toUpperCase(Locale.ROOT);

    /** oneDNN's names for the instruction sets below VNNI, and for those with VNNI but without bf16. */
    private static final Set<String> WITHOUT_VNNI = Set.of("SSE41", "AVX", "AVX2", "AVX512_CORE");

    private static final Set<String> WITHOUT_BF16 = Set.of("AVX2_VNNI", "AVX2_VNNI_2", "AVX512_CORE_VNNI");

    private Cpu() {}

    static boolean isX86() {
        return Set.of("amd64", "x86_64").contains(System.getProperty("os.arch"));
    }

    static boolean hasBf16() {
        return FLAGS.contains("avx512_bf16") && !WITHOUT_VNNI.contains(LIMIT) && !WITHOUT_BF16.contains(LIMIT);
    }

    /** Whether 8-bit products are summed in 32 bits by one instruction. */
    static boolean hasVnni() {
        boolean wide = FLAGS.contains("avx512_vnni") && !LIMIT.startsWith("AVX2");
        return (wide || FLAGS.contains("avx_vnni")) && !WITHOUT_VNNI.contains(LIMIT);
    }

    static boolean hasAvx2() {
        return FLAGS.contains("avx2") && !LIMIT.equals("SSE41") && !LIMIT.equals("AVX");
    }

    /** The widest vectors that the products use. */
    static String instructions() {
        if (FLAGS.contains("avx512f") && hasAvx2() && !LIMIT.startsWith("AVX2")) {
            return hasVnni() ? "AVX-512 with VNNI" : "AVX-512";
        }
        return hasVnni() ? "AVX-VNNI" : hasAvx2() ? "AVX2" : System.getProperty("os.arch");
    }

    private static Set<String> readFlags() {
        try (Stream<String> lines = Files.lines(Path.of("/proc/cpuinfo"))) {
            return lines.filter(line -> line.startsWith("flags"))
                    .limit(1)
                    .flatMap(line -> Arrays.stream(line.split("\\s+")))
                    .collect(Collectors.toUnmodifiableSet());
        } catch (IOException notLinux) {
            return Set.of();
        }
    }
}
