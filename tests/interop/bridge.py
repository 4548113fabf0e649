"""Calls Accrue in one JVM. The other end is dev.accrue.testing.interop.Bridge."""

import base64
import json
import os
import re
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

Input = str | bytes
"""A text, or the content of an image file."""

Chat = Sequence[Mapping[str, str]]
"""Turns, each with a role and a content."""

Matrix = NDArray[np.float32]

EXACT = {"precision": "fp32", "gate": "off"}


class RefusedError(Exception):
    """Accrue refused its input, with this message."""


@dataclass(frozen=True)
class Example:
    task: str
    label: str
    input: Input


@dataclass(frozen=True)
class Prediction:
    label: str
    confidences: dict[str, float]


@dataclass(frozen=True)
class Written:
    prompt: list[int]
    logits: Matrix
    tokens: list[int]
    text: str


@dataclass(frozen=True)
class Accrue:
    calls: IO[str]
    answers: IO[str]

    def features(
        self, backbone: str | Path, inputs: Sequence[Input], max_tokens: int = 64, image_size: int = 0
    ) -> Matrix:
        values = self._call(
            "Features", backbone=str(backbone), inputs=_items(inputs), maxTokens=max_tokens, imageSize=image_size
        )
        return np.array(values, np.float32).reshape(len(inputs), -1)

    def label_weights(self, backbone: Path, labels: Sequence[str]) -> Matrix:
        values = self._call("LabelWeights", backbone=str(backbone), labels=labels)
        return np.array(values, np.float32).reshape(len(labels), -1)

    def write(self, backbone: str | Path, prompt: str | Chat, max_tokens: int) -> Written:
        text, chat = (prompt, []) if isinstance(prompt, str) else (None, prompt)
        found = self._call("Write", backbone=str(backbone), text=text, chat=chat, maxTokens=max_tokens)
        logits = np.array(found["logits"], np.float32).reshape(len(found["prompt"]), -1)
        return Written(found["prompt"], logits, found["tokens"], found["text"])

    def learn_and_export(
        self,
        backbone: str | Path,
        settings: Mapping[str, str],
        tasks: Sequence[Sequence[Example]],
        folder: Path,
        queries: Sequence[Input],
        full: bool = False,
        queried_task: str | None = None,
    ) -> list[Prediction]:
        found = self._call(
            "LearnAndExport",
            backbone=str(backbone),
            settings={**EXACT, **settings},
            tasks=[
                [{"task": one.task, "label": one.label, "item": _item(one.input)} for one in task] for task in tasks
            ],
            folder=str(folder),
            full=full,
            queries=_items(queries),
            queriedTask=queried_task,
        )
        return [_prediction(one) for one in found]

    def merge(
        self,
        backbone: str | Path,
        settings: Mapping[str, str],
        folder: Path,
        queries: Sequence[Input],
        labels: Sequence[str] = (),
    ) -> list[Prediction]:
        found = self._call(
            "Merge",
            backbone=str(backbone),
            settings={**EXACT, **settings},
            folder=str(folder),
            task="imported",
            labels=labels,
            queries=_items(queries),
        )
        return [_prediction(one) for one in found]

    def learn_to_write(
        self,
        backbone: Path,
        settings: Mapping[str, str],
        tasks: Sequence[Mapping[str, str]],
        folder: Path,
        full: bool,
        prompts: Sequence[str],
        max_tokens: int,
    ) -> list[str]:
        found = self._call(
            "LearnToWrite",
            backbone=str(backbone),
            settings={**EXACT, **settings},
            tasks=tasks,
            folder=str(folder),
            full=full,
            prompts=prompts,
            maxTokens=max_tokens,
        )
        return list(found)

    def merge_writer(self, backbone: Path, folder: Path, prompts: Sequence[str], max_tokens: int) -> list[str]:
        return list(
            self._call("MergeWriter", backbone=str(backbone), folder=str(folder), prompts=prompts, maxTokens=max_tokens)
        )

    def command(self, *arguments: str | Path) -> str:
        """The output of the accrue command, which must succeed."""
        run = self._call("Command", arguments=[str(argument) for argument in arguments])
        if run["exitCode"] != 0:
            raise RefusedError(run["err"])
        return str(run["out"])

    def _call(self, name: str, **fields: object) -> Any:
        print(json.dumps({"call": name, **fields}), file=self.calls, flush=True)
        line = self.answers.readline()
        if not line:
            raise RuntimeError("The JVM has ended. Its error is on stderr.")
        answer = json.loads(line)
        if "refusal" in answer:
            raise RefusedError(answer["refusal"])
        return answer["result"]


@contextmanager
def started() -> Iterator[Accrue]:
    """Starts the JVM with the command in ACCRUE_BRIDGE, a JSON list. It ends when its input does."""
    command = json.loads(os.environ["ACCRUE_BRIDGE"])
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, encoding="utf-8") as jvm:
        assert jvm.stdin and jvm.stdout
        yield Accrue(jvm.stdin, jvm.stdout)


@contextmanager
def up(*arguments: str | Path, heap: str = "4g") -> Iterator[tuple[str, str]]:
    """Runs 'accrue up' in a JVM of its own, and gives the addresses of its broker and its monitor."""
    java = json.loads(os.environ["ACCRUE_BRIDGE"])[:-1]
    command = [*java, f"-Xmx{heap}", "dev.accrue.cli.Accrue", "up", "--port", "0", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8") as jvm:
        try:
            assert jvm.stdout
            ready = re.match(r"Ready: Kafka at (\S+), .* at (\S+)", jvm.stdout.readline())
            assert ready, "The stack has not started. Its error is on stderr."
            yield ready[1], ready[2]
        finally:
            jvm.kill()


def _item(one: Input) -> dict[str, str]:
    return {"text": one} if isinstance(one, str) else {"image": base64.b64encode(one).decode()}


def _items(inputs: Sequence[Input]) -> list[dict[str, str]]:
    return [_item(one) for one in inputs]


def _prediction(found: Any) -> Prediction:
    return Prediction(found["label"], {score["label"]: score["confidence"] for score in found["top"]})
