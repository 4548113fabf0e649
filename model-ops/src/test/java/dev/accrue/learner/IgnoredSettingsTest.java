package dev.accrue.learner;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.common.base.Splitter;
import dev.accrue.backbone.TinyBert;
import dev.accrue.settings.InvalidInputException;
import java.util.Map;
import java.util.function.Function;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class IgnoredSettingsTest {
    private static Map<String, String> pairs(String text) {
        return Splitter.on(' ').withKeyValueSeparator('=').split(text);
    }

    @ParameterizedTest
    @CsvSource(
            delimiter = '|',
            quoteCharacter = '`',
            value = {
                "method=nullspace | preset=paper | 'nullspace' has no values from a paper. Leave it out, or choose",
                "method=frozen | epochs=3 | 'frozen' trains nothing. Leave it out, or set head=linear",
                "method=lora | least-free=1 | choose one of nullspace, cnsp, splitlora, keeplora.",
                "method=ties | drift-samples=64 | does not train the model's features further",
                "method=lora | temperature=30 | set head=linear",
                "head=linear | shrinkage=2 | set head=discriminant",
                "method=lora | bits=2 | no compression follows this round",
                "method=lords | compression=rtn | no compression follows this round",
                "method=efficientqat compress-steps=2 | branch-rank=4 | choose one of lqer, loraq.",
                "round=compress compression=rtn | compress-steps=5 | 'rtn' does not read it",
                "round=compress compression=lqer | group-size=8 | 'lqer' does not read it",
                "round=compress compression=rtn | epochs=5 | a compression learns nothing"
            })
    void whatIsRefusedChangesNoWeight(String choice, String ignored, String message) {
        Map<String, String> both = pairs(choice + " " + ignored);
        assertThatThrownBy(() -> IgnoredSettings.refuse(pairs(choice), pairs(ignored)))
                .isInstanceOf(InvalidInputException.class)
                .hasMessageContaining(message);

        LearnerState first = Rounds.first(Medium.TEXT.task("a", 0, 4, 0)).state();
        Function<Map<String, String>, String> weights = settings -> Round.run(
                        TinyBert.backbone(),
                        first,
                        Recipe.of(Recipe.layered(pairs("gate-steps=1 compress-steps=2"), settings)),
                        Medium.TEXT.task("b", 3, 4, 0))
                .state()
                .weights()
                .sha256();
        assertThat(weights.apply(both)).isEqualTo(weights.apply(pairs(choice)));
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "method=mingle preset=tuned epochs=1",
                "method=frozen head=linear epochs=3 temperature=30",
                "method=cnsp preset=paper temperature=10",
                "compress-every=2 compression=lqer branch-rank=4 bits=3",
                "method=equa activation-bits=6",
                "round=compress compression=lqer embedding-bits=4 group-size=8 seed=1 gate=off"
            })
    void whatHasAnEffectPasses(String given) {
        assertThat(IgnoredSettings.refuse(Map.of(), pairs(given))).isEqualTo(pairs(given));
    }

    @Test
    void inheritedAndRecordedSettingsPass() {
        Map<String, String> recorded =
                Recipe.of(pairs("method=mingle preset=paper bits=2")).asMap();

        assertThat(IgnoredSettings.refuse(Map.of(), recorded)).isEqualTo(recorded);
        assertThat(IgnoredSettings.refuse(pairs("epochs=3"), pairs("method=frozen")))
                .containsEntry("epochs", "3");
    }

    @Test
    void defaultsFailOnlyByTheirOwnChoice() {
        Map<String, String> forLater = pairs("preset=paper temperature=30 bits=2");

        assertThat(IgnoredSettings.refuseInDefaults(Map.of(), forLater)).isEqualTo(forLater);
        assertThatThrownBy(() -> IgnoredSettings.refuseInDefaults(Map.of(), pairs("method=nullspace preset=paper")))
                .hasMessageContaining("'preset' would have no effect");
    }
}
