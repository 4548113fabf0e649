package dev.accrue.backbone;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Resampling;
import dev.accrue.formats.Safetensors;
import dev.accrue.formats.Tensors;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class ModelFolderTest {
    private static final List<String> TEXTS = List.of("w1 w2 w3", "W7 unheard");

    @TempDir
    private Path folder;

    @BeforeEach
    void writeModel() throws IOException {
        TinyBert.write(folder, TinyBert.weights(1));
    }

    @Test
    void aBareVocabularyBecomesBertsTokenizer() {
        assertThat(Features.ids(Backbones.load(folder), "W7 unheard", 64)).containsExactly(2, 11, 1, 3);
    }

    @Test
    void oldNamesAPrefixAHeadAndShardsChangeNothing() throws IOException {
        Map<String, HostTensor> first = new HashMap<>(Map.of("classifier.bias", HostTensor.zeros(2)));
        Map<String, HostTensor> second = new HashMap<>();
        TinyBert.weights(1)
                .byName()
                .forEach((name, tensor) -> (name.contains("layer.1") ? second : first)
                        .put(
                                "bert."
                                        + name.replace("Norm.weight", "Norm.gamma")
                                                .replace("Norm.bias", "Norm.beta"),
                                tensor));
        Files.delete(folder.resolve("model.safetensors"));
        Files.write(folder.resolve("a.safetensors"), new Safetensors(Tensors.of(first), Map.of()).toBytes());
        Files.write(folder.resolve("b.safetensors"), new Safetensors(Tensors.of(second), Map.of()).toBytes());
        Files.writeString(
                folder.resolve("model.safetensors.index.json"),
                "{\"weight_map\": {\"x\": \"a.safetensors\", \"y\": \"b.safetensors\"}}");

        assertThat(Backbones.load(folder).sha256())
                .isEqualTo(TinyBert.backbone().sha256());
    }

    @Test
    void sentenceTransformersPoolingIsFollowed() throws IOException {
        stages("{\"pooling_mode_cls_token\": true, \"pooling_mode_mean_tokens\": false}", "Normalize");

        Backbone loaded = Backbones.load(folder);

        assertThat(loaded.architecture().pooling()).isEqualTo(Pooling.FIRST_TOKEN);
        assertThat(loaded.sha256()).isNotEqualTo(TinyBert.backbone().sha256());
        assertThat(Features.of(loaded, TEXTS)).isNotEqualTo(Features.of(TinyBert.backbone(), TEXTS));
    }

    @Test
    void bothFormsOfThePoolingConfigAgree(@TempDir Path other) throws IOException {
        stages("{\"pooling_mode_max_tokens\": true}", "Normalize");
        Backbone flagged = Backbones.load(folder);
        folder = TinyBert.write(other, TinyBert.weights(1));
        stages("{\"embedding_dimension\": 32, \"pooling_mode\": \"max\"}", "Normalize");

        assertThat(flagged.architecture().pooling()).isEqualTo(Pooling.MAX);
        assertThat(Backbones.load(folder).sha256()).isEqualTo(flagged.sha256());
    }

    @Test
    void modulesThatWouldChangeTheFeaturesAreRefused() throws IOException {
        stages("{\"pooling_mode_mean_tokens\": true}", "LSTM");
        assertRefused("models.LSTM' is not supported");
        stages("{\"pooling_mode\": [\"cls\", \"mean\"]}", "Normalize");
        assertRefused("[cls, mean] is not supported");
        stages("{\"pooling_mode\": \"weightedmean\"}", "Dense");
        assertRefused("A Dense module after");
    }

    @ParameterizedTest
    @CsvSource(
            delimiter = '|',
            value = {
                "tokenizer_config.json | {\"tokenizer_class\": \"BertJapaneseTokenizer\"} | is a BertJapaneseTokenizer",
                "tokenizer_config.json | {\"do_basic_tokenize\": false} | do_basic_tokenize",
                "tokenizer_config.json | {\"added_tokens_decoder\": {\"204\": {\"content\": \"x\"}}} | added tokens",
                "added_tokens.json | {\"covid\": 204} | added tokens"
            })
    void aBareVocabularyOfAnotherTokenizerIsRefused(String file, String content, String message) throws IOException {
        Files.writeString(folder.resolve(file), content);
        assertRefused(message);
    }

    @Test
    void aJointProcessorsSettingsOutrankTheOlderFile() throws IOException {
        TinyVision.writeVit(folder, TinyVision.vitWeights());
        Files.writeString(
                folder.resolve("processor_config.json"), "{\"image_processor\": {\"size\": 12, \"resample\": 3}}");

        assertThat(Backbones.load(folder).preprocessing().resampling()).isEqualTo(Resampling.BICUBIC);
    }

    @ParameterizedTest
    @CsvSource(
            delimiter = '|',
            quoteCharacter = '`',
            value = {
                "\"bert\" | \"t5\" | model_type 't5'",
                "\"hidden_size\": 32 | \"hidden_size\": 48 | config.json implies [204, 48]",
                "layers\": 2 | layers\": 3 | lack the float tensor 'encoder.layer.2",
                "layers\": 2 | layers\": 1 | more than the 1 layers",
                "heads\": 4 | heads\": 5 | must divide",
                "40} | 40 | not valid JSON"
            })
    void aConfigThatDoesNotFitIsRefused(String text, String replacement, String message) throws IOException {
        Files.writeString(folder.resolve("config.json"), TinyBert.CONFIG.replace(text, replacement));
        assertRefused(message);
    }

    @Test
    void aVitWithoutAttentionBiasesHasZerosThereAndHugeSizesAreRefusedUnallocated() throws IOException {
        Map<String, HostTensor> bare = new HashMap<>(TinyVision.vitWeights().byName());
        Map<String, HostTensor> zeroed = new HashMap<>(bare);
        bare.keySet().removeIf(name -> name.matches(".*(query|key|value)\\.bias"));
        zeroed.replaceAll((name, tensor) -> bare.getOrDefault(name, HostTensor.zeros(tensor.shape())));
        Path whole = TinyVision.writeVit(folder.resolve("zeroed"), Tensors.of(zeroed));
        Path without = TinyVision.writeVit(folder.resolve("bare"), Tensors.of(bare));
        String config = Files.readString(whole.resolve("config.json")).replace("}", ", \"qkv_bias\": false}");
        Files.writeString(without.resolve("config.json"), config);

        assertThat(Backbones.load(without).sha256())
                .isEqualTo(Backbones.load(whole).sha256());

        // A bias of its own for each layer would take 13 GB.
        Files.writeString(
                TinyVision.writeVit(folder, Tensors.of(bare)).resolve("config.json"),
                config.replace(": 32,", ": 65536,").replace("layers\": 2", "layers\": 16384"));
        assertRefused("config.json implies [1, 1, 65536]");
    }

    @Test
    void damagedAndUnsafeWeightsAreRefused() throws IOException {
        Path weights = folder.resolve("model.safetensors");
        Files.write(weights, Arrays.copyOf(Files.readAllBytes(weights), 9000));
        assertRefused("not a whole safetensors file");
        Files.move(weights, folder.resolve("pytorch_model.bin"));
        assertRefused("pickle");

        float[] broken = new float[TinyBert.WIDTH];
        broken[3] = Float.NaN;
        TinyBert.write(folder, TinyBert.weights(1).with("embeddings.LayerNorm.bias", HostTensor.vector(broken)));
        assertRefused("NaN");
    }

    @Test
    void aTokenizerWithMoreWordsThanTheModelIsRefused() throws IOException {
        Path vocabulary = folder.resolve("vocab.txt");
        Files.writeString(vocabulary, Files.readString(vocabulary) + "extra\n");
        assertRefused("embeds only 204");
    }

    private void stages(String pooling, String last) throws IOException {
        Files.writeString(folder.resolve("modules.json"), """
                [{"path": "", "type": "sentence_transformers.models.Transformer"},
                 {"path": "1_Pooling", "type": "sentence_transformers.models.Pooling"},
                 {"path": "2", "type": "sentence_transformers.models.%s"}]""".formatted(last));
        Files.writeString(Files.createDirectories(folder.resolve("1_Pooling")).resolve("config.json"), pooling);
    }

    private void assertRefused(String message) {
        assertThatThrownBy(() -> Backbones.load(folder))
                .isInstanceOf(InvalidInputException.class)
                .hasMessageContaining(folder.toString())
                .hasMessageContaining(message);
    }
}
