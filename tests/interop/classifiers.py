"""The other side of 'bin/bench peers': SetFit and River on a sequence of tasks.

classifiers.py PEER JOB OUT   PEER is a key of PEERS; JOB and OUT are JSON, as PeersBenchmark writes and reads them
"""

import json
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import datasets
import numpy as np
import setfit
import torch
from river import naive_bayes, neighbors
from sentence_transformers import SentenceTransformer
from sklearn.linear_model import LogisticRegression

Rows = Sequence[dict[str, str]]
"""Each with a text and a label."""


@dataclass(frozen=True)
class Job:
    backbone: str
    threads: int
    setfit_steps: int
    tasks: list[Rows]
    test: Rows
    new_label: Rows
    new_label_test: Rows


class Peer(Protocol):
    def learn(self, rows: Rows) -> None: ...

    def predict(self, texts: list[str]) -> list[str]: ...


class SetFit:
    """Keeps all rows, and after each task trains the pretrained model and a head on them anew."""

    def __init__(self, job: Job) -> None:
        self.backbone, self.steps = job.backbone, job.setfit_steps
        self.rows: list[dict[str, str]] = []

    def learn(self, rows: Rows) -> None:
        self.rows += rows
        # The default C=1 underfits features of unit length. The weights give a label with few rows its chance.
        head = LogisticRegression(C=100, max_iter=1000, class_weight="balanced")
        self.model = setfit.SetFitModel(SentenceTransformer(self.backbone, device="cpu"), head)
        with tempfile.TemporaryDirectory() as scratch:
            # All pairs of 15,000 rows would be 14 million steps.
            arguments = setfit.TrainingArguments(
                scratch,
                max_steps=self.steps,
                save_strategy="no",
                report_to="none",
                logging_strategy="no",
                show_progress_bar=False,
            )
            trainer = setfit.Trainer(self.model, arguments, datasets.Dataset.from_list(self.rows))
            # transformers 5 copies its own batch size of 8 before SetFit sets 16, which would halve the training.
            trainer.st_trainer._train_batch_size = arguments.embedding_batch_size
            trainer.train()

    def predict(self, texts: list[str]) -> list[str]:
        return [str(label) for label in self.model.predict(texts)]


class River:
    """Learns one frozen embedding at a time."""

    def __init__(self, job: Job, classifier: Any, features: Callable[[Any], dict[Any, Any]]) -> None:
        self.encoder = SentenceTransformer(job.backbone, device="cpu")
        self.classifier, self.features = classifier, features

    def learn(self, rows: Rows) -> None:
        for row, embedding in zip(rows, self.encoder.encode(column(rows, "text")), strict=True):
            self.classifier.learn_one(self.features(embedding), row["label"])

    def predict(self, texts: list[str]) -> list[str]:
        return [self.classifier.predict_one(self.features(embedding)) for embedding in self.encoder.encode(texts)]


def nearest_neighbours(job: Job) -> River:
    """An exact search in a window that holds every row, so that it forgets nothing."""
    window = sum(map(len, job.tasks)) + len(job.new_label)
    engine = neighbors.LazySearch(
        window, dist_func=lambda one, other: max(1e-6, 1 - float(np.dot(one["all"], other["all"])))
    )
    return River(job, neighbors.KNNClassifier(engine=engine), lambda embedding: {"all": embedding})


# These two cannot forget. River's linear classifiers would need replay to keep the labels of earlier tasks.
PEERS: dict[str, Callable[[Job], Peer]] = {
    "setfit": SetFit,
    "river-knn": nearest_neighbours,
    "river-bayes": lambda job: River(
        job, naive_bayes.GaussianNB(), lambda embedding: dict(enumerate(embedding.tolist()))
    ),
}


def column(rows: Rows, name: str) -> list[str]:
    return [row[name] for row in rows]


def accuracy(peer: Peer, rows: Rows) -> float:
    return 100 * float(np.mean(np.array(peer.predict(column(rows, "text"))) == column(rows, "label")))


def measure(peer: Peer, job: Job) -> dict[str, float | None]:
    start = time.perf_counter()
    for task in job.tasks:
        peer.learn(task)
    seconds = time.perf_counter() - start
    final = accuracy(peer, job.test)
    start = time.perf_counter()
    peer.learn(job.new_label)
    is_served = accuracy(peer, job.new_label) > 0
    return {
        "accuracy": final,
        "total_seconds": seconds,
        "new_label_seconds": time.perf_counter() - start if is_served else None,
        "new_label_accuracy": accuracy(peer, job.new_label_test),
    }


if __name__ == "__main__":
    given = Job(**json.loads(Path(sys.argv[2]).read_bytes()))
    torch.set_num_threads(given.threads)
    Path(sys.argv[3]).write_text(json.dumps(measure(PEERS[sys.argv[1]](given), given)))
