package dev.accrue.learner;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.collect.Lists;
import dev.accrue.formats.Tensors;
import dev.accrue.method.MethodType;
import dev.accrue.method.Methods;
import dev.accrue.quant.Compression;
import dev.accrue.serving.ModelWeights;
import dev.accrue.settings.Setting;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class DefaultsTest {
    @Test
    void theFirstDefaultsHaveAValueForEverySettingOfTheMethodsThatTheyKnow() {
        for (MethodType method : Methods.all()) {
            List<Setting<?>> settings = Stream.of(Recipe.commonSettings(), Compression.SETTINGS, method.settings())
                    .flatMap(List::stream)
                    .filter(setting -> !Set.of("method", "defaults").contains(setting.name()))
                    .toList();
            if (!FirstDefaults.of(method.settings(), method.name(), false).isEmpty()) {
                assertThat(FirstDefaults.of(settings, method.name(), false).keySet())
                        .as("the lines of defaults-1.properties for %s", method.name())
                        .containsAll(Lists.transform(settings, Setting::name));
            }
        }
    }

    @Test
    void aWholeRecipeThatNamesNoDefaultsHasTheFirst() {
        Map<String, String> stored =
                new HashMap<>(Recipe.of(Map.of("defaults", "1")).asMap());
        stored.keySet().removeAll(Set.of("defaults", "resize-rounding"));

        assertThat(Recipe.of(stored).asMap()).containsEntry("defaults", "1").containsEntry("resize-rounding", "float");
        assertThat(Recipe.layered(Map.of("defaults", "2"), stored)).containsEntry("defaults", "1");
        assertThat(Recipe.of(Map.of()).asMap())
                .containsEntry("defaults", "2")
                .containsEntry("resize-rounding", "pillow");
    }

    @Test
    void aModelKeepsItsDefaultsUntilARoundNamesOthers() {
        LearnerState begun = LearnerState.fromBytes(
                new LearnerState(1, 1, ModelWeights.empty(), Tensors.NONE, Tensors.NONE, List.of()).toBytes());

        assertThat(Recipe.of(Map.of("epochs", "3")).continuing(begun))
                .isEqualTo(Recipe.of(Map.of("epochs", "3", "defaults", "1")));
        assertThat(Recipe.of(Map.of("defaults", "2")).continuing(begun)).isEqualTo(Recipe.of(Map.of()));
        assertThat(Recipe.of(Map.of()).continuing(LearnerState.empty())).isEqualTo(Recipe.of(Map.of()));
    }
}
