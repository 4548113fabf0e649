package dev.accrue.backbone.encoder;

import ai.djl.ndarray.NDArray;
import com.google.common.primitives.Floats;
import com.google.common.primitives.Ints;
import dev.accrue.backbone.TensorNames;
import dev.accrue.formats.HostTensor;
import dev.accrue.tensor.Attention;
import dev.accrue.tensor.CanvasOps;
import dev.accrue.tensor.DecoderOps;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** One pass of a decoder over the next tokens of several sequences, laid end to end. Lives inside one scope. */
final class CachedStep {
    private final Layers layers;
    private final List<KeyValueCache.Next> sequences;
    private final List<NDArray> caches;
    private final HostTensor indices;
    private final NDArray spans;
    private final NDArray lastRows;
    private final NDArray none = Transfer.scalar(0);
    private final CanvasOps.Rotation rotation;

    CachedStep(Layers layers, List<KeyValueCache.Next> sequences) {
        this.layers = layers;
        this.sequences = sequences;
        caches = sequences.stream().map(next -> next.cache().array()).toList();
        List<Integer> ids = new ArrayList<>();
        List<Integer> positions = new ArrayList<>();
        List<Integer> counts = new ArrayList<>();
        List<Integer> last = new ArrayList<>();
        for (KeyValueCache.Next next : sequences) {
            int past = next.cache().length();
            ids.addAll(Ints.asList(next.tokens()));
            IntStream.range(past, past + next.tokens().length).forEach(positions::add);
            counts.addAll(List.of(past, next.tokens().length));
            last.add(ids.size() - 1);
        }
        indices = HostTensor.of(Floats.concat(Floats.toArray(ids), Floats.toArray(positions)), 2, ids.size());
        spans = Transfer.vector(Floats.toArray(counts));
        lastRows = Transfer.vector(Floats.toArray(last));
        rotation = Objects.requireNonNullElse(layers.rotation(indices.part(1)), new CanvasOps.Rotation(none, none));
    }

    /** The last layer [sequences, width] at the last token of each. */
    NDArray run() {
        NDArray x = WordEmbedding.embed(layers, indices);
        for (int layer : IntStream.range(0, layers.architecture().layers()).toArray()) {
            try (NDArray input = x) {
                x = Scope.array(() -> layers.block(layer, input, this));
            }
        }
        sequences.forEach(next -> next.cache().grow(next.tokens().length));
        return layers.ifNormed(TensorNames.FINAL_NORM, Tape.none(), DecoderOps.selectRows(x, lastRows));
    }

    /** Empty, because only routed experts read them in a product. */
    Segments segments() {
        return new Segments(new Attention.Layout(none, none), none, none, null);
    }

    NDArray attend(int layer, NDArray qkv, @Nullable NDArray prompt) {
        return DecoderOps.cachedAttention(
                qkv, Transfer.scalar((float) layer), spans, rotation, prompt == null ? none : prompt, caches);
    }
}
