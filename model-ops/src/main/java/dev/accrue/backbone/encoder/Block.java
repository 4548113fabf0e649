package dev.accrue.backbone.encoder;

import ai.djl.ndarray.NDArray;
import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.Projection;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.SiteInput;
import dev.accrue.backbone.SiteKind;
import dev.accrue.backbone.SiteTerm;
import dev.accrue.tensor.Attention;
import dev.accrue.tensor.CachedAttention;
import dev.accrue.tensor.CanvasOps;
import dev.accrue.tensor.DecoderOps;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.QuantOps;
import dev.accrue.tensor.Tape;
import java.util.Map;
import java.util.Objects;
import java.util.function.BiFunction;
import org.jspecify.annotations.Nullable;

/**
 * One transformer block (Vaswani et al., 2017), normalised after each residual sum as in BERT, or before each branch as
 * in ViT and the decoders.
 */
record Block(
        int layer,
        Architecture architecture,
        Map<Projection, Product> products,
        Map<Projection, NDArray> ranges,
        Branch attention,
        Branch mlp) {
    /** What surrounds attention or the MLP. Only a pre-norm block may have a {@code scale} [width] for its output. */
    record Branch(Norm norm, @Nullable NDArray scale) {
        NDArray add(NDArray x, NDArray output) {
            return scale == null ? x.add(output) : Ops.addScaled(x, output, scale);
        }
    }

    /**
     * x and the result are [tokens, width]. {@code prompt} holds further keys and values, as rows of the QKV product.
     */
    NDArray forward(NDArray x, Segments segments, Pass pass, @Nullable NDArray prompt) {
        NDArray attended = residual(x, attention, pass, (in, own) -> attend(in, segments, own, prompt));
        return residual(attended, mlp, pass, (in, own) -> feedForward(in, segments, own));
    }

    /** As {@link #forward} with no gradient, but only those {@code rows} go on through the MLP, and are the result. */
    NDArray forwardRows(NDArray x, NDArray rows, Segments segments, @Nullable NDArray prompt) {
        NDArray attended = residual(x, attention, Pass.plain(), (in, pass) -> attend(in, segments, pass, prompt));
        return residual(
                DecoderOps.selectRows(attended, rows),
                mlp,
                Pass.plain(),
                (in, pass) -> feedForward(in, segments, pass));
    }

    /** For generation, with no gradient. */
    NDArray forward(NDArray x, Segments segments, CachedAttention cached, @Nullable NDArray prompt) {
        NDArray attended = residual(
                x,
                attention,
                Pass.plain(),
                (in, pass) -> project(
                        Projection.ATTENTION_OUT,
                        cached.apply(layer, project(Projection.QKV, in, segments, pass), prompt),
                        segments,
                        pass));
        return residual(attended, mlp, Pass.plain(), (in, pass) -> feedForward(in, segments, pass));
    }

    /** The output of a QKV product with keys and values for every head. */
    static NDArray ungrouped(Architecture architecture, Tape tape, NDArray qkv) {
        return architecture.keyValueHeads() == architecture.heads()
                ? qkv
                : tape.apply(qkv, all -> DecoderOps.ungroup(all, architecture.heads(), architecture.keyValueHeads()));
    }

    private NDArray residual(NDArray x, Branch around, Pass pass, BiFunction<NDArray, Pass, NDArray> branch) {
        Norm norm = around.norm();
        BiFunction<NDArray, Tape, NDArray> whole = (in, tape) -> architecture.isPreNorm()
                ? tape.apply(in, branch.apply(norm.of(tape, in), pass.on(tape)), around::add)
                : norm.ofSum(tape, in, branch.apply(in, pass.on(tape)));
        return pass.isLean() ? pass.tape().recomputed(x, whole) : whole.apply(x, pass.tape());
    }

    private NDArray attend(NDArray x, Segments segments, Pass pass, @Nullable NDArray prompt) {
        NDArray qkv = ungrouped(architecture, pass.tape(), project(Projection.QKV, x, segments, pass));
        CanvasOps.Rotation rotation = segments.rotation();
        if (rotation != null) {
            qkv = pass.tape().apply(qkv, all -> CanvasOps.rotateQueriesAndKeys(all, rotation));
        }
        if (pass.isLean()) {
            qkv = pass.tape().apply(qkv, QuantOps::onlyValues);
        }
        NDArray mixed = prompt == null
                ? Attention.full(pass.tape(), qkv, segments.layout())
                : Attention.prompted(pass.tape(), qkv, prompt, segments.layout());
        return project(Projection.ATTENTION_OUT, mixed, segments, pass);
    }

    private NDArray feedForward(NDArray x, Segments segments, Pass pass) {
        NDArray wide = project(Projection.MLP_IN, x, segments, pass);
        NDArray hidden = architecture.activation().apply(pass.tape(), wide);
        return project(Projection.MLP_OUT, hidden, segments, pass);
    }

    private NDArray project(Projection projection, NDArray given, Segments segments, Pass pass) {
        SiteInput input = new SiteInput(layer, projection);
        NDArray range = pass.ranges().getOrDefault(input, ranges.get(projection));
        NDArray x = range == null ? given : pass.tape().apply(given, range, Pass::rounded);
        NDArray y = Objects.requireNonNull(products.get(projection)).apply(pass.tape(), x, segments);
        for (SiteKind kind : SiteKind.of(projection)) {
            SiteTerm term = pass.terms().get(new Site(layer, kind));
            if (term != null) {
                term.addTo(y, kind.slot(), x, pass.tape());
            }
        }
        RoutedProduct routed = pass.experts().get(input);
        if (routed != null) {
            routed.addTo(y, x, segments, pass.tape());
        }
        pass.observer().see(input, x, y);
        return y;
    }
}
