package dev.accrue.jobs.learn;

import static org.assertj.core.api.Assertions.assertThat;

import java.time.Duration;
import java.util.List;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.Test;

class TrainingSlotsTest {
    @AutoClose
    private final TrainingSlots slots = new TrainingSlots(Duration.ofMillis(100));

    @Test
    void theLongestRunningMakesWayForOneThatWaitsAndThenStandsBehindIt() {
        assertThat(List.of("a", "b", "c", "d")).allMatch(model -> slots.tryAcquire(model, 0, 0));
        assertThat(slots.shouldYield("a", 500)).as("with nobody waiting").isFalse();

        assertThat(slots.tryAcquire("e", 0, 50)).isFalse();
        assertThat(slots.shouldYield("a", 99)).isFalse();
        assertThat(List.of("a", "b", "c", "d"))
                .filteredOn(model -> slots.shouldYield(model, 100))
                .containsExactly("a");

        slots.release("a");
        assertThat(slots.shouldYield("b", 100))
                .as("with a place free for the one that waits")
                .isFalse();
        assertThat(slots.tryAcquire("a", 0, 100)).isFalse();
        assertThat(slots.tryAcquire("e", 0, 100)).isTrue();
        assertThat(slots.shouldYield("b", 100)).isTrue();
    }

    @Test
    void theSubtasksOfAJvmShareItsMemoryAndASmallRoundDoesNotOvertakeALargeOne() {
        try (TrainingSlots other = new TrainingSlots(Duration.ofMillis(100))) {
            assertThat(other.tryAcquire("a", 0.5, 0)).isTrue();
            assertThat(slots.tryAcquire("large", 0.75, 0)).isFalse();
            assertThat(slots.tryAcquire("small", 0.25, 0)).isFalse();
            assertThat(other.shouldYield("a", 100)).isTrue();
        }
        assertThat(slots.tryAcquire("small", 0.25, 100)).isTrue();
        assertThat(slots.tryAcquire("large", 0.75, 100)).isTrue();
    }
}
