package dev.accrue.jobs.learn;

import static org.assertj.core.api.Assertions.assertThat;

import java.time.Duration;
import java.util.List;
import org.junit.jupiter.api.Test;

class TurnsTest {
    @Test
    void theLongestRunningMakesWayForOneThatWaitsAndThenStandsBehindIt() {
        Turns turns = new Turns(Duration.ofMillis(100));
        assertThat(List.of("a", "b", "c", "d")).allMatch(model -> turns.take(model, 0));
        assertThat(turns.isOver("a", 500)).as("with nobody waiting").isFalse();

        assertThat(turns.take("e", 50)).isFalse();
        assertThat(turns.isOver("a", 99)).isFalse();
        assertThat(List.of("a", "b", "c", "d"))
                .filteredOn(model -> turns.isOver(model, 100))
                .containsExactly("a");

        turns.leave("a");
        assertThat(turns.isOver("b", 100))
                .as("with a place free for the one that waits")
                .isFalse();
        assertThat(turns.take("a", 100)).isFalse();
        assertThat(turns.take("e", 100)).isTrue();
        assertThat(turns.isOver("b", 100)).isTrue();
    }
}
