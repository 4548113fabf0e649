package dev.accrue.api;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.accrue.backbone.Input;
import dev.accrue.backbone.TinyDecoder;
import dev.accrue.learner.Sample;
import dev.accrue.learner.Writing;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class WritingModelTest {
    @TempDir
    Path folder;

    @Test
    void aModelLearnsToWriteAndWritesTheSameOnceLoaded() throws IOException {
        Path backbone = TinyDecoder.LLAMA.write(folder.resolve("backbone"));
        String prompt = "w150 w151 w152 w2";
        try (Model model =
                Accrue.builder().backbone(backbone).learningRate(0.01).build()) {
            assertThat(model.write(prompt)).isNotEqualTo(Writing.answer(2));

            model.learn(Writing.task("a", 0, 90, 0));

            assertThat(model.write(prompt)).isEqualTo(Writing.answer(2));
            assertThat(model.weights().header().maxTokens()).isEqualTo(512);
            assertThatThrownBy(() -> model.predict(prompt)).hasMessageContaining("Call write");
            assertThatThrownBy(() -> model.learn(List.of(Sample.of("w1", "label"))))
                    .hasMessageContaining("cannot also learn labels");
            model.save(folder.resolve("saved"));
        }
        try (Model loaded = Accrue.load(folder.resolve("saved"))) {
            assertThat(loaded.writeAll(List.of(new Input.Text(prompt), new Input.Text("w160 w161 w0")), 8))
                    .containsExactly(Writing.answer(2), Writing.answer(0));
        }
    }
}
