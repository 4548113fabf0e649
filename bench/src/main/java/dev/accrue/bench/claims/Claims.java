package dev.accrue.bench.claims;

import dev.accrue.settings.Names;
import java.util.List;
import java.util.stream.Stream;

/** Every paper's experiment, in the order of docs/claims.md. */
public final class Claims {
    private static final List<Claim> LEARNING = List.of(
            new CnspClaim(),
            new SplitLoraClaim(),
            new KeepLoraClaim(),
            new OsftClaim(),
            new LoriClaim(),
            new BohaClaim(),
            SmallAdapterClaim.PICA,
            SmallAdapterClaim.MOFT,
            new MingleClaim(),
            new MingleImagesClaim());

    private static final List<Claim> COMPRESSION = List.of(
            new LqerClaim(),
            new LoraqClaim(),
            new LordsClaim(),
            new EfficientQatClaim(),
            new EquaClaim(),
            new QrAdaptorClaim());

    private static final List<Claim> GLIMPSES = List.of(new CanVitClaim());

    public static final List<Claim> ALL =
            Stream.of(LEARNING, COMPRESSION, GLIMPSES).flatMap(List::stream).toList();

    private Claims() {}

    public static Claim named(String name) {
        return ALL.stream()
                .filter(claim -> claim.name().equalsIgnoreCase(name))
                .findFirst()
                .orElseThrow(() -> Names.unknown(
                        "claim", name, ALL.stream().map(Claim::name).toList()));
    }
}
