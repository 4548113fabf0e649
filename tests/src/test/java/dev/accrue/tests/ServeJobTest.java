package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.tuple;
import static org.awaitility.Awaitility.await;

import dev.accrue.backbone.TinyBert;
import dev.accrue.events.Event;
import dev.accrue.events.PredictionEvent;
import dev.accrue.events.RejectEvent;
import dev.accrue.events.RequestEvent;
import dev.accrue.events.SceneEvent;
import dev.accrue.events.Topic;
import dev.accrue.events.VersionEvent;
import dev.accrue.learner.Split;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class ServeJobTest {
    private static final String MODEL = Event.DEFAULT;

    @Test
    void aNewVersionIsSwappedInAndEveryOldOneCanStillBeAskedFor() {
        try (LiveStack stack = new LiveStack(Map.of("method", "frozen", "loaded-models", "2"))) {
            stack.teach(MODEL, TinyBert.task("t0", 0, 1, 10, Split.TRAIN));
            stack.versions(1);
            assertThat(stack.predict(MODEL, "w11", null, null).version()).isEqualTo(1);
            IntStream.range(1, 12)
                    .forEach(task -> stack.teach(MODEL, TinyBert.task("t" + task, task, 1, 10, Split.TRAIN)));

            assertThat(stack.versions(12))
                    .filteredOn(VersionEvent::snapshot)
                    .extracting(VersionEvent::version)
                    .containsExactly(1, 11);
            await().until(() -> stack.predict(MODEL, "w11", null, null).version() == 12);
            assertThat(stack.predict(MODEL, "w11", null, null).label()).isEqualTo("label11");
            for (int version : List.of(2, 10, 11, 2)) {
                PredictionEvent old = stack.predict(MODEL, "w" + (version - 1), null, version);
                assertThat(old.version()).isEqualTo(version);
                assertThat(old.label()).isEqualTo("label" + (version - 1));
            }
            assertThat(stack.predict(MODEL, "w11", "t3", null).top())
                    .containsExactly(new PredictionEvent.Candidate("label3", 1));
        }
    }

    @Test
    void anUnanswerableRequestIsRejectedWithItsIdAndTheRestOfItsMicroBatchIsAnswered() {
        try (LiveStack stack = new LiveStack(Map.of())) {
            stack.teach(MODEL, Samples.FIRST);
            stack.versions(1);
            stack.stop();
            stack.send(RequestEvent.ofText("other", "model", "w1", null, null, null));
            stack.send(RequestEvent.ofText(MODEL, "version", "w1", null, 9, null));
            stack.send(RequestEvent.ofText(MODEL, "task", "w1", "frist", null, null));
            stack.send(RequestEvent.ofText(MODEL, null, "w1", null, null, 2));
            stack.send(new SceneEvent(MODEL, "scene", new byte[1], 0, 1, null, null, null, null, null, null, null));
            stack.start(Map.of());

            assertThat(stack.await(Topic.REJECTS, RejectEvent.class, 4))
                    .extracting(reject -> reject.id() + ": " + reject.reason())
                    .containsExactlyInAnyOrder(
                            "model: The model 'other' has learned nothing yet. These have: default.",
                            "scene: This is a scene, but none of these backbones takes "
                                    + "glimpses: tiny-bert. List a CanViT with --backbone.",
                            "version: The model 'default' has no version 9. Its newest is 1.",
                            "task: Unknown task 'frist'. Did you mean 'first'? Valid: first.");
            assertThat(stack.await(Topic.PREDICTIONS, PredictionEvent.class, 1))
                    .extracting(
                            PredictionEvent::id, prediction -> prediction.top().size())
                    .containsExactly(tuple(stack.topics.name(Topic.REQUESTS) + "-0@3", 2));
        }
    }
}
