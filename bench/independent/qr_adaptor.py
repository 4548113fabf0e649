"""The best that the search of `bin/bench claims qr-adaptor` could find, in plain PyTorch on the same rows.

Its budget of 4 bits leaves two of the six blocks at 2 bits. This trains each such pair, and both uniform models.

Usage: qr_adaptor.py DATA_DIR
"""

import sys
from itertools import combinations
from pathlib import Path

import torch
from torch import Tensor
from torch.nn.functional import cross_entropy, normalize

import protocol
from minilm import Encoder

BLOCKS = 6
GROUP = 64
SHRINKAGE = 0.3


def normal_float(bits: int) -> Tensor:
    """Quantiles of a normal distribution, with an exact zero (Dettmers et al., 2023)."""
    half = 2 ** (bits - 1)
    above, below = (torch.special.ndtri(torch.linspace(0.9677083, 0.5, count)) for count in (half + 1, half))
    return torch.cat([-below[:-1], above.flip(0)]) / above[0]


def rounded(weight: Tensor, bits: int) -> Tensor:
    table = normal_float(bits)
    groups = weight.view(-1, GROUP)
    scales = groups.abs().amax(1, keepdim=True)
    return (table[torch.bucketize(groups / scales, (table[1:] + table[:-1]) / 2)] * scales).view_as(weight)


def rows(tasks: list[list[protocol.Row]], split: str, count: int) -> tuple[list[str], Tensor]:
    """The tasks as one, each with 15 labels."""
    parts = [protocol.first(task, split, count) for task in tasks]
    return [text for texts, _ in parts for text in texts], torch.cat([15 * n + own for n, (_, own) in enumerate(parts)])


def features(encoder: Encoder, texts: list[str]) -> Tensor:
    order = torch.tensor([len(text) for text in texts]).argsort()
    with torch.no_grad():
        found = torch.cat([encoder([texts[row] for row in batch]) for batch in order.split(64)])
    return normalize(found[order.argsort()])


def discriminant(train: Tensor, targets: Tensor, test: Tensor) -> Tensor:
    means = torch.stack([train[targets == label].mean(0) for label in targets.unique()])
    covariance = (train - means[targets]).T.cov()
    weights = torch.linalg.solve(
        covariance + SHRINKAGE * covariance.diag().mean() * torch.eye(len(covariance)), means.T
    )
    return (test @ weights - (means.T * weights).sum(0) / 2).argmax(1)


def accuracy(tasks: list[list[protocol.Row]], narrow: tuple[int, ...], rank: int) -> float:
    torch.manual_seed(0)
    encoder = Encoder(with_mlp=True)
    for number, layer in enumerate(encoder.layers):
        layer.weight.copy_(rounded(layer.weight, 2 if number * BLOCKS // len(encoder.layers) in narrow else 4))
    texts, targets = rows(tasks, "train", 120)
    head = protocol.Head(features(encoder, texts), targets, 1)
    ups = [torch.zeros(layer.out_features, rank, requires_grad=True) for layer in encoder.layers]
    downs = [
        ((2 * torch.rand(rank, layer.in_features) - 1) / layer.in_features**0.5).requires_grad_()
        for layer in encoder.layers
    ]
    adam = torch.optim.Adam([*ups, *downs, head.weight, head.bias], 1e-3)
    steps = list(protocol.batches(len(texts), 1))
    schedule = torch.optim.lr_scheduler.LinearLR(adam, 1, 0, len(steps))

    def attach() -> None:
        encoder.adapters = {layer: (2 * up, down) for layer, up, down in zip(encoder.layers, ups, downs, strict=True)}

    for batch in steps:
        attach()
        adam.zero_grad()
        cross_entropy(head(encoder([texts[row] for row in batch])), targets[batch]).backward()
        adam.step()
        schedule.step()
    attach()
    tests, answers = rows(tasks, "test", 225)
    return protocol.percent(discriminant(features(encoder, texts), targets, features(encoder, tests)) == answers)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    domains = protocol.read(Path(sys.argv[1]) / "clinc150.jsonl.gz")[:4]
    for blocks in [(), tuple(range(BLOCKS)), *combinations(range(BLOCKS), 2)]:
        print(f"2 bits in blocks {blocks}: {accuracy(domains, blocks, 6 if len(blocks) == 2 else 8):.1f}", flush=True)
