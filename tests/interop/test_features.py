"""Accrue's features against Python's, from raw texts and image files."""

import pytest
import torch
from transformers import AutoModel, AutoTokenizer

import published
import tiny
from inputs import IMAGES, MAX_TOKENS, TEXTS
from reference import TOLERANCE, image_features, largest_difference, text_features


def text_difference(accrue, folder):
    return largest_difference(accrue.features(folder, TEXTS, MAX_TOKENS), text_features(folder, TEXTS, MAX_TOKENS))


@pytest.mark.parametrize("model", [model for model in published.MODELS if model.small], ids=lambda model: model.name)
def test_a_published_model(accrue, require_published, model):
    require_published(model.name)
    for side in published.sides(model):
        assert published.difference(accrue, model, side) <= TOLERANCE


@pytest.mark.parametrize("family", tiny.TEXT_FAMILIES)
def test_a_text_family(accrue, base, family):
    assert text_difference(accrue, base(family)) <= TOLERANCE


@pytest.mark.parametrize("side", [0, 16, 56])
@pytest.mark.parametrize("family", tiny.IMAGE_FAMILIES)
def test_an_image_family(accrue, base, family, side):
    ours = accrue.features(base(family), IMAGES, image_size=side)
    assert largest_difference(ours, image_features(base(family), IMAGES, side)) <= TOLERANCE


@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16], ids=str)
def test_sharded_16_bit_weights(accrue, tmp_path, dtype):
    tiny.save("roberta", tmp_path, dtype, shard_size="20KB")
    assert len(list(tmp_path.glob("*.safetensors"))) > 1
    assert text_difference(accrue, tmp_path) <= TOLERANCE


@pytest.mark.parametrize("family", ["vit", "dinov2"])
def test_weights_saved_under_the_names_in_memory(accrue, base, tmp_path, family):
    tiny.save(family, tmp_path)
    AutoModel.from_pretrained(base(family)).save_pretrained(tmp_path, save_original_format=False)
    assert b"q_proj" in (tmp_path / "model.safetensors").read_bytes()
    assert largest_difference(accrue.features(tmp_path, IMAGES), image_features(base(family), IMAGES)) <= TOLERANCE


@pytest.mark.parametrize("pooling", ["cls", "max", "mean", "mean_sqrt_len_tokens", "weightedmean", "lasttoken"])
def test_a_pooling(accrue, base, tmp_path, pooling):
    assert text_difference(accrue, tiny.save_sentence_model(base("bert"), tmp_path, pooling)) <= TOLERANCE


def test_dense_modules_and_a_default_prompt(accrue, dense_base):
    assert text_difference(accrue, dense_base) <= TOLERANCE


def test_clips_text_tower(accrue, base):
    labels = ["Tabby  Cat", "crème brûlée", "🙏 no. 42", "very " * 40 + "long"]
    model = AutoModel.from_pretrained(base("clip"))
    captions = AutoTokenizer.from_pretrained(base("clip"))(
        [f"a photo of a {label}." for label in labels],
        padding=True,
        truncation=True,
        max_length=77,
        return_tensors="pt",
    )
    with torch.no_grad():
        theirs = torch.nn.functional.normalize(model.get_text_features(**captions).pooler_output)
    ours = accrue.label_weights(base("clip"), labels) / model.logit_scale.exp().item()
    assert largest_difference(ours, theirs.numpy()) <= TOLERANCE
