package dev.accrue.learner;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.accrue.settings.InvalidInputException;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class RecipeTest {
    @Test
    void equalValuesGiveEqualRecipesHoweverTheyAreSpelled() {
        Recipe typed =
                Recipe.of(Map.of("method", "NullSpace", "learning-rate", " 2e-3", "sites", "mlp-in, value,query"));

        assertThat(typed).isEqualTo(Recipe.of(Map.of())).isEqualTo(Recipe.of(typed.asMap()));
    }

    @ParameterizedTest
    @CsvSource(
            delimiter = '|',
            quoteCharacter = '`',
            value = {
                "method | nulspace | Did you mean 'nullspace'?",
                "epoch | 3 | Did you mean 'epochs'?",
                "learning_rate | 1 | Did you mean 'learning-rate'?",
                "sites | query,vale | Did you mean 'value'?",
                "protocol | nullspace | has no protocol from a paper",
                "rank | 0 | a whole number from 1 to 256, but was '0'",
                "rank | many | a whole number from 1 to 256, but was 'many'",
                "learning-rate | NaN | but was 'NaN'",
                "precision | fp16 | one of auto, fp32, bf16, int8"
            })
    void aMistakeIsRefusedWithTheRemedy(String name, String value, String message) {
        assertThatThrownBy(() -> Recipe.of(Map.of(name, value)))
                .isInstanceOf(InvalidInputException.class)
                .hasMessageContaining(message);
    }

    @Test
    void anotherMethodsSettingNamesThatMethod() {
        assertThatThrownBy(() -> Recipe.of(Map.of("method", "lora", "free-energy", "0.2")))
                .hasMessageContaining("choose nullspace");
    }

    @ParameterizedTest
    @CsvSource({"lora", "moft", "keeplora", "frozen", "cnsp"})
    void aProtocolGivesEveryMethodOnePapersTrainingButLeavesItsOwnRate(String method) {
        Map<String, String> own =
                Recipe.of(Map.of("method", method, "preset", "paper")).asMap();
        Map<String, String> shared = Recipe.of(
                        Map.of("method", method, "preset", "paper", "protocol", "splitlora", "epochs", "3"))
                .asMap();

        assertThat(own).containsEntry("head", "linear");
        assertThat(shared)
                .containsAllEntriesOf(Map.of(
                        "epochs",
                        "3",
                        "batch-size",
                        "256",
                        "schedule",
                        "steps",
                        "warm-up",
                        "0.0",
                        "temperature",
                        "30.0",
                        "least-free",
                        "0.0",
                        "learning-rate",
                        own.get("learning-rate")));
        assertThat(shared.get("sites")).isEqualTo(own.containsKey("sites") ? "key,value" : null);
    }
}
