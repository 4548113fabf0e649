"""Exports in Python, through the very snippets of docs/merging.md."""

import json
import re
import shutil
from pathlib import Path

import peft
import pytest
import torch
import transformers
from safetensors.torch import load_file

import tiny
from bridge import RefusedError
from inputs import IMAGES, TEXTS, decoded
from reference import TOLERANCE
from tasks import examples

PAGE = Path(__file__).parents[2] / "docs" / "merging.md"
SNIPPETS = re.findall(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)
FOR_TEXTS, FOR_IMAGES, STATES_OF_TEXTS, QUADRATIC, FOR_A_TASK = SNIPPETS
LORA = {"method": "lora", "rank": "4", "epochs": "2", "learning-rate": "0.01"}
FORMS = pytest.mark.parametrize("full", [False, True], ids=["lora", "whole"])


def queries_for(images):
    return [example.input for example in examples(images, 3, seed=2)] + (IMAGES if images else TEXTS)


def run_snippet(folder, queries):
    if isinstance(queries[0], str):
        snippet, names = FOR_TEXTS, {"folder": str(folder), "texts": queries}
    else:
        snippet, names = FOR_IMAGES, {"folder": str(folder), "images": [decoded(file) for file in queries]}
    exec(snippet, names)
    return names


def with_quadratic_head(names):
    names = dict(names)
    exec(STATES_OF_TEXTS if "texts" in names else "states = list(zip(*out.hidden_states))", names)
    exec(QUADRATIC, names)
    return names


def assert_agree(ours, names, labels):
    assert names["labels"] == [prediction.label for prediction in ours]
    assert len(set(names["labels"])) > 1
    wanted = torch.tensor([[prediction.confidences[label] for label in labels] for prediction in ours])
    torch.testing.assert_close(names["logits"].softmax(1), wanted, atol=20 * TOLERANCE, rtol=0)


def check_export(accrue, backbone, folder, images, full, settings=LORA):
    """The snippets give Accrue's answers. Merged into a new model, the export answers with its linear head."""
    queries = queries_for(images)
    ours = accrue.learn_and_export(backbone, settings, [examples(images, 16, seed=1)], folder, queries, full)
    assert (folder / "adapter_config.json").exists() != full
    names = run_snippet(folder, queries)
    assert_agree(ours, with_quadratic_head(names), names["about"]["labels"])
    reading = {name: value for name, value in settings.items() if name in ("image-size", "text-prefix")}
    merged = accrue.merge(backbone, {"method": "average", **reading}, folder, queries)
    assert_agree(merged, names, names["about"]["labels"])
    return names


def test_the_snippets_have_at_most_ten_lines():
    assert max(len(snippet.splitlines()) for snippet in SNIPPETS) <= 10


@FORMS
@pytest.mark.parametrize("family", tiny.TEXT_FAMILIES + tiny.IMAGE_FAMILIES)
def test_a_family(accrue, base, tmp_path, family, full):
    check_export(accrue, base(family), tmp_path, family in tiny.IMAGE_FAMILIES, full)


@FORMS
def test_dense_modules_and_a_default_prompt(accrue, dense_base, tmp_path, full):
    check_export(accrue, dense_base, tmp_path, False, full)


@FORMS
@pytest.mark.parametrize("family", tiny.IMAGE_FAMILIES)
def test_another_image_size(accrue, base, tmp_path, family, full):
    check_export(accrue, base(family), tmp_path, True, full, {**LORA, "image-size": "16"})
    with pytest.raises(RefusedError, match="--set 'image-size=16'"):
        accrue.merge(base(family), {"method": "average"}, tmp_path, IMAGES)


def test_a_prefix(accrue, base, tmp_path):
    check_export(accrue, base("bert"), tmp_path, False, False, {**LORA, "text-prefix": "item:"})
    with pytest.raises(RefusedError, match="--set 'text-prefix=item:'"):
        accrue.merge(base("bert"), {"method": "average"}, tmp_path, TEXTS)


