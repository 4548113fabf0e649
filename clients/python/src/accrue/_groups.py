"""Samples split into sample groups, one for each round."""

import hashlib
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from accrue import _codec
from accrue._codec import Event


def split(model: str, rows: Sequence[dict[str, Any]], settings: Mapping[str, str]) -> dict[str, list[Event]]:
    """By name, in the order of their tasks' first rows.

    Names and ids depend only on the content and the settings, so the learn job takes nothing twice if it is sent again.
    """
    by_task: dict[str, list[Event]] = {}
    copies: Counter[str] = Counter()
    taken = set()
    for row in rows:
        sample = _codec.event("sample", model=model, **row)
        if sample["id"] is None:
            content = _hash(sample | {"model": None})
            copies[content] += 1
            sample["id"] = f"{content}-{copies[content]}"
        if (key := (sample["task"], sample["split"], sample["id"])) in taken:
            raise ValueError(
                f"Two rows have the id {sample['id']!r}, so one would replace the other. Drop that column."
            )
        taken.add(key)
        # That method learns all tasks in one round.
        by_task.setdefault("" if settings.get("method") == "joint" else sample["task"], []).append(sample)
    run = _hash(
        {"settings": sorted(settings.items()), "tasks": [sorted(map(_hash, task)) for task in by_task.values()]}
    )
    return {
        f"{run}-{number}": [sample | {"batch": f"{run}-{number}"} for sample in task]
        for number, task in enumerate(by_task.values(), 1)
    }


def _hash(fields: Mapping[str, Any]) -> str:
    """Empty fields are left out, so that one which a later schema adds changes no name."""
    return hashlib.sha256(_codec.to_json(sorted(item for item in fields.items() if item[1]))).hexdigest()[:16]
