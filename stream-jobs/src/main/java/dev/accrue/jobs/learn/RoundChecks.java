package dev.accrue.jobs.learn;

import com.google.common.collect.EvictingQueue;
import com.google.common.collect.ImmutableList;
import com.google.common.collect.Iterables;
import com.google.common.collect.Lists;
import com.google.common.collect.Queues;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Input;
import dev.accrue.backbone.input.LengthCheck;
import dev.accrue.backbone.input.VocabularyCheck;
import dev.accrue.events.SampleEvent;
import dev.accrue.jobs.Inputs;
import dev.accrue.jobs.check.DataCheck;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Lookalikes;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.stream.Stream;

/** What the sender should know of a round's samples. One for each model; its rounds' threads use it in turn. */
final class RoundChecks {
    private static final int MOST_REMEMBERED = 100;

    private final Queue<String> found = new ConcurrentLinkedQueue<>();

    /** A stream would hear the same after every round. Not checkpointed, so a restart says it once more. */
    private final Queue<String> said = Queues.synchronizedQueue(EvictingQueue.create(MOST_REMEMBERED));

    /**
     * Checks a round that has just ended.
     *
     * @param whole whether the samples are a sample group, and so all that their labels get for now
     */
    void check(Backbone backbone, List<SampleEvent> samples, boolean whole, LearnerState before, LearnerState after) {
        List<Input> inputs = Lists.transform(samples, Inputs::of);
        VocabularyCheck.warning(backbone, inputs).ifPresent(warning -> say("vocabulary", warning));
        if (!after.weights().isEmpty()) {
            LengthCheck.warning(backbone, after.weights().header().inputOptions(), inputs)
                    .ifPresent(warning -> say(whole ? warning : "length", warning));
        }
        DataCheck check = new DataCheck();
        samples.forEach(sample -> check.add(place(sample), sample, sample.allLabels()));
        Stream.concat(
                        (whole ? check.ofWholeSet() : check.ofPart()).stream(),
                        Stream.concat(
                                check.beside(before.weights().labels()).stream(),
                                Lookalikes.warning(before, after).stream()))
                .forEach(warning -> say(warning, warning));
    }

    private static String place(SampleEvent sample) {
        return sample.id() != null
                ? "id '%.60s'".formatted(sample.id())
                : sample.text() == null ? "a sample" : "'%.60s'".formatted(sample.text());
    }

    private void say(String subject, String warning) {
        if (!said.contains(subject)) {
            said.add(subject);
            found.add(warning);
        }
    }

    /** The warnings since the last call. */
    List<String> take() {
        return ImmutableList.copyOf(Iterables.consumingIterable(found));
    }
}
