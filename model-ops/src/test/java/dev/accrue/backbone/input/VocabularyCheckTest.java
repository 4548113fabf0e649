package dev.accrue.backbone.input;

import static org.assertj.core.api.Assertions.assertThat;

import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.Input;
import java.util.Optional;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class VocabularyCheckTest {
    private static Optional<String> warning(String... texts) {
        return VocabularyCheck.warning(
                Backbones.builtIn(),
                Stream.of(texts).<Input>map(Input.Text::new).toList());
    }

    @ParameterizedTest
    @ValueSource(strings = {"我的银行卡丢了，请帮我挂失", "บัตรของฉันหาย ช่วยอายัดให้หน่อย"})
    void anUnknownScriptNamesTheMultilingualModel(String text) {
        assertThat(warning(text).orElseThrow())
                .contains("unknown to the backbone all-MiniLM-L6-v2", "paraphrase-multilingual-MiniLM-L12-v2");
    }

    @Test
    void englishWithAFewEmojiIsFine() {
        assertThat(warning("my card is gone 😱", "how do I set a new PIN?", "")).isEmpty();
        assertThat(warning()).isEmpty();
    }
}
