"""MINGLE's arm of `bin/bench claims mingle-images` in plain PyTorch, on the same data.

Usage: mingle.py DATA_DIR

It scores each merge twice: with routers that read one image, as Accrue's do, and with routers that read the mean of a
batch of one task's images, as in the authors' configurations.
"""

import base64
import gzip
import io
import sys
from collections import Counter
from pathlib import Path
from typing import Literal

import numpy as np
import torch
from PIL import Image
from torch import Tensor
from torch.nn.functional import cross_entropy

import images
import protocol

FASHION = Path("/usr/share/datasets/fashion-mnist")
RANK = 8
EXPERT_RATE = 1e-3
GATE_RATE = 1e-3
GATE_STEPS = 50
SEEDS = 100
PROTECTED = 3
SMOOTHING = 0.99
TEMPERATURE = 2


class Site:
    """Adds to one linear layer either a lone expert, or the merged experts behind their routers."""

    def __init__(self, layer: torch.nn.Linear) -> None:
        self.shape = layer.weight.shape
        self.mode: Literal["expert", "image", "batch"] = "expert"
        self.experts: list[tuple[Tensor, Tensor]] = []
        self.gates: list[tuple[Tensor, Tensor]] = []
        self.basis = torch.zeros(self.shape[1], 0)
        self.moments: Tensor | None = None
        layer.register_forward_hook(self.add)

    def add(self, _: torch.nn.Module, inputs: tuple[Tensor], y: Tensor) -> Tensor:
        x = inputs[0]
        if self.mode == "expert":
            return y + x @ self.down.T @ self.up.T
        if self.moments is not None:
            self.moments += x.flatten(0, 1).T @ x.flatten(0, 1)
        mean = x.mean(1 if self.mode == "image" else (0, 1), keepdim=True)
        for (up, down), (weight, bias) in zip(self.experts, self.gates, strict=True):
            y = y + ((mean @ weight + bias)[..., None] * (x @ down.T)) @ up.T
        return y

    def new_expert(self) -> list[Tensor]:
        self.mode = "expert"
        self.down = ((2 * torch.rand(RANK, self.shape[1]) - 1) / self.shape[1] ** 0.5).requires_grad_()
        self.up = torch.zeros(self.shape[0], RANK, requires_grad=True)
        return [self.down, self.up]

    def merge(self) -> list[Tensor]:
        """Eq. 3: the expert loses its part in the leading directions of the earlier ones. Returns its router."""
        change = (self.up @ self.down).detach()
        if self.experts:
            merged = torch.stack([up @ down for up, down in self.experts]).sum(0)
            left, values, right = torch.svd_lowrank(merged, RANK * len(self.experts))
            rank = int(torch.special.entr(values / values.sum()).sum().exp())
            left, right = left[:, :rank], right[:, :rank]
            change = change - left @ (left.T @ change @ right) @ right.T
        left, values, right = torch.svd_lowrank(change, 2 * RANK)
        self.experts.append((left[:, :RANK], (right * values)[:, :RANK].T))
        self.gates.append((torch.zeros(self.shape[1], requires_grad=True), torch.zeros((), requires_grad=True)))
        self.scores = torch.zeros(self.basis.shape[1])
        self.mode = "image"
        return list(self.gates[-1])

    def project(self) -> None:
        """Eq. 10: a protected direction is released as far as the gradient keeps pointing along it."""
        gradient = self.gates[-1][0].grad
        along = gradient @ self.basis
        self.scores = SMOOTHING * self.scores + (1 - SMOOTHING) * along.abs() / (gradient.norm() + 1e-12)
        gradient -= self.basis @ (along * torch.exp(-self.scores))

    def protect(self) -> None:
        self.basis = torch.linalg.qr(torch.cat([self.basis, torch.linalg.eigh(self.moments)[1][:, -PROTECTED:]], 1))[0]
        self.moments = None
        self.gates[-1] = (self.gates[-1][0].detach(), self.gates[-1][1].detach())


