package dev.accrue.backbone.encoder;

import ai.djl.ndarray.NDArray;
import com.google.common.collect.Lists;
import com.google.common.primitives.Floats;
import com.google.common.primitives.Ints;
import com.google.common.primitives.Longs;
import dev.accrue.backbone.TensorNames;
import dev.accrue.formats.HostTensor;
import dev.accrue.tensor.Attention;
import dev.accrue.tensor.CachedAttention;
import dev.accrue.tensor.DecoderOps;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.IntStream;

/** One pass of a decoder over the next tokens of several sequences, laid end to end. */
final class CachedStep {
    private CachedStep() {}

    /** The last layer [sequences, width] at the last token of each. */
    static NDArray run(Layers layers, List<KeyValueCache.Next> sequences) {
        List<Integer> ids = new ArrayList<>();
        List<Integer> positions = new ArrayList<>();
        List<Integer> spans = new ArrayList<>();
        List<Integer> lastRows = new ArrayList<>();
        for (KeyValueCache.Next next : sequences) {
            int past = next.cache().length();
            ids.addAll(Ints.asList(next.tokens()));
            IntStream.range(past, past + next.tokens().length).forEach(positions::add);
            spans.addAll(List.of(past, next.tokens().length));
            lastRows.add(ids.size() - 1);
            next.cache().grow(next.tokens().length);
        }
        HostTensor indices =
                HostTensor.of(Floats.concat(Floats.toArray(ids), Floats.toArray(positions)), 2, ids.size());
        // Only routed experts would read the segments.
        NDArray none = Transfer.scalar(0);
        Segments unread = new Segments(new Attention.Layout(none, none), none, none, null);
        NDArray x = WordEmbedding.embed(layers, indices);
        try (CachedAttention attention = new CachedAttention(
                Lists.transform(sequences, next -> next.cache().array()),
                Longs.toArray(spans),
                layers.rotation(indices.part(1)))) {
            for (int layer : IntStream.range(0, layers.architecture().layers()).toArray()) {
                try (NDArray input = x) {
                    x = Scope.array(() -> layers.block(layer, input, unread, attention));
                }
            }
        }
        return layers.ifNormed(
                TensorNames.FINAL_NORM,
                Tape.none(),
                DecoderOps.selectRows(x, Transfer.vector(Floats.toArray(lastRows))));
    }
}
