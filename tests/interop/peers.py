"""The other side of 'bin/bench generate': transformers' speed, and a model in llama.cpp's format.

peers.py time MODEL THREADS TOKENS RUNS PROMPTS OUT   writes each batch's best seconds, in fp32 or bf16, as JSON
peers.py gguf MODEL OUT                               writes a Llama's fp32 weights as GGUF, without a vocabulary
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

import gguf
import torch
from transformers import AutoModelForCausalLM


def seconds(model: Any, batch: torch.Tensor, count: int) -> float:
    start = time.perf_counter()
    with torch.inference_mode():
        mask = torch.ones_like(batch)
        model.generate(batch, attention_mask=mask, min_new_tokens=count, max_new_tokens=count, do_sample=False)
    return time.perf_counter() - start


def write_times(name: str, threads: str, tokens: str, runs: str, prompts: str, out: str) -> None:
    torch.set_num_threads(int(threads))
    models = [AutoModelForCausalLM.from_pretrained(name, dtype=dtype) for dtype in (torch.float32, torch.bfloat16)]
    best = []
    for batch in map(torch.tensor, json.loads(prompts)):
        seconds(models[0], batch, 2)
        times = [seconds(model, batch, int(tokens)) for model in models]
        faster = models[times.index(min(times))]
        best.append(min(times + [seconds(faster, batch, int(tokens)) for _ in range(int(runs) - 1)]))
    Path(out).write_text(json.dumps(best))


def write_gguf(name: str, out: str) -> None:
    model = AutoModelForCausalLM.from_pretrained(name, dtype=torch.float32)
    config = model.config
    if config.model_type != "llama":
        sys.exit(f"{name} is no Llama. Compare with llama.cpp on one.")
    head = config.hidden_size // config.num_attention_heads
    writer = gguf.GGUFWriter(out, "llama")
    writer.add_block_count(config.num_hidden_layers)
    writer.add_context_length(config.max_position_embeddings)
    writer.add_embedding_length(config.hidden_size)
    writer.add_feed_forward_length(config.intermediate_size)
    writer.add_head_count(config.num_attention_heads)
    writer.add_head_count_kv(config.num_key_value_heads)
    writer.add_layer_norm_rms_eps(config.rms_norm_eps)
    writer.add_rope_freq_base(config.rope_parameters["rope_theta"])
    writer.add_vocab_size(config.vocab_size)
    writer.add_tokenizer_model("none")
    names = gguf.get_tensor_name_map(gguf.MODEL_ARCH.LLAMA, config.num_hidden_layers)
    for key, parameter in model.named_parameters():
        weight = parameter.detach()
        if "q_proj" in key or "k_proj" in key:
            # llama.cpp rotates neighbouring columns, where transformers pairs the two halves of a head.
            weight = weight.unflatten(0, (-1, 2, head // 2)).transpose(1, 2).flatten(0, 2)
        writer.add_tensor(str(names.get_name(key, try_suffixes=(".weight", ".bias"))), weight.numpy())
    writer.write_header_to_file()
    writer.write_kv_data_to_file()
    writer.write_tensors_to_file()
    writer.close()


if __name__ == "__main__":
    if sys.argv[1] == "gguf":
        write_gguf(*sys.argv[2:])
    else:
        write_times(*sys.argv[2:])
