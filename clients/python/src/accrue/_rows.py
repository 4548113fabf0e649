"""Lists, data frames and Hugging Face data sets as the fields of samples. None of those libraries is imported."""

import io
import numbers
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

_FIELDS = ("text", "image", "messages", "label", "labels", "completion", "task", "split", "id")
_SPLITS = {"train": "train", "test": "test", "validation": "test", "dev": "test"}


def samples(rows: Any, columns: Mapping[str, str], task: str | None) -> list[dict[str, Any]]:
    """Raises ValueError, naming the row, for one that is no sample."""
    if unknown := set(columns) - set(_FIELDS):
        raise ValueError(
            f"A sample has no field {unknown.pop()!r}. The keys of columns are among: {', '.join(_FIELDS)}."
        )
    found = []
    for index, row in enumerate(_records(rows)):
        try:
            found.append(_sample(row, columns, task))
        except ValueError as mistake:
            raise ValueError(f"The row at index {index} is no sample: {mistake}") from None
    if not found:
        raise ValueError("There are no rows. Give at least one.")
    return found


def content(value: Any) -> dict[str, Any]:
    """The field for one input: a text, an image, or a chat."""
    if isinstance(value, str) and value.strip():
        return {"text": value}
    if _is_list(value):
        return {"messages": _messages(value)}
    return {"image": _image(value)}


def target(value: Any) -> dict[str, Any]:
    """The field for a label, or for a list of them."""
    return {"labels": [name(one) for one in value]} if _is_list(value) else {"label": name(value)}


def name(value: Any) -> str:
    """A label, a task or an id. A column of whole numbers with a gap comes from pandas as floats, so 1.0 is 1."""
    if _is_missing(value):
        raise ValueError("a label is missing. Drop the rows that have none.")
    return str(int(float(value)) if isinstance(value, float) and value.is_integer() else value)


def _records(rows: Any) -> Iterator[Any]:
    if isinstance(rows, str | bytes | os.PathLike):
        raise TypeError("The rows are a text or a path. Read the file first, as with pandas.read_csv.")
    if hasattr(rows, "itertuples"):
        yield from rows.to_dict("records")
    elif hasattr(rows, "features"):
        features = rows.features or {}
        for row in rows:
            yield {column: _named(features.get(column), value) for column, value in row.items()}
    elif isinstance(rows, Mapping) and all(hasattr(part, "features") for part in rows.values()):
        for split, part in rows.items():
            yield from (row | {"split": split} for row in _records(part))
    elif isinstance(rows, Mapping):
        if not all(map(_is_list, rows.values())):
            raise TypeError("The rows are one dict, whose values are no columns. Put it in a list.")
        yield from (dict(zip(rows, values, strict=True)) for values in zip(*rows.values(), strict=True))
    else:
        yield from rows


def _named(feature: Any, value: Any) -> Any:
    """A ClassLabel's number as its name. -1 hides a label."""
    if hasattr(feature, "int2str"):
        return None if value is None or value < 0 else feature.int2str(value)
    return (
        [_named(feature.feature, one) for one in value]
        if hasattr(feature, "feature") and isinstance(value, list)
        else value
    )


def _sample(row: Any, columns: Mapping[str, str], task: str | None) -> dict[str, Any]:
    if not isinstance(row, Mapping):
        row = row._asdict() if hasattr(row, "_asdict") else row
    if not isinstance(row, Mapping):
        if not _is_list(row) or len(row) != 2:
            raise ValueError("it is neither a dict nor a pair. Give (text, label).")
        return content(row[0]) | target(row[1]) | {"task": task}
    if absent := [column for column in columns.values() if column not in row]:
        raise ValueError(f"it has no column {absent[0]!r}, only {list(row)}.")
    cells = {field: row.get(columns.get(field, field)) for field in _FIELDS}
    given = {field: value for field, value in cells.items() if not _is_missing(value)}
    source = _one_of(("text", "image", "messages"), given, columns)
    answer = _one_of(("label", "labels", "completion"), given, columns)
    if source is None or (answer is None and source != "messages"):
        lacking = "label" if source else "text"
        raise ValueError(f"it has no {lacking}. Drop it, or name one of {list(row)} in columns={{'{lacking}': ...}}.")
    value = given[source]
    # A path in the column of images, and a number in that of texts.
    sample = content(
        Path(value)
        if source == "image" and isinstance(value, str)
        else str(value)
        if isinstance(value, numbers.Number)
        else value
    )
    if answer:
        sample |= {"completion": str(given[answer])} if answer == "completion" else target(given[answer])
    split = _SPLITS.get(str(given.get("split", "train")).lower())
    if split is None:
        raise ValueError(f"its split is {given['split']!r}. Keep only those of: {', '.join(_SPLITS)}.")
    names = {field: name(given[field]) for field in ("task", "id") if field in given}
    return sample | names | {"split": split} | ({"task": task} if task else {})


def _one_of(fields: tuple[str, ...], given: Mapping[str, Any], columns: Mapping[str, str]) -> str | None:
    """A field that the caller has named outranks those that only happen to be columns."""
    found = [field for field in [field for field in fields if field in columns] or fields if field in given]
    if len(found) > 1:
        raise ValueError(f"it has both {found[0]} and {found[1]}. Choose with columns={{'{found[0]}': '{found[0]}'}}.")
    return found[0] if found else None


def _messages(turns: Iterable[Any]) -> list[dict[str, str]]:
    if not all(isinstance(turn, Mapping) and isinstance(turn.get("content"), str) and "role" in turn for turn in turns):
        raise ValueError("an input is a list, but no chat. Give each turn a role and a content.")
    return [{"role": str(turn["role"]), "content": turn["content"]} for turn in turns]


def _image(value: Any) -> bytes:
    if isinstance(value, Mapping) and (value.get("bytes") or value.get("path")):
        return _image(value.get("bytes") or Path(value["path"]))
    if isinstance(value, os.PathLike):
        return Path(value).read_bytes()
    if hasattr(value, "getbands"):
        file = io.BytesIO()
        value.convert("RGB").save(file, "PNG")
        return file.getvalue()
    if not isinstance(value, bytes) or not value:
        raise ValueError(f"{value!r:.40} is no input. Give a text that is not empty, an image or a chat.")
    return value


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | set | frozenset) or getattr(value, "ndim", 0) > 0


def _is_missing(value: Any) -> bool:
    """None, a blank text, NaN, or pandas' NA and NaT."""
    if isinstance(value, str):
        return not value.strip()
    return (
        value is None
        or type(value).__name__ in ("NAType", "NaTType")
        or (isinstance(value, numbers.Real) and value != value)
    )
