"""Tiny random language models, and how Accrue's logits and greedy tokens differ from those of transformers."""

from pathlib import Path
from typing import Any

import torch
import transformers as hf
from tokenizers.pre_tokenizers import ByteLevel

import tiny
from bridge import Accrue, Chat
from reference import largest_difference

FAMILIES = ["gpt2", "llama", "qwen2"]
PUBLISHED = ["distilbert/distilgpt2", "openai-community/gpt2", "HuggingFaceTB/SmolLM2-135M-Instruct"]
TOLERANCE = 1e-3
TOKENS = 50

TEMPLATE = """\
{% for message in messages %}
  {% if loop.first and message.role != 'system' %}
{{ '<|im_start|>system\\nBe brief.' + eos_token }}
  {% endif %}
<|im_start|>{{ message['role'] }}
{{ message['content'] | trim + eos_token }}
{% endfor %}
{% if add_generation_prompt %}{{ '<|im_start|>assistant\\n' }}{% endif %}
"""


def save(family: str, folder: Path, template: str = TEMPLATE, **changes: object) -> Path:
    torch.manual_seed(1)
    special = ["<|endoftext|>", "<|im_start|>", "<|im_end|>"]
    tokens = [*special, *sorted(ByteLevel.alphabet()), "in", "ain", "Ġl"]
    tokenizer = (hf.Qwen2Tokenizer if family == "qwen2" else hf.GPT2Tokenizer)(
        vocab={token: number for number, token in enumerate(tokens)},
        merges=[("i", "n"), ("a", "in"), ("Ġ", "l")],
        eos_token=special[2],
        extra_special_tokens=[special[1]],
    )
    tokenizer.chat_template = template
    sizes: dict[str, Any] = {"n_embd": 32, "n_layer": 2, "n_head": 4, "n_positions": 400}
    if family != "gpt2":
        sizes = {
            "hidden_size": 32,
            "num_hidden_layers": 2,
            "num_attention_heads": 4,
            "num_key_value_heads": 2,
            "intermediate_size": 48,
            "max_position_embeddings": 400,
            "rope_parameters": {"rope_type": "default", "rope_theta": 500.0},
        }
    ends = {"vocab_size": len(tokenizer), "bos_token_id": 0, "eos_token_id": 2}
    model = hf.AutoModelForCausalLM.from_config(hf.AutoConfig.for_model(family, **{**sizes, **ends, **changes}))
    tiny.perturb(model, 0.3)
    model.save_pretrained(folder)
    tokenizer.save_pretrained(folder)
    return folder


def compare(accrue: Accrue, backbone: str | Path, prompt: str | Chat) -> float:
    """The largest difference in the prompt's logits. Fails unless the tokens and the greedy completion are equal."""
    tokenizer = hf.AutoTokenizer.from_pretrained(backbone)
    model = hf.AutoModelForCausalLM.from_pretrained(backbone, dtype=torch.float32)
    if isinstance(prompt, str):
        inputs = tokenizer(prompt, return_tensors="pt")
    else:
        inputs = tokenizer.apply_chat_template(prompt, add_generation_prompt=True, return_tensors="pt")
    ours = accrue.write(backbone, prompt, TOKENS)
    assert ours.prompt == inputs.input_ids[0].tolist()
    written = model.generate(**inputs, max_new_tokens=TOKENS, do_sample=False)[0, len(ours.prompt) :].tolist()
    assert ours.tokens == [token for token in written if token != model.config.eos_token_id]
    assert ours.text == tokenizer.decode(written, skip_special_tokens=True)
    with torch.no_grad():
        return largest_difference(ours.logits, model(**inputs).logits[0].numpy())
