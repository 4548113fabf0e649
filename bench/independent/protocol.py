"""What the experiments with labels share: the rows that Tasks.java takes, the batches, and a task's head."""

import gzip
import json
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import torch
from torch import Tensor
from torch.nn.functional import normalize

BATCH = 16
EPOCHS = 2


@dataclass(frozen=True)
class Row:
    task: str
    split: str
    label: str
    content: str
    """A text, or an image file in base64."""


def read(file: Path) -> list[list[Row]]:
    """The rows of each task."""
    tasks = defaultdict(list)
    with gzip.open(file) as lines:
        for row in map(json.loads, lines):
            tasks[row["task"]].append(Row(row["task"], row["split"], row["label"], row.get("text") or row["image"]))
    return list(tasks.values())


def first(rows: list[Row], split: str, count: int) -> tuple[list[str], Tensor]:
    """The contents of that many rows of a task, and their labels' numbers."""
    labels = sorted({row.label for row in rows})
    chosen = [row for row in ordered(rows) if row.split == split][:count]
    return [row.content for row in chosen], torch.tensor([labels.index(row.label) for row in chosen])


def ordered(rows: list[Row]) -> list[Row]:
    """The training and then the test rows, each in the order of Tasks.stratified."""
    return [row for split in ("train", "test") for row in stratified([row for row in rows if row.split == split])]


def stratified(rows: list[Row]) -> list[Row]:
    # Collections.shuffle with java.util.Random(0).
    state = 0x5DEECE66D
    for size in range(len(rows), 1, -1):
        state = (state * 0x5DEECE66D + 11) % 2**48
        other = size * (state >> 17) >> 31 if size.bit_count() == 1 else (state >> 17) % size
        rows[size - 1], rows[other] = rows[other], rows[size - 1]
    counts = Counter(row.label for row in rows)
    seen = Counter[str]()

    def place(row: Row) -> float:
        seen[row.label] += 1
        return (seen[row.label] - 0.5) / counts[row.label]

    return sorted(rows, key=place)


def batches(rows: int, epochs: int = EPOCHS) -> Iterator[Tensor]:
    for _ in range(epochs):
        yield from torch.randperm(rows).split(BATCH)


def percent(right: Tensor) -> float:
    return 100 * float(right.float().mean())


class Head:
    """A linear layer on centred features of unit length, whose rows start at their labels' means."""

    def __init__(self, features: Tensor, targets: Tensor, temperature: float) -> None:
        means = torch.stack([normalize(features)[targets == label].mean(0) for label in targets.unique()])
        self.centre = means.mean(0)
        self.scale = features.shape[1] ** 0.5 / temperature
        self.temperature = temperature
        self.weight = (16 / self.scale * normalize(means - self.centre)).requires_grad_()
        self.bias = torch.zeros(len(means), requires_grad=True)

    def __call__(self, features: Tensor) -> Tensor:
        return self.scale * (normalize(features) - self.centre) @ self.weight.T + self.bias / self.temperature
