package dev.accrue.backbone.encoder;

import ai.djl.ndarray.NDArray;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.SiteInput;
import dev.accrue.backbone.SiteTerm;
import dev.accrue.tensor.QuantOps;
import dev.accrue.tensor.Tape;
import java.util.Map;

/**
 * What one forward pass does besides running the frozen weights.
 *
 * @param prompts by layer, from {@link Encoder#promptKeys}, in place of those that the encoder has
 * @param ranges likewise, those to which inputs are rounded
 * @param isLean blocks keep only their branches' inputs for the way back, and pass no gradient through attention maps
 * @param padsAttention short sequences take {@link dev.accrue.tensor.PaddedAttention}
 */
public record Pass(
        Tape tape,
        Map<Site, ? extends SiteTerm> terms,
        Map<Integer, NDArray> prompts,
        Map<SiteInput, RoutedProduct> experts,
        Observer observer,
        Map<SiteInput, NDArray> ranges,
        boolean isLean,
        boolean padsAttention) {
    private static final Observer NOBODY = (input, x, y) -> {};

    private Pass(
            Tape tape,
            Map<Site, ? extends SiteTerm> terms,
            Map<Integer, NDArray> prompts,
            Map<SiteInput, RoutedProduct> experts,
            Observer observer) {
        this(tape, terms, prompts, experts, observer, Map.of(), false, false);
    }

    /** Sees each product's input and output, filler rows included, and must not keep them. */
    public interface Observer {
        void see(SiteInput input, NDArray x, NDArray y);

        /** Sees the rows that go into a block. */
        default void enter(int layer, NDArray x) {}
    }

    public static Pass plain() {
        return observed(NOBODY);
    }

    public static Pass adapted(Tape tape, Map<Site, ? extends SiteTerm> terms, Map<Integer, NDArray> prompts) {
        return new Pass(tape, terms, prompts, Map.of(), NOBODY);
    }

    /** With experts beside those that the encoder has. */
    public static Pass routed(Tape tape, Map<SiteInput, RoutedProduct> experts) {
        return new Pass(tape, Map.of(), Map.of(), experts, NOBODY);
    }

    public static Pass observed(Observer observer) {
        return new Pass(Tape.none(), Map.of(), Map.of(), Map.of(), observer);
    }

    public static Pass ranged(Tape tape, Map<SiteInput, NDArray> ranges) {
        return new Pass(tape, Map.of(), Map.of(), Map.of(), NOBODY, ranges, false, false);
    }

    public Pass lean(boolean lean) {
        return new Pass(tape, terms, prompts, experts, observer, ranges, lean, padsAttention);
    }

    public Pass paddingAttention(boolean pads) {
        return new Pass(tape, terms, prompts, experts, observer, ranges, isLean, pads);
    }

    Pass seenBy(Observer other) {
        return new Pass(tape, terms, prompts, experts, other, ranges, isLean, padsAttention);
    }

    Pass on(Tape other) {
        return new Pass(other, terms, prompts, experts, observer, ranges, isLean, padsAttention);
    }

    /** x on the grid of an {@link Adapters#range}. */
    public static NDArray rounded(NDArray x, NDArray range) {
        return QuantOps.affine(x, range.get(0), range.get(1), range.get(2));
    }
}
