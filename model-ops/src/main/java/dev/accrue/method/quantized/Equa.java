package dev.accrue.method.quantized;

import ai.djl.ndarray.NDArray;
import ai.djl.ndarray.NDArrays;
import com.google.common.math.Stats;
import com.google.common.primitives.Floats;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Dense;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.SiteKind;
import dev.accrue.backbone.SiteTerm;
import dev.accrue.backbone.Weights;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.method.MethodType;
import dev.accrue.packing.QuantizedWeight;
import dev.accrue.packing.Rounding;
import dev.accrue.packing.ScaleField;
import dev.accrue.settings.Setting;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.QuantOps;
import dev.accrue.tensor.Start;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import java.util.Comparator;
import java.util.EnumSet;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.function.Function;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * EQuA: low-rank changes to a slice of each block's value and hidden channels, rounded back into the weight's own
 * codes. No gradient passes the attention map, and a block keeps only its branches' inputs for the way back.
 */
public final class Equa extends PackedMethod {
    /** Under this and an input's name, the compression leaves each channel's root of summed squares. */
    public static final String ENERGY = "energy.";

    public static final Setting<Integer> SLICE =
            Setting.integer("slice", 64, 1, 65_536, "The channels of each attention and MLP that are trained.");

    public static final Setting<SliceStart> SLICE_START = Setting.choice(
            "slice-start",
            SliceStart.FLOAT,
            "What equa adds its adapters to before it rounds them: the float weights, or their rounded values.");
    public static final MethodType TYPE = new MethodType(
                    "equa",
                    "Quantizes weights and activations, then trains a slice of each block in little "
                            + "memory. No defence against forgetting.",
                    List.of(SLICE),
                    (weights, settings) -> new Equa(
                            weights,
                            settings.get(SLICE),
                            settings.get(SLICE_START) == SliceStart.FLOAT
                                    ? new Weights(weights.backbone(), Adapters.NONE)
                                    : null))
            .presets("learning-rate=0.003", "learning-rate=0.0005 head-rate=10 epochs=100 schedule=cosine head=linear");

    private static final int SLICE_RANK = 4;
    private static final float ALPHA = 8;
    private static final String DOWN = "down";
    private static final String UP = "up";
    private static final String CHANGE = "change";
    private static final String ROWS = "rows";
    private static final String COLUMNS = "columns";
    private static final String FIRST = "first";
    private static final String REMAINDER = "remainder";
    private static final String SCALES = "scales";
    private static final String ZEROS = "zeros";
    private static final String TOP = "top";

    private final int slice;
    private final @Nullable Weights floats;

    /** From a rounded value, no code changes until the adapter has moved half a step. */
    public enum SliceStart {
        FLOAT,
        ROUNDED
    }

    /** The slices start from the {@code floats} (Eq. 10), or with none from the packed weights' values. */
    public Equa(Weights weights, int slice, @Nullable Weights floats) {
        super(weights, weights.architecture().sites(EnumSet.complementOf(EnumSet.of(SiteKind.QUERY, SiteKind.KEY))));
        this.slice = slice;
        this.floats = floats;
    }

    /** The channels with the highest importance / its spread + Gumbel noise: a softmax draw without replacement. */
    static int[] draw(float[] importance, int count, Random random) {
        double spread = Math.max(Stats.of(Floats.asList(importance)).populationStandardDeviation(), 1e-12);
        double[] keys = Floats.asList(importance).stream()
                .mapToDouble(value -> value / spread - StrictMath.log(-StrictMath.log(random.nextDouble())))
                .toArray();
        return IntStream.range(0, keys.length)
                .boxed()
                .sorted(Comparator.comparingDouble(channel -> -keys[channel]))
                .limit(count)
                .mapToInt(Integer::intValue)
                .toArray();
    }

    private static boolean writesSlice(Site site) {
        return site.kind() == SiteKind.VALUE || site.kind() == SiteKind.MLP_IN;
    }

    /** 1 at the channels between a site and its partner that this round trains. */
    private HostTensor mask(Site site, Draws draws) {
        Site reader = new Site(
                site.layer(),
                site.kind() == SiteKind.VALUE || site.kind() == SiteKind.ATTENTION_OUT
                        ? SiteKind.ATTENTION_OUT
                        : SiteKind.MLP_OUT);
        float[] importance = packed(reader)
                .restore()
                .abs()
                .sum(new int[] {0})
                .mul(Transfer.upload(weights.adapters()
                        .packingNotes()
                        .get(ENERGY + reader.input().name())))
                .toFloatArray();
        HostTensor mask = HostTensor.zeros(writesSlice(site) ? architecture.outputWidth(site) : importance.length);
        IntStream.of(draw(importance, slice, draws.forPurpose("slice " + reader.name())))
                .flatMap(channel -> places(site, channel))
                .forEach(place -> mask.values()[place] = 1);
        return mask;
    }

