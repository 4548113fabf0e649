package dev.accrue.backbone;

/**
 * The names of a backbone's tensors, which are the same in every model family. A site's are {@code SITE.weight} [out,
 * in] and {@code SITE.bias}, and a norm's are named alike. Hashes and stored versions hold them, so they never change.
 */
@Internal
public final class TensorNames {
    public static final String WORDS = "embedding.words";
    public static final String PATCHES = "embedding.patches";
    public static final String CLASS_TOKEN = "embedding.class";
    public static final String POSITIONS = "embedding.positions";
    public static final String EMBEDDING_NORM = "embedding.norm";
    public static final String FINAL_NORM = "final.norm";
    public static final String PROJECTION = "final.projection";

    /** A decoder's output layer [vocabulary, width], where that is not its {@link #WORDS}. */
    public static final String OUTPUT = "final.output";

    /** Of rotary positions, in radians a token: one for each pair of a head's columns. */
    public static final String FREQUENCIES = "embedding.frequencies";

    private TensorNames() {}

    public static String attentionNorm(int layer) {
        return "layer." + layer + ".attention-norm";
    }

    public static String mlpNorm(int layer) {
        return "layer." + layer + ".mlp-norm";
    }

    /** LayerScale: a factor for each column of the branch's output, in a model that has them. */
    public static String attentionScale(int layer) {
        return "layer." + layer + ".attention-scale";
    }

    public static String mlpScale(int layer) {
        return "layer." + layer + ".mlp-scale";
    }

    /** A dense layer after the pooling, counted from 0. */
    public static String dense(int number) {
        return "final.dense." + number;
    }

    /** The grid to which a compressed model rounds that input. */
    public static String range(SiteInput input) {
        return "range." + input.name();
    }
}
