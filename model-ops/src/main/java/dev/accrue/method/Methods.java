package dev.accrue.method;

import dev.accrue.method.boha.Boha;
import dev.accrue.method.cnsp.Cnsp;
import dev.accrue.method.dense.DenseTuning;
import dev.accrue.method.frozen.Frozen;
import dev.accrue.method.keeplora.KeepLora;
import dev.accrue.method.lora.Lora;
import dev.accrue.method.lori.Lori;
import dev.accrue.method.merging.MergingMethods;
import dev.accrue.method.moft.Moft;
import dev.accrue.method.nullspace.NullSpace;
import dev.accrue.method.osft.Osft;
import dev.accrue.method.pica.Pica;
import dev.accrue.method.quantized.Equa;
import dev.accrue.method.quantized.LordsTuning;
import dev.accrue.method.quantized.QrAdapters;
import dev.accrue.method.quantized.ScaleTuning;
import dev.accrue.method.splitlora.SplitLora;
import dev.accrue.settings.Names;
import java.util.List;
import java.util.Set;
import java.util.stream.Stream;

/** Every method. One that is listed here can be chosen by name, and must pass the contract tests. */
public final class Methods {
    public static final MethodType DEFAULT = NullSpace.TYPE;

    private static final List<MethodType> ALL = Stream.concat(
                    Stream.of(
                            NullSpace.TYPE,
                            Frozen.TYPE,
                            Lora.SEQUENTIAL,
                            Lora.JOINT,
                            DenseTuning.TYPE,
                            Cnsp.TYPE,
                            SplitLora.TYPE,
                            KeepLora.TYPE,
                            Osft.TYPE,
                            Lori.SEQUENTIAL,
                            Pica.TYPE,
                            Moft.TYPE,
                            Boha.TYPE,
                            Lori.MERGED,
                            LordsTuning.TYPE,
                            ScaleTuning.TYPE,
                            Equa.TYPE,
                            QrAdapters.TYPE),
                    MergingMethods.ALL.stream())
            .toList();

    private static final Set<MethodType> FOR_SEQUENCES =
            Set.of(NullSpace.TYPE, Frozen.TYPE, Cnsp.TYPE, SplitLora.TYPE, KeepLora.TYPE, Osft.TYPE, Lori.SEQUENTIAL);

    private Methods() {}

    public static IntendedUse intendedUse(MethodType type) {
        if (type.merger() != null) {
            return IntendedUse.MERGING;
        } else if (type.poolsTasks()) {
            return IntendedUse.ALL_AT_ONCE;
        }
        return FOR_SEQUENCES.contains(type) ? IntendedUse.SEQUENCES : IntendedUse.ONE_TASK;
    }

    public static List<MethodType> all() {
        return ALL;
    }

    public static MethodType named(String name) {
        return ALL.stream()
                .filter(type -> type.name().equalsIgnoreCase(name.strip()))
                .findFirst()
                .orElseThrow(() -> Names.unknown(
                        "method", name, ALL.stream().map(MethodType::name).toList()));
    }
}
