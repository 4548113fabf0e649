package dev.accrue.backbone;

import java.util.Arrays;
import java.util.Collection;
import java.util.List;
import java.util.stream.IntStream;

/**
 * The sizes and fixed functions of a backbone. It has as many {@code features} as it is wide, unless it projects them.
 *
 * @param keyValueHeads fewer than {@code heads} where groups of query heads share their keys and values
 */
public record Architecture(
        FamilyTraits traits,
        int layers,
        int width,
        int heads,
        int mlpWidth,
        int features,
        int positions,
        Activation activation,
        double normEpsilon,
        Pooling pooling,
        int keyValueHeads) {
    /** With keys and values for every head. */
    public Architecture(
            FamilyTraits traits,
            int layers,
            int width,
            int heads,
            int mlpWidth,
            int features,
            int positions,
            Activation activation,
            double normEpsilon,
            Pooling pooling) {
        this(traits, layers, width, heads, mlpWidth, features, positions, activation, normEpsilon, pooling, heads);
    }

    /** @deprecated {@link Backbones} makes each backbone's architecture */
    @Deprecated
    @SuppressWarnings("InlineMeSuggester")
    public Architecture(
            Family family,
            int layers,
            int width,
            int heads,
            int mlpWidth,
            int features,
            int positions,
            Activation activation,
            double normEpsilon,
            Pooling pooling) {
        this(family.traits(), layers, width, heads, mlpWidth, features, positions, activation, normEpsilon, pooling);
    }

    /** @deprecated use {@link #modality} and {@link #isPreNorm} */
    @Deprecated
    @SuppressWarnings("InlineMeSuggester")
    public Family family() {
        return Family.nearest(traits);
    }

    public Modality modality() {
        return traits.modality();
    }

    /** Whether a block normalises the inputs of attention and MLP, and not the sums after them. */
    public boolean isPreNorm() {
        return traits.norms() != FamilyTraits.NormPlacement.POST_NORM;
    }

    /** How many values the family's own classifier reads. */
    @Internal
    public int classifierInputs() {
        return width * traits.classifierInput().size();
    }

    /** How many values any head may read: the features, then the {@link #classifierInputs}. */
    @Internal
    public int readings() {
        return features + classifierInputs();
    }

    /** The sites of the given kinds, in the order in which a forward pass meets them. */
    public List<Site> sites(Collection<SiteKind> kinds) {
        return IntStream.range(0, layers)
                .boxed()
                .flatMap(layer ->
                        Arrays.stream(SiteKind.values()).filter(kinds::contains).map(kind -> new Site(layer, kind)))
                .toList();
    }

    /** All sites. */
    public List<Site> sites() {
        return sites(List.of(SiteKind.values()));
    }

    public int inputWidth(SiteInput input) {
        return input.projection() == Projection.MLP_OUT ? mlpWidth : width;
    }

    public int outputWidth(Site site) {
        return switch (site.kind()) {
            case KEY, VALUE -> width / heads * keyValueHeads;
            case MLP_IN -> activation == Activation.SWIGLU ? 2 * mlpWidth : mlpWidth;
            case QUERY, ATTENTION_OUT, MLP_OUT -> width;
        };
    }

    /** In the blocks' matrix products for a sequence of that many rows; a multiply and an add count 2. */
    public long flops(int rows) {
        long weights = sites().stream()
                .mapToLong(site -> (long) inputWidth(site.input()) * outputWidth(site))
                .sum();
        return 2 * weights * rows + 4L * layers * rows * rows * width;
    }
}
