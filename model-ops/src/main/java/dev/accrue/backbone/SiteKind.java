package dev.accrue.backbone;

import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;

/** The linear layers of a transformer block. */
public enum SiteKind {
    QUERY(Projection.QKV, 0),
    KEY(Projection.QKV, 1),
    VALUE(Projection.QKV, 2),
    ATTENTION_OUT(Projection.ATTENTION_OUT, 0),
    MLP_IN(Projection.MLP_IN, 0),
    MLP_OUT(Projection.MLP_OUT, 0);

    private static final Map<Projection, List<SiteKind>> BY_PROJECTION = Arrays.stream(values())
            .collect(Collectors.groupingBy(SiteKind::projection, Collectors.toUnmodifiableList()));

    private final Projection projection;
    private final int slot;

    SiteKind(Projection projection, int slot) {
        this.projection = projection;
        this.slot = slot;
    }

    /** The layers that make up {@code projection}, in the order of their outputs. */
    public static List<SiteKind> of(Projection projection) {
        return BY_PROJECTION.getOrDefault(projection, List.of());
    }

    public Projection projection() {
        return projection;
    }

    /** Which block of the projection's output columns this layer writes. */
    public int slot() {
        return slot;
    }
}
