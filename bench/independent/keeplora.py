"""The two baselines of `bin/bench claims keeplora` in plain PyTorch, on the same rows.

Usage: keeplora.py DATA_DIR SEED [gradient-factor] [lora]
"""

import sys
from pathlib import Path

import torch
from torch import Tensor
from torch.nn.functional import cross_entropy
from transformers import AutoModel, AutoTokenizer

import protocol

MODEL = "sentence-transformers/all-MiniLM-L6-v2"
ROWS = 300
GRADIENT_ROWS = 128
RATES = {"gradient-factor": 0.001, "lora": 0.01}
"""Those that the tuning of `bin/bench claims` chooses."""


class Encoder:
    """MiniLM, with an adapter at each of the four attention layers."""

    def __init__(self) -> None:
        self.tokenizer = AutoTokenizer.from_pretrained(MODEL)
        self.model = AutoModel.from_pretrained(MODEL).eval().requires_grad_(False)
        self.layers = [
            module
            for block in self.model.encoder.layer
            for module in block.attention.modules()
            if isinstance(module, torch.nn.Linear)
        ]
        self.adapters: dict[torch.nn.Module, tuple[Tensor, Tensor]] = {}
        for layer in self.layers:
            layer.register_forward_hook(self.add)

    def add(self, layer: torch.nn.Module, inputs: tuple[Tensor], y: Tensor) -> Tensor:
        if layer not in self.adapters:
            return y
        up, down = self.adapters[layer]
        return y + inputs[0] @ down.T @ up.T

    def __call__(self, texts: list[str]) -> Tensor:
        tokens = self.tokenizer(texts, padding=True, truncation=True, max_length=32, return_tensors="pt")
        return (self.model(**tokens).last_hidden_state * tokens.attention_mask[..., None]).sum(1)


def learn(arm: str, encoder: Encoder, texts: list[str], targets: Tensor) -> protocol.Head:
    with torch.no_grad():
        head = protocol.Head(encoder(texts), targets, 1)
    if arm == "lora":
        downs = [((2 * torch.rand(8, 384) - 1) / 384**0.5).requires_grad_() for _ in encoder.layers]
    else:
        weights = [layer.weight.requires_grad_() for layer in encoder.layers]
        loss = cross_entropy(head(encoder(texts[:GRADIENT_ROWS])), targets[:GRADIENT_ROWS])
        downs = [torch.linalg.svd(gradient).Vh[:16] for gradient in torch.autograd.grad(loss, weights)]
        encoder.model.requires_grad_(False)
    ups = [torch.zeros(384, len(down), requires_grad=True) for down in downs]
    encoder.adapters = dict(zip(encoder.layers, zip(ups, downs, strict=True), strict=True))
    adam = torch.optim.Adam([*ups, *downs, head.weight, head.bias], RATES[arm])
    steps = list(protocol.batches(len(texts)))
    schedule = torch.optim.lr_scheduler.LinearLR(adam, 1, 0, len(steps))
    for rows in steps:
        adam.zero_grad()
        cross_entropy(head(encoder([texts[row] for row in rows])), targets[rows]).backward()
        adam.step()
        schedule.step()
    for layer, (up, down) in encoder.adapters.items():
        layer.weight += (up @ down).detach()
    encoder.adapters = {}
    return head


def run(arm: str, tasks: list[list[protocol.Row]], seed: int) -> None:
    torch.manual_seed(seed)
    encoder = Encoder()

    def score(head: protocol.Head, rows: list[protocol.Row]) -> float:
        texts, targets = protocol.first(rows, "test", ROWS)
        return protocol.percent(head(encoder(texts)).argmax(1) == targets)

    heads, first = [], []
    for rows in tasks:
        heads.append(learn(arm, encoder, *protocol.first(rows, "train", ROWS)))
        first.append(score(heads[-1], rows))
    last = torch.tensor([*map(score, heads[:-1], tasks[:-1], strict=True), first[-1]])
    transfer = (last - torch.tensor(first))[:-1].mean()
    print(f"{arm}: accuracy with the task {last.mean():.1f}, backward transfer {transfer:.1f}", flush=True)


if __name__ == "__main__":
    if len(sys.argv) < 3 or not set(sys.argv[3:]) <= set(RATES):
        sys.exit(__doc__)
    for name in sys.argv[3:] or RATES:
        run(name, protocol.read(Path(sys.argv[1]) / "mixed-text.jsonl.gz")[2:], int(sys.argv[2]))