def test_a_published_model_is_found_by_its_name_and_commit(accrue, require_published, tmp_path):
    name = "intfloat/e5-small-v2"
    require_published(name)
    check_export(accrue, name, tmp_path, False, False, {**LORA, "epochs": "1", "learning-rate": "0.002"})
    config = peft.PeftConfig.from_pretrained(tmp_path)
    assert config.base_model_name_or_path == name
    assert re.fullmatch("[0-9a-f]{40}", config.revision)


@pytest.mark.filterwarnings("ignore:Found unexpected adapter keys")  # Those for transformers 4.
@pytest.mark.parametrize("family", tiny.TEXT_FAMILIES + tiny.IMAGE_FAMILIES)
@torch.no_grad()
def test_peft_folds_a_lora_into_the_whole_export(accrue, base, tmp_path, family):
    task = examples(family in tiny.IMAGE_FAMILIES, 8, seed=1)
    for form in ("lora", "whole"):
        accrue.learn_and_export(base(family), LORA, [task], tmp_path / form, [task[0].input], form == "whole")
    loader = peft.AutoPeftModel if family in tiny.IMAGE_FAMILIES else peft.AutoPeftModelForFeatureExtraction
    folded = loader.from_pretrained(tmp_path / "lora").merge_and_unload().state_dict()
    whole, report = transformers.AutoModel.from_pretrained(tmp_path / "whole", output_loading_info=True)
    before = transformers.AutoModel.from_pretrained(base(family)).state_dict()

    assert not report["missing_keys"] and not report["unexpected_keys"]
    assert any(not torch.allclose(tensor, before[name], atol=1e-3) for name, tensor in folded.items())
    for name, tensor in whole.state_dict().items():
        # An export has the first token type's embedding in the positions.
        if not re.search("(position|token_type)_embeddings.weight", name):
            torch.testing.assert_close(tensor, folded[name], atol=1e-5, rtol=0)


@pytest.mark.parametrize("family", tiny.TEXT_FAMILIES)
def test_the_tokenizer_keeps_its_special_tokens(accrue, base, tmp_path, family):
    accrue.learn_and_export(base(family), {"method": "frozen"}, [examples(False, 4, seed=1)], tmp_path, [""])
    ours, theirs = (transformers.AutoTokenizer.from_pretrained(folder) for folder in (tmp_path, base(family)))
    for role in ("pad_token", "unk_token", "cls_token", "sep_token", "mask_token"):
        assert getattr(ours, role) == getattr(theirs, role)
    assert ours(TEXTS, padding=True).input_ids == theirs(TEXTS, padding=True).input_ids


def test_a_merged_model_answers_with_a_tasks_own_head(accrue, base, tmp_path):
    second = ["travel", "food"]
    tasks = [examples(False, 16, 1, ["bank", "weather"], "first"), examples(False, 16, 2, second, "second")]
    queries = [example.input for example in examples(False, 4, 3, second)]
    settings = {**LORA, "method": "average"}
    ours = accrue.learn_and_export(base("bert"), settings, tasks, tmp_path, queries, queried_task="second")
    names = run_snippet(tmp_path, queries) | {"task": "second"}
    exec(FOR_A_TASK, names)
    assert_agree(ours, names, names["own_labels"])


def test_an_export_without_its_dense_modules_is_refused(accrue, base, tmp_path):
    backbone = tiny.save_sentence_model(base("bert"), tmp_path / "dense", "mean", dense=True)
    folder = tmp_path / "export"
    accrue.learn_and_export(backbone, LORA, [examples(False, 4, seed=1)], folder, [""], full=True)
    assert load_file(folder / "2_Dense" / "model.safetensors")["linear.weight"].shape == (40, tiny.WIDTH)
    shutil.rmtree(folder / "2_Dense")
    modules = json.loads((folder / "modules.json").read_text())
    (folder / "modules.json").write_text(json.dumps(modules[:2]))
    with pytest.raises(RefusedError, match="Dense modules are not those of the backbone"):
        accrue.merge(backbone, {"method": "average"}, folder, TEXTS)
