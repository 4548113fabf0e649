package dev.accrue.quant;

import com.google.common.base.Joiner;
import com.google.common.base.Preconditions;
import com.google.common.base.Splitter;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Backbone;
import dev.accrue.method.quantized.Equa;
import dev.accrue.settings.Setting;
import dev.accrue.settings.Settings;
import dev.accrue.settings.Switch;
import java.util.ArrayList;
import java.util.EnumSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.IntPredicate;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** The ways to compress a backbone, and their settings. */
public enum Compression {
    RTN("Rounds each group of weights to the nearest codes. The baseline."),
    LQER("Adds a low-rank branch that restores the rounding error, most of all where activations are large."),
    LORAQ("Optimises a quantized low-rank branch so that the rest of the weight rounds well."),
    LORDS("Fits a low-rank matrix of scales, in place of one scale for each group."),
    EFFICIENTQAT("Trains each block to imitate its float original, then the scales end to end."),
    EQUA("Quantizes activations too, and trains a slice of each block to make up for it."),
    QR_ADAPTOR("Searches each block's bits and the rank of an adapter that makes up for them."),
    GPTQ("Rounds a layer's columns in turn, and lets the later ones make up for each error."),
    AUTO("The default: gptq for a language model, and efficientqat for any other backbone.");

    /** The value {@code auto} of a setting that is otherwise a number. */
    static final int AUTOMATIC = -1;

    public static final Setting<Compression> METHOD = Setting.choice(
            "compression",
            AUTO,
            "How the backbone is compressed; auto is gptq for a language model, and else efficientqat.");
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
    static final Setting<Integer> TOKENS = Setting.integer(
            "compress-tokens",
            8192,
            1,
            10_000_000,
            "A language model calibrates on no more samples than it takes to reach this many tokens.");
    static final Setting<Integer> STEPS =
            Setting.integer("compress-steps", 80, 0, 100_000, "Steps of each fit or training within a compression.");
    static final Setting<Integer> GROUP = orAuto(Setting.integer(
            "group-size",
            AUTOMATIC,
            2,
            65_536,
            "The most weights that share a scale; auto is 64 for a language model, and else 32. For"
                    + " lords, the scales get as much storage as groups"
                    + " of this size would take."));
    static final Setting<Codes> CODES = Setting.choice(
            "codes",
            Codes.AUTO,
            "What the codes of rtn, lqer and loraq stand for; auto is the paper's format, but integer at 2 bits.");
    static final Setting<Integer> RANK = Setting.integer(
            "branch-rank", 16, 0, 256, "Rank of the low-rank branch of lqer and loraq; with 0 there is none.");
    static final Setting<Integer> BRANCH_BITS = Setting.integer(
            "branch-bits",
            0,
            0,
            16,
            "Bits of that branch's factors, where above 8 is fp16; below 2 is the paper's choice.");
    static final Setting<Integer> EMBEDDING_BITS = Setting.integer(
            "embedding-bits", 0, 0, 8, "Quantizes the word embeddings to this many bits; below 2 leaves them float.");
    static final Setting<Integer> OUTPUT_BITS = Setting.integer(
            "output-bits",
            0,
            0,
            8,
            "Quantizes a language model's output layer to this many bits; below 2 leaves it float.");
    static final Setting<Integer> ACTIVATION_BITS = orAuto(Setting.integer(
            "activation-bits",
            AUTOMATIC,
            0,
            8,
            "Bits of each linear layer's input; below 2 leaves the inputs float. With auto, lqer"
                    + " and loraq leave them float, and equa takes the weights' bits, but at least 4."));
    static final Setting<Switch> MX_ACTIVATIONS = Setting.choice(
            "mx-activations", Switch.ON, "Whether activation-bits applies to lqer and loraq, and not only to equa.");
    static final Setting<Switch> SMOOTHING = Setting.choice(
            "smoothing", Switch.ON, "Where loraq rounds activations, it first moves their outliers into the weights.");
    static final Setting<Switch> WEIGH =
            Setting.choice("weigh-errors", Switch.ON, "Weighs lqer's error by the activations, which is L²QER.");
    static final Setting<Integer> SCALE_RANK =
            Setting.integer("scale-rank", 0, 0, 256, "Rank of the scales of lords; with 0 it follows from group-size.");
    static final Setting<Switch> QAT =
            Setting.choice("lords-qat", Switch.OFF, "Trains weights and scales end to end after the fit of lords.");
    static final Setting<Set<BlockTraining.Phase>> PHASES = Setting.choices(
            "qat-phases",
            EnumSet.allOf(BlockTraining.Phase.class),
            "What efficientqat trains: each block on its own, the scales end to end, or both.");
    static final Setting<Integer> SLICE = Setting.integer(
            "compress-slice",
            0,
            0,
            65_536,
            "The channels of each attention and MLP that equa trains while it compresses; 0 is as many"
                    + " as the setting slice.");
    static final Setting<Integer> RANGE_STEPS = Setting.integer(
            "range-steps",
            20,
            0,
            100_000,
            "Steps in which equa tunes each block's activation scales, when it compresses and before each later round. "
                    + "With 0 it only does when it compresses, for a quarter of compress-steps.");
    static final Setting<Integer> EVALUATIONS =
            Setting.integer("evaluations", 15, 1, 1000, "Configurations that qr-adaptor tries.");
    static final Setting<Double> ALLOWANCE = Setting.decimal(
            "allowance",
            2,
            0,
            64,
            "Extra bits for each weight, on average, that qr-adaptor may use on top of the setting bits.");
    static final Setting<List<Integer>> BIT_CHOICES = numbers(
            "bit-choices",
            bits -> bits == 2 || bits == 4 || bits == 8,
            "2, 4 and 8",
            "The bits that qr-adaptor may give a block; auto is 4 and 8, or 2 and 4 where bits is below 4.");
    static final Setting<List<Integer>> RANK_CHOICES = numbers(
            "rank-choices",
            rank -> rank >= 1 && rank <= 256,
            "1 to 256",
            "The ranks that qr-adaptor may give a block; auto is the even ones from 2 to 16.");
    static final Setting<Integer> TRIAL_STEPS = Setting.integer(
            "trial-steps",
            50,
            0,
            100_000,
            "Steps for which qr-adaptor trains each configuration, but at most compress-steps; 0 is a fifth of those.");
    static final Setting<QrAdaptor.Score> TRIAL_SCORE = Setting.choice(
            "trial-score",
            QrAdaptor.Score.TASK,
            "What qr-adaptor's trials train for and are scored by in a round that learns: its task, or"
                    + " nearness to the float features.");
    static final Setting<QrAdaptor.Repair> REPAIR = Setting.choice(
            "budget-repair",
            QrAdaptor.Repair.IMPORTANCE,
            "Which blocks qr-adaptor lowers in a configuration that is too large: the least important, or any.");
    static final Setting<Switch> GUIDED =
            Setting.choice("guided-search", Switch.ON, "Off makes qr-adaptor try random configurations, as a control.");

