package dev.accrue.quant;

import dev.accrue.backbone.Adapters;
import dev.accrue.settings.Setting;
import dev.accrue.settings.Settings;
import dev.accrue.settings.Switch;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;

/** The ways to compress a backbone, and their settings. */
public enum Compression {
    RTN("Rounds each group of weights to the nearest integers. The baseline."),
    LQER("Adds a low-rank branch that restores the rounding error, most of all where activations are large."),
    LORAQ("Optimises a quantized low-rank branch so that the rest of the weight rounds well."),
    LORDS("Fits a low-rank matrix of scales, in place of one scale for each group."),
    EFFICIENTQAT("Trains each block to imitate its float original, then the scales end to end."),
    EQUA("Quantizes activations too, and trains a slice of each block to make up for it."),
    QR_ADAPTOR("Searches each block's bits and the rank of an adapter that makes up for them.");

    public static final Setting<Compression> METHOD =
            Setting.choice("compression", EFFICIENTQAT, "How the backbone is compressed.");
    public static final Setting<Integer> BITS = Setting.integer(
            "bits", 4, 2, 8, "Bits of each quantized weight, not counting scales and low-rank branches.");
    public static final Setting<Integer> EVERY = Setting.integer(
            "compress-every",
            0,
            0,
            1_000_000,
            "With N, compresses after every Nth released round, on that round's samples; 0 never does.");
    public static final Setting<Integer> SAMPLES =
            Setting.integer("compress-samples", 1024, 1, 100_000, "The most samples that a compression calibrates on.");
    static final Setting<Integer> STEPS =
            Setting.integer("compress-steps", 80, 0, 100_000, "Steps of each fit or training within a compression.");
    static final Setting<Integer> GROUP = Setting.integer(
            "group-size",
            32,
            2,
            65_536,
            "The most weights that share a scale. For lords, the scales get as much storage as groups"
                    + " of this size would take.");
    static final Setting<Integer> RANK =
            Setting.integer("branch-rank", 16, 1, 256, "Rank of the low-rank branch of lqer and loraq.");
    static final Setting<Integer> EMBEDDING_BITS = Setting.integer(
            "embedding-bits", 0, 0, 8, "Quantizes the word embeddings to this many bits; below 2 leaves them float.");
    static final Setting<Integer> ACTIVATION_BITS = Setting.integer(
            "activation-bits",
            8,
            0,
            8,
            "Bits of each linear layer's input, for equa; below 2 leaves the inputs float.");
    static final Setting<Switch> WEIGH =
            Setting.choice("weigh-errors", Switch.ON, "Weighs lqer's error by the activations, which is L²QER.");
    static final Setting<Switch> QAT =
            Setting.choice("lords-qat", Switch.OFF, "Trains weights and scales end to end after the fit of lords.");
    static final Setting<Integer> EVALUATIONS =
            Setting.integer("evaluations", 15, 1, 1000, "Configurations that qr-adaptor tries.");
    static final Setting<Double> ALLOWANCE = Setting.decimal(
            "allowance",
            1,
            0,
            64,
            "Extra bits for each weight, on average, that qr-adaptor may use on top of the setting bits.");
    static final Setting<Switch> GUIDED =
            Setting.choice("guided-search", Switch.ON, "Off makes qr-adaptor try random configurations, as a control.");

    public static final List<Setting<?>> SETTINGS = List.of(
            METHOD,
            BITS,
            EVERY,
            SAMPLES,
            STEPS,
            GROUP,
            RANK,
            EMBEDDING_BITS,
            ACTIVATION_BITS,
            WEIGH,
            QAT,
            EVALUATIONS,
            ALLOWANCE,
            GUIDED);

    private final String summary;

    Compression(String summary) {
        this.summary = summary;
    }

    public String summary() {
        return summary;
    }

    /** The one that a learning method of that name trains on, if any. */
    public static Optional<Compression> under(String method) {
        return Stream.of(values())
                .filter(compression -> Setting.word(compression).equals(method))
                .findFirst();
    }

    public boolean needsSamples(Settings settings) {
        return switch (this) {
            case RTN, LORAQ -> false;
            case LQER -> settings.get(WEIGH) == Switch.ON;
            case LORDS -> settings.get(QAT) == Switch.ON;
            case EFFICIENTQAT, EQUA, QR_ADAPTOR -> true;
        };
    }

    /** Whether the setting of that name, one of {@link #SETTINGS}, has an effect on this compression. */
    public boolean reads(String name, Settings settings) {
        List<Setting<?>> read = new ArrayList<>(List.of(BITS, EMBEDDING_BITS));
        read.addAll(
                switch (this) {
                    case RTN -> List.of(GROUP);
                    case LQER -> List.of(RANK, WEIGH);
                    case LORAQ -> List.of(RANK, STEPS);
                    case LORDS -> List.of(GROUP, STEPS, QAT);
                    case EFFICIENTQAT -> List.of(GROUP, STEPS);
                    case EQUA -> List.of(STEPS, ACTIVATION_BITS);
                    case QR_ADAPTOR -> List.of(STEPS, EVALUATIONS, ALLOWANCE, GUIDED);
                });
        if (needsSamples(settings)) {
            read.add(SAMPLES);
        }
        if (settings.get(EMBEDDING_BITS) > 1) {
            read.add(GROUP);
        }
        return read.stream().anyMatch(setting -> setting.name().equals(name));
    }

    /** Whether this has made those adapters' packed weights. */
    public boolean made(Adapters adapters) {
        return adapters.packingNotes().has(note());
    }

    String note() {
        return "by." + Setting.word(this);
    }
}
