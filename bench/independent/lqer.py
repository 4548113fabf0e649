"""The experiment of `bin/bench claims lqer` in plain PyTorch, on the same tokens.

Usage: lqer.py DATA_DIR [float] [mxint] [lqer] [l2qer]
"""

import gzip
import hashlib
import sys
from pathlib import Path

import torch
from torch import Tensor
from torch.nn.functional import cross_entropy
from transformers import AutoModelForCausalLM, AutoTokenizer

MODEL = "distilbert/distilgpt2"
PASSAGE = 500
RANK = 32
ARMS = ["float", "mxint", "lqer", "l2qer"]


def texts(file: Path, count: int) -> list[Tensor]:
    """The passages that PlainText.java draws, as token ids."""
    whole = gzip.decompress(file.read_bytes()).decode()
    passages, start = set(), 0
    while start < len(whole):
        piece = whole[start : start + PASSAGE]
        end = max(piece.rfind(" "), piece.rfind("\n")) if len(piece) == PASSAGE else len(piece)
        passages.add(piece[:end].strip())
        start += end
    tokenizer = AutoTokenizer.from_pretrained(MODEL)
    drawn: list[Tensor] = []
    for passage in sorted(passages, key=place):
        if count <= 2:
            break
        drawn.append(torch.tensor([tokenizer(passage).input_ids[:count]]))
        count -= drawn[-1].numel()
    return drawn


def place(passage: str) -> int:
    return int.from_bytes(hashlib.sha256(passage.encode()).digest()[:8], "little", signed=True)


def mxint(x: Tensor, bits: int) -> Tensor:
    blocks = x.reshape(-1, 16)
    step = 2 ** (blocks.abs().amax(1, keepdim=True).clamp_min(1e-30).log2().ceil() - bits + 1)
    most = 2 ** (bits - 1) - 1
    return ((blocks / step).round().clamp(-most, most) * step).view(x.shape)


def lqer(weight: Tensor, sizes: Tensor) -> Tensor:
    """The rounded weight [out, in] plus its branch."""
    rounded = mxint(weight, 4)
    scale = sizes.clamp_min(1e-4)
    scale = scale / (scale.min() * scale.max()).sqrt()
    left, values, right = torch.linalg.svd((weight - rounded) * scale, full_matrices=False)
    return rounded + mxint(left[:, :RANK] * values[:RANK], 8) @ mxint(right[:RANK] / scale, 8)


def main(data: Path, arms: list[str]) -> None:
    torch.set_grad_enabled(False)
    model = AutoModelForCausalLM.from_pretrained(MODEL).eval()
    layers = [module for module in model.modules() if type(module).__name__ == "Conv1D"]
    weights = [layer.weight.T.contiguous() for layer in layers]
    sizes = {layer: torch.zeros(len(layer.weight)) for layer in layers}

    def observe(layer: torch.nn.Module, inputs: tuple[Tensor]) -> None:
        sizes[layer] = sizes[layer].maximum(inputs[0][0].abs().mean(0))

    hooks = [layer.register_forward_pre_hook(observe) for layer in layers]
    for text in texts(data / "wikitext2-valid.txt.gz", 2048):
        model.transformer(text)
    for hook in hooks:
        hook.remove()

    test = texts(data / "wikitext2-test.txt.gz", 3072)
    for arm in arms:
        hooks = []
        for layer, weight in zip(layers, weights, strict=True):
            if arm != "float":
                channels = sizes[layer] if arm == "l2qer" else torch.ones_like(sizes[layer])
                # Query, key and value are rounded as three layers.
                parts = weight.chunk(3 if len(weight) == 3 * weight.shape[1] else 1)
                weight = torch.cat([mxint(w, 4) if arm == "mxint" else lqer(w, channels) for w in parts])
                hooks.append(layer.register_forward_pre_hook(lambda _, inputs: mxint(inputs[0], 8)))
            layer.weight.copy_(weight.T)
        losses = [cross_entropy(model(text).logits[0, :-1], text[0, 1:], reduction="none") for text in test]
        print(f"{arm}: perplexity {torch.cat(losses).mean().exp():.2f}", flush=True)
        for hook in hooks:
            hook.remove()


if __name__ == "__main__":
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(ARMS):
        sys.exit(__doc__)
    main(Path(sys.argv[1]), sys.argv[2:] or ARMS)
