"""A model that has learned completions writes the same text in peft and transformers, and so does an import."""

import pytest
import torch
from peft import AutoPeftModelForCausalLM, LoraConfig, get_peft_model
from transformers import AutoModelForCausalLM, AutoTokenizer

import decoders
from bridge import RefusedError

TOKENS = 12
TASKS = [
    {f"{number} rain:": "wet" for number in range(16)},
    {f"{number} late\n": "sorry" for number in range(16)},
]
PROMPTS = ["31 rain:", "32 late\n", "a plain line"]
SETTINGS = {"epochs": "6", "learning-rate": "0.03", "rank": "4", "free-energy": "0.2"}


def written(model, folder):
    tokenizer = AutoTokenizer.from_pretrained(folder)
    texts = []
    for prompt in PROMPTS:
        inputs = tokenizer(prompt, return_tensors="pt")
        tokens = model.generate(**inputs, max_new_tokens=TOKENS, do_sample=False)[0, inputs.input_ids.shape[1] :]
        text = tokenizer.decode(tokens, skip_special_tokens=True)
        texts.append(text if prompt[-1].isspace() else text.removeprefix(" "))
    return texts


@pytest.mark.parametrize("full", [False, True], ids=["lora", "whole"])
@pytest.mark.parametrize("family", ["gpt2", "llama"])
def test_an_export_writes_the_same_text(accrue, tmp_path, family, full):
    base, folder = decoders.save(family, tmp_path / "base"), tmp_path / "export"
    ours = accrue.learn_to_write(base, SETTINGS, TASKS, folder, full, PROMPTS, TOKENS)
    loaded = (AutoModelForCausalLM if full else AutoPeftModelForCausalLM).from_pretrained(folder)
    assert (folder / "adapter_config.json").exists() != full
    assert written(loaded, folder) == ours
    assert written(AutoModelForCausalLM.from_pretrained(base), base) != ours
    assert accrue.merge_writer(base, folder, PROMPTS, TOKENS) == ours


def adapted(base, **options):
    config = LoraConfig(r=4, task_type="CAUSAL_LM", target_modules="all-linear", init_lora_weights=False, **options)
    torch.manual_seed(2)
    return get_peft_model(AutoModelForCausalLM.from_pretrained(base), config).eval()


@pytest.mark.parametrize("family", ["gpt2", "llama"])
def test_a_lora_from_peft_writes_the_same_text(accrue, tmp_path, family):
    base = decoders.save(family, tmp_path / "base")
    model = adapted(base, fan_in_fan_out=family == "gpt2")
    model.save_pretrained(tmp_path / "lora")
    assert accrue.merge_writer(base, tmp_path / "lora", PROMPTS, TOKENS) == written(model, base)


def test_an_adapter_with_its_own_output_layer_is_refused(accrue, tmp_path):
    base = decoders.save("llama", tmp_path / "base")
    adapted(base, modules_to_save=["lm_head"]).save_pretrained(tmp_path / "lora")
    with pytest.raises(RefusedError, match="lm_head"):
        accrue.merge_writer(base, tmp_path / "lora", PROMPTS, TOKENS)
