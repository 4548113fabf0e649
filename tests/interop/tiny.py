"""Tiny random models of each family, as transformers and sentence-transformers save them."""

import string
from pathlib import Path
from typing import Any

import torch
import transformers as hf
from sentence_transformers import SentenceTransformer
from sentence_transformers.sentence_transformer.modules import Dense, Normalize, Pooling, Transformer
from tokenizers.pre_tokenizers import ByteLevel

TEXT_FAMILIES = ["bert", "distilbert", "roberta", "xlm-roberta", "mpnet"]
IMAGE_FAMILIES = ["vit", "dinov2", "clip"]
WIDTH = 32

_BLOCKS = {"hidden_size": WIDTH, "num_hidden_layers": 2, "num_attention_heads": 4, "intermediate_size": 48}
_LETTERS = string.ascii_lowercase + string.digits + "éàя我"
_WORDS = ["card", "lost", "rain", "wind", "train", "late", "item"]
_ROBERTA_SPECIALS = ["<s>", "<pad>", "</s>", "<unk>"]


def save(family: str, folder: Path, dtype: torch.dtype = torch.float32, shard_size: str = "1GB") -> Path:
    torch.manual_seed(1)
    reader, config = _text_parts(family) if family in TEXT_FAMILIES else _image_parts(family)
    model = hf.AutoModel.from_config(config)
    perturb(model, 0.1)
    model.to(dtype).save_pretrained(folder, max_shard_size=shard_size)
    reader.save_pretrained(folder)
    return folder


def save_sentence_model(base: Path, folder: Path, pooling: str, dense: bool = False, prompt: str = "") -> Path:
    torch.manual_seed(2)
    modules = [Transformer(str(base)), Pooling(WIDTH, pooling_mode=pooling)]
    if dense:
        modules += [Dense(WIDTH, 40), Dense(40, 24, bias=False, activation_function=torch.nn.Identity())]
    model = SentenceTransformer(
        modules=[*modules, Normalize()],
        device="cpu",
        prompts={"query": prompt},
        default_prompt_name="query" if prompt else None,
    )
    model.save(str(folder), create_model_card=False)
    return folder


def perturb(model: torch.nn.Module, spread: float) -> None:
    """Fresh biases are 0 and fresh gains 1, which would hide one that is misread."""
    with torch.no_grad():
        for parameter in model.parameters():
            parameter.add_(spread * torch.randn_like(parameter))


def _numbered(tokens: list[str]) -> dict[str, int]:
    return {token: number for number, token in enumerate(dict.fromkeys(tokens))}


def _text_parts(family: str) -> tuple[Any, Any]:
    pieces = [*_WORDS, *_LETTERS, *("##" + letter for letter in _LETTERS), *",.!'"]
    word_pieces = _numbered(["[PAD]", "[UNK]", "[CLS]", "[SEP]", "[MASK]", *pieces])
    sizes: dict[str, Any] = {**_BLOCKS, "max_position_embeddings": 170}
    if family == "bert":
        tokenizer = hf.BertTokenizer(vocab=word_pieces, do_lower_case=False)
    elif family == "distilbert":
        tokenizer = hf.DistilBertTokenizer(vocab=word_pieces)
        sizes = {"dim": WIDTH, "n_layers": 2, "n_heads": 4, "hidden_dim": 48, "max_position_embeddings": 170}
    elif family == "mpnet":
        tokenizer = hf.MPNetTokenizer(vocab=_numbered([*_ROBERTA_SPECIALS, "[UNK]", *pieces, "<mask>"]))
    elif family == "roberta":
        vocabulary = _numbered([*_ROBERTA_SPECIALS, *sorted(ByteLevel.alphabet()), "in", "ain", "Ġl", "<mask>"])
        tokenizer = hf.RobertaTokenizer(vocab=vocabulary, merges=[("i", "n"), ("a", "in"), ("Ġ", "l")])
    else:
        tokens = [*_ROBERTA_SPECIALS, *("▁" + word for word in _WORDS), "▁", *_LETTERS, "<mask>"]
        tokenizer = hf.XLMRobertaTokenizer(vocab=[(token, -1 - rank / 7) for rank, token in enumerate(tokens)])
    return tokenizer, hf.AutoConfig.for_model(family, vocab_size=len(tokenizer), **sizes)


def _image_parts(family: str) -> tuple[Any, Any]:
    sizes = {**_BLOCKS, "image_size": 32, "patch_size": 8}
    crop = {"height": 32, "width": 32}
    if family == "vit":
        return hf.ViTImageProcessorPil(size=crop), hf.ViTConfig(**sizes)
    if family == "dinov2":
        # As in the published ones, the positions are those of larger images.
        config = hf.Dinov2Config(hidden_size=WIDTH, num_hidden_layers=2, num_attention_heads=4, patch_size=8)
        return hf.BitImageProcessorPil(size={"shortest_edge": 37}, crop_size=crop), config
    letters = sorted(ByteLevel.alphabet())
    ends = ["<|startoftext|>", "<|endoftext|>"]
    vocabulary = _numbered([*letters, *(letter + "</w>" for letter in letters), "ph", "of</w>", *ends])
    text = {**_BLOCKS, "vocab_size": len(vocabulary), "bos_token_id": vocabulary[ends[0]]}
    text["eos_token_id"] = vocabulary[ends[1]]
    processor = hf.CLIPProcessor(
        image_processor=hf.CLIPImageProcessorPil(size={"shortest_edge": 32}, crop_size=crop),
        tokenizer=hf.CLIPTokenizer(vocab=vocabulary, merges=[("p", "h"), ("o", "f</w>")]),
    )
    return processor, hf.CLIPConfig(text_config=text, vision_config=sizes, projection_dim=24)
