"""The two baselines of `bin/bench claims keeplora` in plain PyTorch, on the same rows.

Usage: keeplora.py DATA_DIR SEED [gradient-factor] [lora]
"""

import sys
from pathlib import Path

import torch
from torch import Tensor
from torch.nn.functional import cross_entropy

import protocol
from minilm import Encoder

ROWS = 300
GRADIENT_ROWS = 128
RATES = {"gradient-factor": 0.001, "lora": 0.01}
"""Those that the tuning of `bin/bench claims` chooses."""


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
    encoder = Encoder(with_mlp=False)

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
