package dev.accrue.jobs.learn;

import static org.assertj.core.api.Assertions.assertThat;

import dev.accrue.events.SampleEvent;
import dev.accrue.jobs.changes.SampleChange;
import dev.accrue.jobs.kafka.Incoming;
import org.junit.jupiter.api.Test;

class RoutedRecordTest {
    private static String work(String model, String text) {
        SampleEvent sample = new SampleEvent(model, "a", "cards", "l", text, null, null, null);
        return RoutedRecord.of(new SampleChange.Put(sample, false), new Incoming("t", 0, 7, 0, new byte[0]))
                .work();
    }

    @Test
    void eachSampleOfOneRecordHasACountOfCrashesThatARestartFindsAgain() {
        assertThat(work("m", "subject"))
                .isEqualTo(work("m", "subject"))
                .isNotIn(work("m", "body"), work("other", "subject"));
    }
}
