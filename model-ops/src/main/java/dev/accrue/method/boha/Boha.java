package dev.accrue.method.boha;

import ai.djl.ndarray.NDArray;
import dev.accrue.backbone.Dense;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.SiteTerm;
import dev.accrue.backbone.Weights;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.method.MethodType;
import dev.accrue.method.SiteMethod;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Setting;
import dev.accrue.settings.Settings;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Start;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import java.util.stream.IntStream;

/**
 * BoHA: multiplies each weight, entry by entry, by 1 + s·H, where H is a grid of independent low-rank tiles (Eq. 1).
 */
public final class Boha extends SiteMethod {
    private static final Setting<Integer> BLOCKS = Setting.integer(
            "blocks",
            8,
            1,
            256,
            "Blocks along each side of a weight's grid; it must divide the rank and the widths. With"
                    + " 1, the method is HiRA.");

    public static final MethodType TYPE = new MethodType(
                    "boha",
                    "Multiplies each weight by a grid of low-rank blocks: a high-rank change with as few"
                            + " parameters as a LoRA. No defence against forgetting.",
                    List.of(RANK, SITES, SCALE, BLOCKS),
                    Boha::new)
            .presets(
                    "scale=16",
                    ALL_SITES + " rank=32 blocks=8 scale=16 learning-rate=0.002 batch-size=32 epochs=2 warm-up=0.02"
                            + " head=linear");

    /** [blocks, blocks, rank / blocks, in / blocks]; the first index is the tile's row. */
    private static final String DOWN = "down";
    /** [blocks, blocks, out / blocks, rank / blocks]. */
    private static final String UP = "up";

    private static final String SCALED_WEIGHT = "scaled-weight";

    private final int rank;
    private final int blocks;
    private final float scale;

    private Boha(Weights weights, Settings settings) {
        super(weights, settings);
        rank = settings.get(RANK);
        blocks = settings.get(BLOCKS);
        scale = settings.get(SCALE).floatValue();
        if (IntStream.of(rank, architecture.width(), architecture.mlpWidth()).anyMatch(size -> size % blocks != 0)) {
            throw new InvalidInputException(
                    ("The setting blocks is %d, but must divide the rank %d and the backbone's widths "
                                    + "%d and %d. Choose another.")
                            .formatted(blocks, rank, architecture.width(), architecture.mlpWidth()));
        }
    }

    @Override
    public Start begin(RoundStart round) {
        return atEachSite(site -> {
            int columns = inputWidth(site) / blocks;
            return new Start(
                    Tensors.of(Map.of(
                            DOWN,
                                    Draws.uniform(
                                            round.draws().forPurpose(site.name()),
                                            1 / Math.sqrt(columns),
                                            blocks,
                                            blocks,
                                            rank / blocks,
                                            columns),
                            UP,
                                    HostTensor.zeros(
                                            blocks, blocks, architecture.outputWidth(site) / blocks, rank / blocks))),
                    Tensors.NONE.with(
                            SCALED_WEIGHT,
                            Transfer.download(weights.current(site).mul(Transfer.scalar(scale)))));
        });
    }

    @Override
    protected SiteTerm term(Site site, Function<String, NDArray> tensors, Tape tape) {
        NDArray weight = own(site, SCALED_WEIGHT, tensors);
        // [blocks, blocks, rows, columns] to [blocks, rows, blocks, columns], which is the weight's own order.
        return new Dense(tape.apply(
                own(site, UP, tensors),
                own(site, DOWN, tensors),
                (up, down) -> up.matMul(down)
                        .swapAxes(1, 2)
                        .reshape(weight.getShape())
                        .mul(weight)));
    }
}
