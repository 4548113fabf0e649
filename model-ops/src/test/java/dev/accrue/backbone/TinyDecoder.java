package dev.accrue.backbone;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import com.google.common.base.Suppliers;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Json;
import dev.accrue.formats.Safetensors;
import dev.accrue.formats.Tensors;
import dev.accrue.tensor.Draws;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** Two-layer language models with seeded random weights, for the words of {@link TinyBert}. */
public enum TinyDecoder {
    GPT2("""
            {"model_type": "gpt2", "n_embd": 32, "n_layer": 2, "n_head": 4, "n_inner": 64, "n_positions": 40,
             "bos_token_id": 1, "eos_token_id": 1}"""),
    /** With grouped queries, and an output layer of its own. */
    LLAMA("""
            {"model_type": "llama", "hidden_size": 32, "num_hidden_layers": 2, "num_attention_heads": 4,
             "num_key_value_heads": 2, "intermediate_size": 64, "max_position_embeddings": 40,
             "bos_token_id": 1, "eos_token_id": 1}""");

    private static final int WIDTH = TinyBert.WIDTH;
    private static final List<String> VOCABULARY = Stream.concat(
                    Stream.of("<unk>", "</s>"), IntStream.range(0, 200).mapToObj(word -> "w" + word))
            .toList();

    private final String config;
    private final Supplier<Backbone> shared = Suppliers.memoize(() -> TinyBert.loaded(this::write));

    TinyDecoder(String config) {
        this.config = config;
    }

    public Backbone backbone() {
        return shared.get();
    }

    public Path write(Path folder) throws IOException {
        Files.createDirectories(folder);
        Files.writeString(folder.resolve("config.json"), config);
        Json.write(folder.resolve("tokenizer.json"), tokenizer());
        Tensors weights = Tensors.of(this == GPT2 ? gpt2(new Random(1)) : llama(new Random(1)));
        Files.write(folder.resolve("model.safetensors"), new Safetensors(weights, Map.of()).toBytes());
        return folder;
    }

    private static JsonNode tokenizer() {
        ObjectNode root = JsonNodeFactory.instance.objectNode().put("version", "1.0");
        ObjectNode end = root.putArray("added_tokens")
                .addObject()
                .put("id", 1)
                .put("content", "</s>")
                .put("special", true);
        List.of("single_word", "lstrip", "rstrip", "normalized").forEach(flag -> end.put(flag, false));
        root.putObject("pre_tokenizer").put("type", "WhitespaceSplit");
        ObjectNode ids = root.putObject("model")
                .put("type", "WordLevel")
                .put("unk_token", "<unk>")
                .putObject("vocab");
        VOCABULARY.forEach(word -> ids.put(word, ids.size()));
        return root;
    }

    private static Map<String, HostTensor> gpt2(Random random) {
        Map<String, HostTensor> all = new HashMap<>();
        for (String block : List.of("h.0.", "h.1.")) {
            TinyBert.linear(all, block + "attn.c_attn", 3 * WIDTH, WIDTH, random);
            TinyBert.linear(all, block + "attn.c_proj", WIDTH, WIDTH, random);
            TinyBert.linear(all, block + "mlp.c_fc", 2 * WIDTH, WIDTH, random);
            TinyBert.linear(all, block + "mlp.c_proj", WIDTH, 2 * WIDTH, random);
            TinyBert.norm(all, block + "ln_1", random);
            TinyBert.norm(all, block + "ln_2", random);
        }
        all.replaceAll((name, tensor) -> tensor.shape().length == 2 ? tensor.transposed() : tensor);
        all.put("wte.weight", Draws.uniform(random, 0.4, VOCABULARY.size(), WIDTH));
        all.put("wpe.weight", Draws.uniform(random, 0.2, 40, WIDTH));
        TinyBert.norm(all, "ln_f", random);
        return all;
    }

    private static Map<String, HostTensor> llama(Random random) {
        Map<String, HostTensor> all = new HashMap<>();
        for (String block : List.of("model.layers.0.", "model.layers.1.")) {
            TinyBert.linear(all, block + "self_attn.q_proj", WIDTH, WIDTH, random);
            TinyBert.linear(all, block + "self_attn.k_proj", WIDTH / 2, WIDTH, random);
            TinyBert.linear(all, block + "self_attn.v_proj", WIDTH / 2, WIDTH, random);
            TinyBert.linear(all, block + "self_attn.o_proj", WIDTH, WIDTH, random);
            TinyBert.linear(all, block + "mlp.gate_proj", 2 * WIDTH, WIDTH, random);
            TinyBert.linear(all, block + "mlp.up_proj", 2 * WIDTH, WIDTH, random);
            TinyBert.linear(all, block + "mlp.down_proj", WIDTH, 2 * WIDTH, random);
            TinyBert.norm(all, block + "input_layernorm", random);
            TinyBert.norm(all, block + "post_attention_layernorm", random);
        }
        TinyBert.norm(all, "model.norm", random);
        all.keySet().removeIf(name -> name.endsWith(".bias"));
        all.put("model.embed_tokens.weight", Draws.uniform(random, 0.4, VOCABULARY.size(), WIDTH));
        all.put("lm_head.weight", Draws.uniform(random, 0.6, VOCABULARY.size(), WIDTH));
        return all;
    }
}
