"""What a model's calls return."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from statistics import fmean
from typing import Literal

from accrue._codec import Event


@dataclass(frozen=True)
class Prediction:
    label: str
    """The likeliest; empty from a language model."""
    confidence: float
    top: dict[str, float]
    """The likeliest labels with their confidences, best first."""
    version: int
    id: str = field(repr=False)
    """The request's, for feedback."""
    provisional: bool = field(repr=False)
    """The label is from the fast lane, and no round has learned it yet."""
    unknown: bool | None = field(repr=False)
    """The input seems to have none of the labels; None if the model does not measure that."""
    novelty: float | None = field(repr=False)
    labels: list[str] | None
    """From a model of several labels: all that apply."""
    completion: str | None
    """From a language model."""


@dataclass(frozen=True)
class Version:
    number: int
    status: Literal["served", "released", "held", "undone"]
    """A released version is one that the served one builds on. An undone one has been rolled back."""
    parent: int | None
    tasks: list[str]
    method: str
    trained: int
    """The round's training rows, the probe included."""
    held: str | None
    """Why the gate has held it."""
    time: datetime = field(repr=False)
    labels: list[str] = field(repr=False)
    test_accuracy: dict[str, float] = field(repr=False)
    """In percent, for each task so far that has test rows."""
    probe_accuracy: dict[str, float] = field(repr=False)
    """The same on the rows that rounds hold out of training."""
    group: str | None = field(repr=False)
    """The sample group that its round has finished."""
    weights_sha256: str = field(repr=False)


@dataclass(frozen=True)
class Report:
    """The result of learning. Accuracies are in percent, and None where no row was held out."""

    version: int
    """The last that the rows have led to, leaving out held ones unless all are."""
    tasks: list[str]
    accuracy: float | None
    """At the end, averaged over the tasks."""
    forgetting: float | None
    """How far the tasks before the last end below their best, on average."""
    measured_on: Literal["test", "probe"]
    trained: int
    matrix: list[list[float | None]] = field(repr=False)
    """A row after each round, and a column for each task."""
    versions: list[Version] = field(repr=False)
    held: list[Version]
    """Those that the gate keeps from being served."""
    rejects: list[str]
    """The reason for each row that the learn job has refused."""


def prediction(event: Event) -> Prediction:
    same = ("label", "confidence", "version", "id", "provisional", "unknown", "novelty", "labels", "completion")
    return Prediction(
        top={one["label"]: one["confidence"] for one in event["top"]}, **{name: event[name] for name in same}
    )


def versions(served: int, events: Sequence[Event]) -> list[Version]:
    lineage = {served}
    for event in reversed(events):
        if event["version"] in lineage:
            lineage.add(event["parent"])
    return [
        Version(
            number=event["version"],
            status=("served" if event["version"] == served else "released")
            if event["version"] in lineage
            else ("held" if event["held"] else "undone"),
            time=datetime.fromtimestamp(event["time"] / 1000, UTC),
            test_accuracy=_accuracies(event, "test"),
            probe_accuracy=_accuracies(event, "probe"),
            group=None if event["partial"] else event["batch"],
            **{
                name: event[name]
                for name in ("parent", "tasks", "method", "trained", "held", "labels", "weights_sha256")
            },
        )
        for event in events
    ]


def report(tasks: list[str], own: list[Version], rejects: list[str]) -> Report:
    held = [version for version in own if version.status == "held"]
    counted = [version for version in own if version not in held] or own
    tested = any(task in counted[-1].test_accuracy for task in tasks)
    matrix = [[(one.test_accuracy if tested else one.probe_accuracy).get(task) for task in tasks] for one in counted]
    drops = [
        max(row[column] or 0 for row in matrix) - last
        for column, last in enumerate(matrix[-1])
        if last is not None and tasks[column] not in counted[-1].tasks
    ]
    trained = sum(version.trained for version in own)
    return Report(
        counted[-1].number,
        tasks,
        _mean(matrix[-1]),
        _mean(drops),
        "test" if tested else "probe",
        trained,
        matrix,
        own,
        held,
        rejects,
    )


def _accuracies(event: Event, rows: str) -> dict[str, float]:
    return {score["task"]: score[rows]["accuracy"] for score in event["scores"] if score[rows]}


def _mean(values: Iterable[float | None]) -> float | None:
    measured = [value for value in values if value is not None]
    return fmean(measured) if measured else None
