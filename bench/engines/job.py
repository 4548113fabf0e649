"""What the peers of 'bin/bench speed' share: their inputs, and how they take turns with Accrue.

A peer is started with the path of a Job as JSON. It tunes itself, and prints READY and a JSON object from each
candidate's name to its best setting. It then reads names, one on each line, runs that candidate once, and prints DONE.
"""

import json
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from transformers import AutoTokenizer

Batch = dict[str, NDArray[np.int64] | NDArray[np.float32]]


@dataclass(frozen=True)
class Job:
    """Either `texts`, or as many images of `side` pixels as there are `targets`."""

    model: str
    threads: int
    texts: list[str]
    side: int
    targets: list[int]
    max_tokens: int
    batch_size: int
    bf16: bool
    compile: bool

    @staticmethod
    def from_arguments() -> Job:
        return Job(**json.loads(Path(sys.argv[1]).read_text(encoding="utf-8")))


@dataclass(frozen=True)
class Candidate:
    setting: str
    run: Callable[[], object]


class Inputs:
    """Makes batches. The images are noise and need no decoding, which favours the peers."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self.tokenizer = AutoTokenizer.from_pretrained(job.model) if job.texts else None
        shape = (len(job.targets), 3, job.side, job.side)
        self.pixels = np.random.default_rng(0).standard_normal(shape, dtype=np.float32)

    def batches(self, rows: Sequence[int], size: int, by_length: bool = True) -> list[tuple[list[int], Batch]]:
        """Each batch with its rows, padded to its longest text."""
        if self.tokenizer is None:
            return [(part, {"pixel_values": self.pixels[part]}) for part in cut(rows, size)]
        texts = [self.job.texts[row] for row in rows]
        tokens = self.tokenizer(texts, truncation=True, max_length=self.job.max_tokens)["input_ids"]
        ids = dict(zip(rows, tokens, strict=True))
        order = sorted(rows, key=lambda row: len(ids[row])) if by_length else rows
        return [(part, padded([ids[row] for row in part])) for part in cut(order, size)]


def cut(rows: Sequence[int], size: int) -> list[list[int]]:
    return [list(rows[start : start + size]) for start in range(0, len(rows), size)]


def padded(sequences: list[list[int]]) -> Batch:
    ids = np.zeros((len(sequences), max(map(len, sequences))), dtype=np.int64)
    mask = np.zeros_like(ids)
    for row, sequence in enumerate(sequences):
        ids[row, : len(sequence)] = sequence
        mask[row, : len(sequence)] = 1
    return {"input_ids": ids, "attention_mask": mask}


def fastest(candidates: Iterable[Candidate]) -> Candidate:
    """By the better of two runs, the first of which may compile."""

    def seconds(candidate: Candidate) -> float:
        start = time.perf_counter()
        candidate.run()
        return time.perf_counter() - start

    return min(candidates, key=lambda candidate: min(seconds(candidate), seconds(candidate)))


def take_turns(candidates: dict[str, Candidate]) -> None:
    print("READY", json.dumps({name: candidate.setting for name, candidate in candidates.items()}), flush=True)
    for name in sys.stdin:
        candidates[name.strip()].run()
        print("DONE", flush=True)
