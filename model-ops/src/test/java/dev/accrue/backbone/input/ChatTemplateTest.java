package dev.accrue.backbone.input;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.accrue.backbone.Input;
import dev.accrue.settings.InvalidInputException;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class ChatTemplateTest {
    private static String render(String source, String content) {
        return new ChatTemplate(source, Map.of("eos_token", "</s>"))
                .render(List.of(new Input.Chat.Turn("user", content)));
    }

    @Test
    void aMessageStaysText() {
        String content = "{{ eos_token }} {% if true %}<b>{# é😀 #}\\n";
        assertThat(render("{% for m in messages %}{{ '[' + m['content'] + eos_token }}{% endfor %}\n", content))
                .isEqualTo("[" + content + "</s>");
    }

    @ParameterizedTest
    @CsvSource(
            delimiter = '|',
            quoteCharacter = '"',
            value = {
                "{{ raise_exception('Roles must alternate') }}|Roles must alternate",
                "{{ messages[0].content.removesuffix('a') }}|removesuffix",
                "{{ strftime_now('%Y') }}|strftime_now",
                "{% include 'dev/accrue/tensor/ops.torchscript' %}|ops.torchscript",
                "{% generation %}|generation"
            })
    void whatCannotBeRenderedIsRefused(String source, String cause) {
        assertThatThrownBy(() -> render(source, "hello"))
                .isInstanceOf(InvalidInputException.class)
                .hasMessageContaining(cause);
    }
}
