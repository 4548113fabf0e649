package dev.accrue.jobs.serve;

import com.google.common.collect.Streams;
import com.google.common.primitives.Floats;
import dev.accrue.backbone.Input;
import dev.accrue.events.PredictionEvent;
import dev.accrue.jobs.Inputs;
import dev.accrue.serving.Predictor;
import dev.accrue.settings.InvalidInputException;
import java.util.ArrayList;
import java.util.List;

/** Answers the requests of a micro-batch that ask for embeddings. */
final class Embeddings {

    private Embeddings() {}

    static void answer(ModelLoader.LoadedModel model, List<PendingRequest> group) {
        if (group.isEmpty()) {
            return;
        }
        try {
            Predictor predictor = model.predictor();
            if (predictor == null) {
                throw new InvalidInputException(
                        "This model writes, and has no embeddings. Ask one that classifies, or a backbone.");
            }
            List<PendingRequest> valid = new ArrayList<>();
            List<Input> inputs = new ArrayList<>();
            for (PendingRequest pending : group) {
                try {
                    Input input = Inputs.of(pending.request());
                    predictor.requireReadable(input);
                    valid.add(pending);
                    inputs.add(input);
                } catch (InvalidInputException refused) {
                    pending.answer().completeExceptionally(refused);
                }
            }
            Streams.forEachPair(
                    valid.stream(),
                    predictor.embed(inputs).stream(),
                    (pending, embedding) -> pending.answer()
                            .complete(PredictionEvent.ofEmbedding(
                                    pending.request().model(),
                                    pending.id(),
                                    model.version(),
                                    Floats.asList(embedding.features().values()).stream()
                                            .map(Float::doubleValue)
                                            .toList(),
                                    embedding.tokens())));
        } catch (RuntimeException | OutOfMemoryError failed) {
            group.forEach(pending -> pending.answer().completeExceptionally(failed));
        }
    }
}