def fashion() -> list[protocol.Row]:
    """The first 30 images of each label in each split."""
    rows = []
    for split, prefix in (("train", "train"), ("test", "t10k")):
        labels = gzip.decompress((FASHION / f"{prefix}-labels-idx1-ubyte.gz").read_bytes())[8:]
        pixels = gzip.decompress((FASHION / f"{prefix}-images-idx3-ubyte.gz").read_bytes())[16:]
        seen = Counter[int]()
        for label, image in zip(labels, np.frombuffer(pixels, np.uint8).reshape(-1, 28, 28), strict=True):
            seen[label] += 1
            if seen[label] <= 30:
                file = io.BytesIO()
                Image.fromarray(image).save(file, "PNG")
                rows.append(protocol.Row("fashion", split, str(label), base64.b64encode(file.getvalue()).decode()))
    return rows


def train_expert(model: torch.nn.Module, sites: list[Site], task: images.Task) -> protocol.Head:
    factors = [factor for site in sites for factor in site.new_expert()]
    with torch.no_grad():
        head = protocol.Head(model(task.train).pooler_output, task.train_targets, 1)
    adam = torch.optim.Adam([*factors, head.weight, head.bias], EXPERT_RATE)
    steps = list(protocol.batches(len(task.train)))
    schedule = torch.optim.lr_scheduler.LinearLR(adam, 1, 0, len(steps))
    for rows in steps:
        adam.zero_grad()
        cross_entropy(head(model(task.train[rows]).pooler_output), task.train_targets[rows]).backward()
        adam.step()
        schedule.step()
    return head


def merge(model: torch.nn.Module, sites: list[Site], head: protocol.Head, seeds: Tensor) -> None:
    with torch.no_grad():
        wanted = torch.softmax(head(model(seeds).pooler_output) / TEMPERATURE, 1)
    adam = torch.optim.Adam([gate for site in sites for gate in site.merge()], GATE_RATE)
    for rows in list(protocol.batches(len(seeds), GATE_STEPS))[:GATE_STEPS]:
        adam.zero_grad()
        cross_entropy(head(model(seeds[rows]).pooler_output) / TEMPERATURE, wanted[rows]).backward()
        for site in sites:
            site.project()
        adam.step()
    with torch.no_grad():
        for site in sites:
            site.moments = torch.zeros(site.shape[1], site.shape[1])
        model(seeds)
        for site in sites:
            site.protect()


def score(model: torch.nn.Module, sites: list[Site], head: protocol.Head, task: images.Task) -> list[float]:
    scores = []
    for by_batch in (False, True):
        for site in sites:
            site.mode = "batch" if by_batch else "image"
        with torch.no_grad():
            scores.append(protocol.percent(head(model(task.test).pooler_output).argmax(1) == task.test_targets))
    return scores


def main(data: Path) -> None:
    torch.manual_seed(0)
    cifar10 = [row for rows in protocol.read(data / "cifar10.jsonl.gz") for row in protocol.ordered(rows)]
    cifar100 = protocol.read(data / "cifar100.jsonl.gz")
    tasks = [images.task(rows, 300, 150) for rows in [protocol.ordered(fashion()), cifar10, *cifar100[:2]]]
    model = images.backbone()
    sites: list[Site] = []
    for block in model.encoder.layer:
        query, key, value, _ = (m for m in block.attention.modules() if isinstance(m, torch.nn.Linear))
        sites += map(Site, (query, key, value, block.mlp.fc1))
    heads, first = [], []
    for task in tasks:
        heads.append(train_expert(model, sites, task))
        merge(model, sites, heads[-1], task.train[:SEEDS])
        first.append(score(model, sites, heads[-1], task))
    last = torch.tensor([score(model, sites, head, task) for head, task in zip(heads, tasks, strict=True)])
    for column, routers in enumerate(("an image", "a batch")):
        changes = (last - torch.tensor(first))[:-1, column]
        print(
            f"routers read {routers}: accuracy {last[:, column].mean():.1f}, backward transfer {changes.mean():.1f}"
            f" ({', '.join(f'{change:.1f}' for change in changes)} by task)"
        )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
