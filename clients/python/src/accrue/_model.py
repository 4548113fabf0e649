import time
import uuid
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from typing import Any, overload

from accrue import _codec, _groups, _results, _rows
from accrue._codec import Event
from accrue._errors import AccrueWarning, NoAnswerError
from accrue._learner import Learner
from accrue._results import Prediction, Report, Version
from accrue._transport import POLL_SECONDS, Transport

Rows = Iterable[Any]
"""Pairs of an input and a label, dicts, a dict of columns, a pandas DataFrame, or a Hugging Face data set."""


class Model:
    """One of a stack's models, each of which learns on its own. It need not have learned anything yet."""

    def __init__(self, transport: Transport, name: str) -> None:
        self.name = name
        self._transport = transport
        self._has_changed = False

    def __repr__(self) -> str:
        return f"Model({self.name!r})"

    def learn(
        self,
        rows: Rows,
        *,
        task: str | None = None,
        columns: Mapping[str, str] | None = None,
        method: str | None = None,
        settings: Mapping[str, object] | None = None,
        backbone: str | None = None,
        progress: bool = True,
    ) -> Report:
        """Learns the rows, task after task, and returns once the last version is published.

        The same rows with the same settings are learned once, so a call that was interrupted can be repeated.

        Args:
            task: The task of all rows. Without it, each has its own, or else `default`.
            columns: The column of a sample's field where their names differ, as in `{"label": "intent"}`.
            settings: As `--set` takes them, such as `{"epochs": 3}`.
            backbone: Which of the stack's backbones a new model learns on.
        """
        chosen = {
            name: str(value).lower() if isinstance(value, bool) else str(value)
            for name, value in (settings or {}).items()
        }
        chosen |= {"method": method} if method else {}
        groups = _groups.split(self.name, _rows.samples(rows, columns or {}, task), chosen)
        with self._learner() as learner:
            if backbone:
                learner.command("open", backbone=backbone)
            versions = learner.learn(groups, chosen, progress)
        tasks = list(dict.fromkeys(sample["task"] for samples in groups.values() for sample in samples))
        report = _results.report(tasks, versions, learner.rejects)
        refused = [f"{len(report.rejects)} rows were rejected. The first: {reason}" for reason in report.rejects[:1]]
        for message in learner.advice + refused + [f"Version {one.number} is held. {one.held}" for one in report.held]:
            warnings.warn(message, AccrueWarning, stacklevel=2)
        return report

    def send(self, rows: Rows, *, task: str | None = None, columns: Mapping[str, str] | None = None) -> None:
        """Sends the rows and does not wait. With no task they join the stream, whose rounds start by themselves."""
        samples = _rows.samples(rows, columns or {}, task)
        self._transport.send(
            [_codec.event("sample", model=self.name, **{"id": str(uuid.uuid4())} | one) for one in samples]
        )

    @overload
    def predict(
        self,
        inputs: str | bytes | PathLike[str],
        *,
        top: int = 3,
        task: str | None = None,
        version: int | None = None,
        max_tokens: int | None = None,
    ) -> Prediction: ...

    @overload
    def predict(
        self,
        inputs: Iterable[Any],
        *,
        top: int = 3,
        task: str | None = None,
        version: int | None = None,
        max_tokens: int | None = None,
    ) -> list[Prediction]: ...

    def predict(
        self,
        inputs: Any,
        *,
        top: int = 3,
        task: str | None = None,
        version: int | None = None,
        max_tokens: int | None = None,
    ) -> Prediction | list[Prediction]:
        """A prediction for one text or image, or a list for several.

        Args:
            top: How many labels to rank.
            task: Chooses among this task's labels only.
            version: By default the served one.
            max_tokens: The most that a language model writes.
        """
        if isinstance(inputs, Mapping) or hasattr(inputs, "columns") or hasattr(type(inputs), "features"):
            raise TypeError("The inputs are a whole table. Give one column, such as rows['text'].")
        is_one = isinstance(inputs, str | bytes) or not isinstance(inputs, Iterable)
        options = {"model": self.name, "top": top, "task": task, "version": version, "max_tokens": max_tokens}
        requests = [
            _codec.event("request", id=str(uuid.uuid4()), **options, **_rows.content(one))
            for one in ([inputs] if is_one else inputs)
        ]
        if requests and self._has_changed and version is None:
            self._await_served(requests[0])
        predictions = [_results.prediction(answer) for answer in self._transport.ask(requests)] if requests else []
        return predictions[0] if is_one else predictions

    def feedback(
        self,
        prediction: Prediction | str,
        label: object = None,
        *,
        completion: str | None = None,
        task: str | None = None,
    ) -> None:
        """Gives the true label, list of labels or completion of a prediction or its id. The model learns from it."""
        if (label is None) == (completion is None):
            raise ValueError("Give either a label or a completion.")
        truth = {"completion": completion} if label is None else _rows.target(label)
        request = prediction if isinstance(prediction, str) else prediction.id
        self._transport.send([_codec.event("feedback", model=self.name, id=request, task=task, **truth)])

    def versions(self) -> list[Version]:
        """Oldest first."""
        return _results.versions(*self._transport.versions(self.name))

    def rollback(self, version: Version | int) -> Version:
        """Serves an earlier version, and builds on it from now on. It waits for the rounds that are queued."""
        return self._restore("rollback", version)

    def promote(self, version: Version | int) -> Version:
        """The same for a version that the gate holds."""
        return self._restore("promote", version)

    def _restore(self, action: str, version: Version | int) -> Version:
        with self._learner() as learner:
            return learner.restore(action, version.number if isinstance(version, Version) else int(version))

    @contextmanager
    def _learner(self) -> Iterator[Learner]:
        self._has_changed = True
        with self._transport.channel(self.name) as channel:
            yield Learner(self._transport, channel, self.name)

    def _await_served(self, request: Event) -> None:
        """The serve job answers from the old version while it loads the new one, which a caller would not expect."""
        deadline = time.monotonic() + self._transport.timeout
        while self._transport.ask([request])[0]["version"] != self._transport.versions(self.name)[0]:
            if time.monotonic() > deadline:
                raise NoAnswerError("The serve job has not loaded the served version. See its log.")
            time.sleep(POLL_SECONDS)
        self._has_changed = False