    public static final List<Setting<?>> SETTINGS = List.of(
            METHOD,
            BITS,
            EVERY,
            SAMPLES,
            TOKENS,
            STEPS,
            GROUP,
            CODES,
            RANK,
            BRANCH_BITS,
            EMBEDDING_BITS,
            OUTPUT_BITS,
            ACTIVATION_BITS,
            MX_ACTIVATIONS,
            SMOOTHING,
            WEIGH,
            SCALE_RANK,
            QAT,
            PHASES,
            SLICE,
            Equa.SLICE_START,
            RANGE_STEPS,
            EVALUATIONS,
            ALLOWANCE,
            BIT_CHOICES,
            RANK_CHOICES,
            TRIAL_STEPS,
            TRIAL_SCORE,
            REPAIR,
            GUIDED);

    private final String summary;

    Compression(String summary) {
        this.summary = summary;
    }

    private static Setting<Integer> orAuto(Setting<Integer> number) {
        return new Setting<>(
                number.name(),
                number.defaultValue(),
                number.description(),
                "auto, or " + number.expected(),
                text -> text.equalsIgnoreCase("auto")
                        ? AUTOMATIC
                        : number.parser().apply(text),
                value -> value == AUTOMATIC ? "auto" : String.valueOf(value));
    }

    /** Rising and distinct; {@code auto} is none. */
    private static Setting<List<Integer>> numbers(String name, IntPredicate allowed, String among, String description) {
        return new Setting<>(
                name,
                List.of(),
                description,
                "auto, or a comma-separated list of numbers from " + among,
                text -> {
                    if (text.equalsIgnoreCase("auto")) {
                        return List.of();
                    }
                    List<Integer> values = Splitter.on(',')
                            .trimResults()
                            .splitToStream(text)
                            .map(Integer::valueOf)
                            .distinct()
                            .sorted()
                            .toList();
                    Preconditions.checkArgument(values.stream().allMatch(allowed::test));
                    return values;
                },
                values -> values.isEmpty() ? "auto" : Joiner.on(',').join(values));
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

    /** Never {@link #AUTO}. */
    public Compression on(Backbone backbone) {
        return this != AUTO ? this : backbone.writes() ? GPTQ : EFFICIENTQAT;
    }

    /** The values that its paper uses for weights of that many bits, by the settings' names. */
    public Map<String, String> paper(int bits) {
        Map<Setting<?>, Object> values = switch (this) {
            case RTN, GPTQ, AUTO -> Map.of();
            case LQER -> Map.of(CODES, "paper", RANK, bits == 2 ? 256 : 32, ACTIVATION_BITS, 8, SAMPLES, 32);
            case LORAQ ->
                Map.of(CODES, "paper", RANK, 512 / Math.max(4, bits), ACTIVATION_BITS, Math.max(4, bits), STEPS, 1000);
            case LORDS -> Map.of(GROUP, 128, STEPS, 500);
            case EFFICIENTQAT -> Map.of(GROUP, bits == 2 ? 64 : 128);
            case EQUA -> Map.of(RANGE_STEPS, 100);
            case QR_ADAPTOR -> Map.of(BIT_CHOICES, "4,8");
        };
        return values.entrySet().stream()
                .collect(Collectors.toMap(
                        value -> value.getKey().name(),
                        value -> value.getValue().toString()));
    }

    /** The bits to which it rounds activations; 0 if it does not. */
    int activationBits(Settings settings) {
        int bits = settings.get(ACTIVATION_BITS);
        if (this == EQUA && bits == AUTOMATIC) {
            return Math.max(4, settings.get(BITS));
        }
        boolean applies =
                this == EQUA || ((this == LQER || this == LORAQ) && settings.get(MX_ACTIVATIONS) == Switch.ON);
        return applies && bits > 1 ? bits : 0;
    }

    public boolean needsSamples(Settings settings) {
        return switch (this) {
            case RTN -> false;
            case LORAQ -> activationBits(settings) > 0 && settings.get(SMOOTHING) == Switch.ON;
            case LQER -> settings.get(WEIGH) == Switch.ON && settings.get(RANK) > 0;
            case LORDS -> settings.get(QAT) == Switch.ON;
            case EFFICIENTQAT, EQUA, QR_ADAPTOR, GPTQ, AUTO -> true;
        };
    }

    /** Whether the setting of that name, one of {@link #SETTINGS}, has an effect on this compression. */
    public boolean reads(String name, Settings settings) {
        List<Setting<?>> read = new ArrayList<>(List.of(BITS, EMBEDDING_BITS, OUTPUT_BITS));
        read.addAll(
                switch (this) {
                    case RTN -> List.of(GROUP, CODES);
                    case LQER -> List.of(CODES, RANK, BRANCH_BITS, MX_ACTIVATIONS, WEIGH);
                    case LORAQ -> List.of(CODES, RANK, BRANCH_BITS, MX_ACTIVATIONS, STEPS);
                    case LORDS -> List.of(GROUP, SCALE_RANK, STEPS, QAT);
                    case EFFICIENTQAT, AUTO -> List.of(GROUP, STEPS, PHASES);
                    case EQUA -> List.of(STEPS, ACTIVATION_BITS, SLICE, Equa.SLICE_START, RANGE_STEPS);
                    case QR_ADAPTOR ->
                        List.of(
                                STEPS,
                                EVALUATIONS,
                                ALLOWANCE,
                                BIT_CHOICES,
                                RANK_CHOICES,
                                TRIAL_STEPS,
                                TRIAL_SCORE,
                                REPAIR,
                                GUIDED);
                    case GPTQ -> List.of(GROUP);
                });
        if (read.contains(MX_ACTIVATIONS) && settings.get(MX_ACTIVATIONS) == Switch.ON) {
            read.add(ACTIVATION_BITS);
        }
        if (this == LORAQ && activationBits(settings) > 0) {
            read.add(SMOOTHING);
        }
        if (needsSamples(settings)) {
            read.addAll(List.of(SAMPLES, TOKENS));
        }
        if (settings.get(EMBEDDING_BITS) > 1
                || settings.get(OUTPUT_BITS) > 1
                || (read.contains(CODES) && !settings.get(CODES).isMx(settings.get(BITS)))) {
            read.add(GROUP);
        }
        return read.stream().anyMatch(setting -> setting.name().equals(name));
    }

    /** Whether this has made those adapters' packed weights. */
    public boolean made(Adapters adapters) {
        return adapters.packingNotes().has(note());
    }

    /** Whether it has work to do before a round of the method of its name, on a model with those adapters. */
    public boolean precedesRound(Adapters adapters, Settings settings) {
        return !made(adapters) || (this == EQUA && ActivationRanges.areTunedAgain(adapters, settings));
    }

    String note() {
        return "by." + Setting.word(this);
    }
}
