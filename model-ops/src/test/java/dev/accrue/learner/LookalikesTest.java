package dev.accrue.learner;

import static org.assertj.core.api.Assertions.assertThat;

import dev.accrue.backbone.TinyBert;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;

class LookalikesTest {
    private static LearnerState learn(LearnerState before, List<Sample> samples) {
        return Round.run(TinyBert.backbone(), before, Recipe.of(Map.of("method", "frozen")), samples)
                .state();
    }

    @Test
    void onlyTheRenamedLabelOfARoundLooksLikeAnOldOne() {
        LearnerState first = learn(LearnerState.empty(), TinyBert.task("first", 0, 2, 60, Split.TRAIN));
        // Other texts with the cue of label1, and a label that is new in earnest.
        List<Sample> next = TinyBert.task("second", 1, 2, 60, Split.TRAIN).stream()
                .map(sample ->
                        new Sample(sample.id(), sample.task(), "new-" + sample.label(), sample.input(), sample.split()))
                .toList();

        assertThat(Lookalikes.warning(LearnerState.empty(), first)).isEmpty();
        assertThat(Lookalikes.warning(first, learn(first, next)).orElseThrow())
                .contains("'new-label1' looks like 'label1'")
                .doesNotContain("new-label2");
    }
}
