package dev.accrue.backbone.encoder;

import ai.djl.ndarray.NDArray;
import com.google.common.primitives.Floats;
import dev.accrue.backbone.FamilyTraits;
import dev.accrue.backbone.TensorNames;
import dev.accrue.tensor.Attention;
import dev.accrue.tensor.PaddedAttention;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import java.util.List;
import java.util.function.IntPredicate;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** The usual transformer: an embedding, then each block once, with a norm before or after them where it has one. */
public record SequenceNetwork(Embedding embedding, @Nullable AttentionBias bias, List<DenseLayer> afterPooling)
        implements Network {
    public SequenceNetwork(Embedding embedding) {
        this(embedding, null, List.of());
    }

    @Override
    public NDArray lastLayer(Layers layers, TokenMatrix tokens, Pass pass) {
        return layers.ifNormed(TensorNames.FINAL_NORM, pass.tape(), through(layers, tokens, pass, layer -> true));
    }

    /** [sequences, width]: the last layer at each first token alone, which spares the others the last MLP. */
    NDArray firstTokens(Layers layers, TokenMatrix tokens, Pass.Observer observer) {
        int last = layers.architecture().layers() - 1;
        Pass pass = Pass.observed(observer);
        NDArray x = through(layers, tokens, pass, layer -> layer < last);
        observer.enter(last, x);
        NDArray rows = Transfer.vector(
                Floats.toArray(IntStream.range(0, tokens.members().size())
                        .mapToObj(tokens::firstRow)
                        .toList()));
        return layers.ifNormed(
                TensorNames.FINAL_NORM, Tape.none(), layers.blockRows(last, x, rows, segments(layers, tokens, pass)));
    }

    /** After the embedding and those blocks that {@code runs} names. */
    NDArray through(Layers layers, TokenMatrix tokens, Pass pass, IntPredicate runs) {
        Tape tape = pass.tape();
        Segments segments = segments(layers, tokens, pass);
        NDArray x = layers.ifNormed(TensorNames.EMBEDDING_NORM, tape, embedding.embed(layers, tokens, tape));
        for (int layer :
                IntStream.range(0, layers.architecture().layers()).filter(runs).toArray()) {
            if (tape.isRecording()) {
                x = layers.block(layer, x, segments, pass);
            } else {
                // Freed block by block, so that each block reuses memory that is still in cache.
                try (NDArray input = x) {
                    x = Scope.array(() -> layers.block(layer, input, segments, pass));
                }
            }
        }
        return x;
    }

    Segments segments(Layers layers, TokenMatrix tokens, Pass pass) {
        NDArray runs = Transfer.upload(tokens.layout(layers.architecture().heads()));
        if (layers.architecture().traits().mask() == FamilyTraits.Mask.CAUSAL) {
            return Segments.of(
                    tokens,
                    Attention.Layout.causal(runs),
                    layers.rotation(tokens.indices(0).part(1)));
        }
        if (bias != null) {
            return Segments.of(tokens, new Attention.Layout(runs, bias.of(layers, tokens.longest())), null);
        }
        PaddedAttention padded = pass.padsAttention() && tokens.longest() <= PaddedAttention.LONGEST
                ? new PaddedAttention(tokens.lengths(), layers.architecture().heads())
                : null;
        return Segments.of(tokens, new Attention.Layout(runs, Transfer.scalar(0), padded), null);
    }
}
