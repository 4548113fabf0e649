package dev.accrue.api;

import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.Input;
import dev.accrue.generation.Decoding;
import dev.accrue.generation.Generation;
import dev.accrue.learner.LabelEdit;
import dev.accrue.learner.Recipe;
import dev.accrue.learner.Round;
import dev.accrue.learner.RoundInput;
import dev.accrue.learner.RoundResult;
import dev.accrue.learner.Sample;
import dev.accrue.serving.Completer;
import dev.accrue.serving.ModelWeights;
import dev.accrue.serving.Prediction;
import dev.accrue.serving.Predictor;
import dev.accrue.serving.Query;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.tensor.Precision;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Collection;
import java.util.List;
import java.util.concurrent.locks.ReadWriteLock;
import java.util.concurrent.locks.ReentrantReadWriteLock;
import org.jspecify.annotations.Nullable;

/**
 * A classifier or a language model that keeps learning: each {@link #learn} adds labels, or what to write, with
 * no need for the earlier samples. {@link Accrue} creates one.
 *
 * <p>Safe to share between threads. Calls of {@code learn} run one at a time, and until one ends, predictions come from
 * the model as it was. Close it to free its native memory.
 */
public final class Model implements AutoCloseable {
    private static final int TOP_LABELS = 5;
    private static final int MAX_TOKENS = 256;

    private final Backbone backbone;
    private final Object learning = new Object();
    /** Predictions share it; a new version and closing take it alone. */
    private final ReadWriteLock serving = new ReentrantReadWriteLock();

    private volatile SavedModel current;
    private volatile boolean closed;
    /** Null until labels are learned. */
    private @Nullable Predictor predictor;

    private final Object writing = new Object();
    /** Opened by the first call that writes with a version. */
    private @Nullable Completer completer;

    Model(SavedModel start) {
        backbone = Backbones.load(start.backbone());
        current = start.withBackbone(backbone.source().pinned());
        predictor = open(start);
    }

    /**
     * Learns these samples in one round. Their order changes nothing. Up to a tenth of them are kept as a probe, on
     * which the release gate judges later rounds.
     *
     * @return the round's figures, with the accuracy of every task so far
     * @throws RoundHeldException if the round harms what was learned before
     * @throws dev.accrue.training.DivergedException if the training fails, as with too high a learning rate
     * @throws InvalidInputException if there are no samples, or the backbone cannot read one
     */
    public RoundResult learn(Collection<Sample> samples) {
        synchronized (learning) {
            requireOpen();
            SavedModel before = current.forSamples(samples);
            Recipe recipe = before.recipe();
            RoundResult result = released(Round.run(backbone, current.state(), recipe, samples));
            if (result.trained() == 0) {
                publish(before.with(result.state()));
            } else if (recipe.isFollowedByCompression(current.released() + 1)) {
                Recipe compressing = Recipe.of(Recipe.compressing(recipe.asMap()));
                RoundResult compressed = Round.run(backbone, result.state(), compressing, samples);
                // As in a stream, a compression that the gate holds leaves the learned version in service.
                publish(before.next((compressed.held() == null ? compressed : result).state()));
            } else {
                publish(before.next(result.state()));
            }
            return result;
        }
    }

    /** Like {@link #learn(Collection)}, with all samples put into {@code task}, which is scored on its own. */
    public RoundResult learn(String task, Collection<Sample> samples) {
        return learn(samples.stream()
                .map(sample -> new Sample(sample.id(), task, sample.target(), sample.input(), sample.split()))
                .toList());
    }

    /**
     * Returns the likeliest label of a text, with its confidence and the five likeliest labels.
     *
     * @throws InvalidInputException if the model has learned nothing yet, or its backbone reads images
     */
    public Prediction predict(String text) {
        return predict(new Input.Text(text));
    }

    /** Like {@link #predict(String)}, for a text or an image. */
    public Prediction predict(Input input) {
        return predictAll(List.of(input)).get(0);
    }

    /** Returns a prediction for each input, in order. This is much faster than predicting one at a time. */
    public List<Prediction> predictAll(List<? extends Input> inputs) {
        serving.readLock().lock();
        try {
            requireOpen();
            if (predictor == null) {
                throw new InvalidInputException(
                        weights().writes()
                                ? "This model has learned completions. Call write."
                                : "This model has learned nothing yet. Call learn first.");
            }
            return predictor.predict(
                    inputs.stream().map(input -> new Query(input, null)).toList(), TOP_LABELS);
        } finally {
            serving.readLock().unlock();
        }
    }

