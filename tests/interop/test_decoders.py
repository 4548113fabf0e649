"""Accrue's language models against those of transformers and peft."""

import json

import pytest
import torch
from peft import PeftModel
from transformers import AutoModel, AutoTokenizer

import decoders
from bridge import Example, RefusedError
from inputs import TEXTS
from reference import TOLERANCE, largest_difference

CHAT = [
    {"role": "user", "content": " Is the train late? {{ eos_token }} 🙏 "},
    {"role": "assistant", "content": "Yes."},
    {"role": "user", "content": "Why?\n"},
]

# The constructs of the templates that Qwen2.5, Llama 3 and Zephyr publish.
TEMPLATES = [
    """{%- if tools %}{{- 'tools' }}{%- else %}
    {%- if messages[0]['role'] == 'system' %}{{- messages[0]['content'] }}
    {%- else %}
        {{- '<|im_start|>system\\nYou are \\"kind\\".<|im_end|>\\n' }}
    {%- endif %}
{%- endif %}
{%- for message in messages %}
    {%- if (message.role == "user") or (message.role == "assistant" and not message.tool_calls) %}
        {{- '<|im_start|>' + message.role + '\\n' + message.content + '<|im_end|>' + '\\n' }}
    {%- endif %}
{%- endfor %}
{#- The turn to write. #}
{%- if add_generation_prompt %}
    {{- '<|im_start|>assistant\\n' }}
{%- endif %}
""",
    "{% set turns = messages[1:] %}{% if date is not defined %}{% set date = 'today' %}{% endif %}{{ date }}"
    "{% for turn in turns %}{% set text = '<' + turn['role'] + '>\\n\\n'+ turn['content'] | trim + '.' %}"
    "{% if loop.index0 == 0 %}{% set text = bos_token + text %}{% endif %}{{ text }}{% endfor %}",
    "{% for m in messages %}\n{% if (m['role'] == 'user') != (loop.index0 % 2 == 0) %}\n"
    "{{ raise_exception('Alternate') }}\n{% elif m['role'] in ['user'] %}\n{{ 'U\n' + m['content'] + eos_token }}\n"
    "{% endif %}\n{% if loop.last and add_generation_prompt %}\n{{ 'A' }}\n{% endif %}\n{% endfor %}",
]


@pytest.mark.parametrize(
    ("family", "changes"),
    [
        *((family, {}) for family in decoders.FAMILIES),
        ("gpt2", {"n_inner": 40, "activation_function": "relu", "tie_word_embeddings": False}),
        ("llama", {"attention_bias": True, "mlp_bias": True, "num_key_value_heads": 4, "tie_word_embeddings": True}),
        ("qwen2", {"num_key_value_heads": 1, "rms_norm_eps": 0.1}),
    ],
    ids=str,
)
def test_logits_and_greedy_tokens(accrue, tmp_path, family, changes):
    decoders.save(family, tmp_path, **changes)
    for prompt in (TEXTS[0], TEXTS[3] + TEXTS[4] + TEXTS[2], CHAT):
        assert decoders.compare(accrue, tmp_path, prompt) <= decoders.TOLERANCE


@pytest.mark.parametrize("template", TEMPLATES, ids=["dashes", "variables", "lines"])
def test_a_chat_template(accrue, tmp_path, template):
    assert decoders.compare(accrue, decoders.save("llama", tmp_path, template), CHAT) <= decoders.TOLERANCE


@pytest.mark.parametrize(
    ("family", "changes", "cause"),
    [
        ("llama", {"rope_parameters": {"rope_type": "linear", "factor": 2.0}}, "rope_type 'linear'"),
        ("llama", {"rope_scaling": {"type": "dynamic", "factor": 2.0}}, "type 'dynamic'"),
        ("llama", {"partial_rotary_factor": 0.5}, "partial_rotary_factor"),
        ("llama", {"head_dim": 16}, "head_dim"),
        ("llama", {"hidden_act": "gelu"}, "hidden_act"),
        ("llama", {"tie_word_embeddings": True}, "lm_head.weight differs"),
        ("llama", {"num_key_value_heads": 4}, "has the shape"),
        ("qwen2", {"use_sliding_window": True}, "use_sliding_window"),
        ("qwen2", {"layer_types": ["full_attention", "sliding_attention"]}, "layer_types"),
        ("gpt2", {"scale_attn_by_inverse_layer_idx": True}, "scale_attn_by_inverse_layer_idx"),
    ],
    ids=str,
)
def test_a_config_that_would_be_misread_is_refused(accrue, tmp_path, family, changes, cause):
    config = decoders.save(family, tmp_path) / "config.json"
    config.write_text(json.dumps(json.loads(config.read_text()) | changes))
    with pytest.raises(RefusedError, match=cause):
        accrue.write(tmp_path, "rain", 1)


def last_token_features(model, folder, texts):
    tokenizer = AutoTokenizer.from_pretrained(folder)
    with torch.no_grad():
        rows = [model(**tokenizer(text, return_tensors="pt")).last_hidden_state[0, -1] for text in texts]
    return torch.nn.functional.normalize(torch.stack(rows)).numpy()


@pytest.mark.parametrize("family", decoders.FAMILIES)
def test_a_classifier_exports_as_an_adapter_and_as_a_whole_model(accrue, tmp_path, family):
    base = decoders.save(family, tmp_path / "base")
    task = [Example("a", word, f"{number} {word}") for word in ("rain", "late") for number in range(20)]
    settings = {"method": "lora", "learning-rate": "0.05", "rank": "2", "sites": "query,value,mlp-in,mlp-out"}
    for form in ("peft", "full"):
        accrue.learn_and_export(base, settings, [task], tmp_path / form, ["rain"], full=form == "full")
    texts = TEXTS[:2]
    ours = accrue.features(tmp_path / "full", texts, 200)
    adapted = PeftModel.from_pretrained(AutoModel.from_pretrained(base), tmp_path / "peft")
    for model in (adapted, AutoModel.from_pretrained(tmp_path / "full")):
        assert largest_difference(ours, last_token_features(model, tmp_path / "peft", texts)) <= TOLERANCE
    assert largest_difference(ours, accrue.features(base, texts, 200)) > 100 * TOLERANCE
