package dev.accrue.jobs.check;

import static org.assertj.core.api.Assertions.assertThat;

import dev.accrue.events.SampleEvent;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class DataCheckTest {
    private final DataCheck check = new DataCheck();
    private int line;

    private void add(String task, String label, String text, SampleEvent.Split split) {
        check.add("line " + ++line, new SampleEvent("m", null, task, label, text, null, split, null), List.of(label));
    }

    private void add(String label, int count) {
        for (int row = 0; row < count; row++) {
            add("t", label, "text " + line, row == 1 ? SampleEvent.Split.TEST : SampleEvent.Split.TRAIN);
        }
    }

    @Test
    void labelsThatAreNearOnPurposeRaiseNothing() {
        Stream.of("text", "test", "relevant", "level1", "1", "C").forEach(label -> add(label, 40));
        Stream.of("irrelevant", "level2", "-1", "C#").forEach(label -> add(label, 6));

        assertThat(check.ofWholeSet()).isEmpty();
    }

    @Test
    void aVariantOrARareTypoIsNamedBesideItsLabel() {
        add("card_lost", 40);
        add("Card Lost", 30);
        add("refund", 40);
        add("reufnd", 6);

        assertThat(check.ofPart())
                .singleElement()
                .asString()
                .contains("'Card Lost' (30 rows) beside 'card_lost'", "'reufnd' (6 rows) beside 'refund'");
        assertThat(check.beside(List.of("Refund", "card_lost")).orElseThrow())
                .contains("'refund' (40 rows) beside 'Refund'");
    }

    @Test
    void aTextCountsAsTheSameWhateverItsCaseAndSpacesButOnlyWithinItsTask() {
        add("t", "a", "My  card", SampleEvent.Split.TRAIN);
        add("other", "c", "my card", SampleEvent.Split.TEST);
        assertThat(check.ofPart()).isEmpty();

        add("t", "b", "my card", SampleEvent.Split.TEST);

        assertThat(check.ofPart())
                .satisfiesExactly(
                        clash -> assertThat(clash).contains("1 text has two labels", "line 1 (a) and line 3 (b)"),
                        leak -> assertThat(leak)
                                .contains("1 test row is also trained on", "line 3, which repeats line 1"));
    }

    @Test
    void rareLabelsAndSharedNumbersMatterOnlyInAWholeSet() {
        add("0", 20);
        add("rare", 1);
        add("mood", "0", "calm", SampleEvent.Split.TRAIN);

        assertThat(check.ofPart()).isEmpty();
        assertThat(check.ofWholeSet())
                .satisfiesExactly(
                        rare -> assertThat(rare).contains("'rare' has 1 sample and no test row"),
                        shared -> assertThat(shared).contains("tasks t, mood each use the labels 0"));
    }
}