    /**
     * Returns the likeliest completion of a prompt, in at most 256 tokens. Until the model has learned completions,
     * it is the pretrained backbone that writes.
     *
     * @throws InvalidInputException if the backbone is no language model, or the model has learned labels
     */
    public String write(String prompt) {
        return writeAll(List.of(new Input.Text(prompt)), MAX_TOKENS).get(0);
    }

    /** Returns a completion for each text or chat, in order. This is much faster than writing one at a time. */
    public List<String> writeAll(List<? extends Input> prompts, int maxTokens) {
        Decoding decoding = Decoding.greedy(maxTokens);
        synchronized (writing) {
            requireOpen();
            if (!labels().isEmpty()) {
                throw new InvalidInputException("This model has learned labels. Call predict.");
            }
            Completer own = completer == null ? new Completer(backbone, weights(), Precision.AUTO) : completer;
            completer = own;
            try {
                List<Generation> all = prompts.stream()
                        .map(prompt -> own.start(prompt, decoding))
                        .toList();
                while (!own.isIdle()) {
                    own.step();
                }
                return all.stream().map(Generation::settledText).toList();
            } catch (RuntimeException failed) {
                // The completions that had started must not run on in the next call.
                closeCompleter();
                throw failed;
            }
        }
    }

    private void closeCompleter() {
        synchronized (writing) {
            if (completer != null) {
                completer.close();
                completer = null;
            }
        }
    }

    /** Returns the labels that it knows, in the order in which it learned them. */
    public List<String> labels() {
        return current.state().weights().labels();
    }

    /**
     * Gives a label another name, in the probes and test samples too. If the model has a label {@code to}, the two are
     * merged.
     *
     * @return the accuracy of every task afterwards
     * @throws InvalidInputException if the model has no such label
     */
    public RoundResult renameLabel(String label, String to) {
        return edit(LabelEdit.rename(label, to));
    }

    /**
     * Removes a label, with its probe rows and test samples. The adapters keep what its samples have taught them.
     *
     * @return the accuracy of every task afterwards
     * @throws InvalidInputException if the model has no such label, or no other
     */
    public RoundResult dropLabel(String label) {
        return edit(LabelEdit.drop(label));
    }

    private RoundResult edit(LabelEdit edit) {
        synchronized (learning) {
            requireOpen();
            RoundResult result = Round.run(backbone, current.state(), current.recipe(), RoundInput.of(edit));
            publish(current.with(result.state()));
            return result;
        }
    }

    /** Returns its weights, for {@link dev.accrue.exchange.Export} or a {@link Predictor} of your own. */
    public ModelWeights weights() {
        return current.state().weights();
    }

    /**
     * Writes the model into {@code folder}, in place of any that was saved there. {@link Accrue#load} reads it back,
     * ready to predict and to learn on. The file holds the probes and test samples, but not the backbone.
     *
     * @throws IOException if the folder cannot be written
     */
    public void save(Path folder) throws IOException {
        current.write(folder);
    }

    /** Waits for calls under way, and frees the model's native memory. */
    @Override
    public void close() {
        synchronized (learning) {
            closed = true;
            serve(null);
            closeCompleter();
        }
    }

    private RoundResult released(RoundResult result) {
        String reason = result.held();
        if (reason != null) {
            current = current.with(current.state().afterHeld(result.state()));
            throw new RoundHeldException(reason);
        }
        return result;
    }

    private void publish(SavedModel next) {
        serve(open(next));
        current = next;
        closeCompleter();
    }

    private @Nullable Predictor open(SavedModel model) {
        ModelWeights weights = model.state().weights();
        return weights.labels().isEmpty() ? null : Predictor.open(backbone, weights, Precision.AUTO);
    }

    private void serve(@Nullable Predictor next) {
        serving.writeLock().lock();
        try {
            if (predictor != null) {
                predictor.close();
            }
            predictor = next;
        } finally {
            serving.writeLock().unlock();
        }
    }

    private void requireOpen() {
        if (closed) {
            throw new IllegalStateException("This model is closed");
        }
    }
}