    /** A site's rows or columns for a channel. Heads may share their values, and a gated MLP has two rows for each. */
    private IntStream places(Site site, int channel) {
        if (site.kind() == SiteKind.VALUE) {
            int size = architecture.width() / architecture.heads();
            return IntStream.of(
                    channel / size / (architecture.heads() / architecture.keyValueHeads()) * size + channel % size);
        }
        return site.kind() == SiteKind.MLP_IN
                ? IntStream.iterate(
                        channel, row -> row < architecture.outputWidth(site), row -> row + architecture.mlpWidth())
                : IntStream.of(channel);
    }

    /**
     * What rounding took from each float weight. It is 0 where training has since changed the code, so that the round
     * begins with the codes that it was given.
     */
    private Tensors remainder(Site site, NDArray rounded, HostTensor scales) {
        if (floats == null) {
            return Tensors.NONE;
        }
        NDArray step = Transfer.upload(scales);
        NDArray steps = floats.behindNormOf(weights, site).sub(rounded).div(step);
        return Tensors.NONE.with(
                REMAINDER,
                Transfer.download(NDArrays.where(
                                steps.abs().lte(Transfer.scalar(0.501f)),
                                steps.maximum(Transfer.scalar(-0.499f)).minimum(Transfer.scalar(0.499f)),
                                steps.zerosLike())
                        .mul(step)));
    }

    @Override
    public Start begin(RoundStart round) {
        return atEachSite(site -> {
            QuantizedWeight weight = packed(site);
            ScaleField.Grouped grid = (ScaleField.Grouped) weight.scales();
            float[] mask = mask(site, round.draws()).values();
            return new Start(
                    Tensors.of(Map.of(
                            DOWN,
                            Draws.uniform(
                                    round.draws().forPurpose(site.name()),
                                    1 / Math.sqrt(weight.columns()),
                                    SLICE_RANK,
                                    weight.columns()),
                            UP,
                            HostTensor.zeros(weight.rows(), SLICE_RANK),
                            CHANGE,
                            HostTensor.zeros(weight.rows(), 1))),
                    Tensors.of(Map.of(
                                    ROWS,
                                    writesSlice(site)
                                            ? HostTensor.of(mask, weight.rows(), 1)
                                            : HostTensor.filled(1, weight.rows(), 1),
                                    COLUMNS,
                                    writesSlice(site)
                                            ? HostTensor.filled(1, weight.columns())
                                            : HostTensor.vector(mask),
                                    FIRST,
                                    Transfer.download(weight.restore()),
                                    SCALES,
                                    grid.scales(),
                                    ZEROS,
                                    HostTensor.of(Floats.toArray(grid.zeroPoints()), weight.rows(), 1),
                                    TOP,
                                    HostTensor.vector((1 << weight.format().bits()) - 1f)))
                            .with(remainder(site, weight.restore(), grid.scales())));
        });
    }

    private NDArray moved(Site site, NDArray up, NDArray down, Function<String, NDArray> tensors) {
        NDArray first = own(site, FIRST, tensors);
        return (floats == null ? first : first.add(own(site, REMAINDER, tensors)))
                .add(up.mul(own(site, ROWS, tensors))
                        .mul(Transfer.scalar(ALPHA))
                        .matMul(down.mul(own(site, COLUMNS, tensors))));
    }

    /** A slice of columns shares its rows' scales with the frozen part, so only a slice of rows trains them. */
    private static NDArray scales(Site site, NDArray change, Function<String, NDArray> tensors) {
        NDArray first = own(site, SCALES, tensors);
        return QuantOps.half(
                first.add(first.mul(change).mul(writesSlice(site) ? own(site, ROWS, tensors) : Transfer.scalar(0))));
    }

    @Override
    protected SiteTerm term(Site site, Function<String, NDArray> tensors, Tape tape) {
        return new Dense(tape.applyToAll(
                List.of(own(site, UP, tensors), own(site, DOWN, tensors), own(site, CHANGE, tensors)),
                in -> QuantOps.affine(
                                moved(site, in.get(0), in.get(1), tensors),
                                scales(site, in.get(2), tensors),
                                own(site, ZEROS, tensors),
                                own(site, TOP, tensors))
                        .sub(own(site, FIRST, tensors))));
    }

    @Override
    QuantizedWeight trained(Site site, Function<String, NDArray> tensors) {
        return Rounding.affine(
                Transfer.download(moved(site, own(site, UP, tensors), own(site, DOWN, tensors), tensors)),
                packed(site).format().bits(),
                Transfer.download(scales(site, own(site, CHANGE, tensors), tensors)),
                Transfer.download(own(site, ZEROS, tensors)));
    }

    @Override
    public boolean isLean() {
        return true;
    }

    @Override
    public long trainable(Tensors trained) {
        return sites.stream()
                .mapToLong(site -> {
                    long channels =
                            Math.min(slice, writesSlice(site) ? architecture.outputWidth(site) : inputWidth(site));
                    return SLICE_RANK * (channels + architecture.width()) + (writesSlice(site) ? channels : 0);
                })
                .sum();
    }
}
