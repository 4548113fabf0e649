package dev.accrue.jobs.monitor;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import java.util.Collections;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import org.junit.jupiter.api.Test;

class LabelingConfigTest {
    private static List<Optional<String>> texts(String template, String value, int tasks) {
        ObjectNode task = JsonNodeFactory.instance.objectNode();
        task.putObject("data").put("a", value);
        return new LabelingConfig("c", "t", template, false, Set.of()).textsOf(Collections.nCopies(tasks, task));
    }

    @Test
    void fieldsAreFilledInAsTheyStand() {
        assertThat(texts("<$a $b>", "$a", 1)).containsExactly(Optional.of("<$a >"));
        assertThat(texts("$b ", "x", 1)).containsExactly(Optional.empty());
    }

    @Test
    void aTemplateCannotMakeATextOrACallOfAnyLength() {
        String longest = "x".repeat(250_000);

        assertThat(texts("$a", longest, 1)).containsExactly(Optional.of(longest));
        assertThatThrownBy(() -> texts("$a.", longest, 1)).hasMessageContaining("more than 250000");
        assertThatThrownBy(() -> texts("$a ".repeat(100_000), longest, 1)).hasMessageContaining("more than 250000");
        assertThatThrownBy(() -> texts("$a", longest, 100_000)).hasMessageContaining("fewer tasks");
    }
}
