package dev.accrue.backbone.input;

import static org.assertj.core.api.Assertions.assertThat;

import dev.accrue.backbone.Input;
import dev.accrue.backbone.InputOptions;
import dev.accrue.backbone.TinyBert;
import java.util.List;
import org.junit.jupiter.api.Test;

class LengthCheckTest {
    @Test
    void aTextThatJustFitsIsNotCounted() {
        List<Input> texts = List.of(new Input.Text("w1 w2 w3"), new Input.Text("w1 w2 w3 w4"));

        assertThat(LengthCheck.warning(TinyBert.backbone(), new InputOptions(6), texts))
                .isEmpty();
        assertThat(LengthCheck.warning(TinyBert.backbone(), new InputOptions(5), texts)
                        .orElseThrow())
                .contains("1 of 2 texts are longer than 5 tokens", "max-tokens");
    }
}
