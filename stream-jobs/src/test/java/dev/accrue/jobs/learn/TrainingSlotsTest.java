package dev.accrue.jobs.learn;

import static org.assertj.core.api.Assertions.assertThat;

import java.time.Duration;
import java.util.List;
import org.junit.jupiter.api.Test;

class TrainingSlotsTest {
    @Test
    void theLongestRunningMakesWayForOneThatWaitsAndThenStandsBehindIt() {
        TrainingSlots slots = new TrainingSlots(Duration.ofMillis(100));
        assertThat(List.of("a", "b", "c", "d")).allMatch(model -> slots.tryAcquire(model, 0));
        assertThat(slots.shouldYield("a", 500)).as("with nobody waiting").isFalse();

        assertThat(slots.tryAcquire("e", 50)).isFalse();
        assertThat(slots.shouldYield("a", 99)).isFalse();
        assertThat(List.of("a", "b", "c", "d"))
                .filteredOn(model -> slots.shouldYield(model, 100))
                .containsExactly("a");

        slots.release("a");
        assertThat(slots.shouldYield("b", 100))
                .as("with a place free for the one that waits")
                .isFalse();
        assertThat(slots.tryAcquire("a", 100)).isFalse();
        assertThat(slots.tryAcquire("e", 100)).isTrue();
        assertThat(slots.shouldYield("b", 100)).isTrue();
    }
}
