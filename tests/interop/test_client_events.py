"""The Python package without a stack: the vectors that Java also passes, and the rows that it reads."""

import base64
import io
import json

import datasets
import fastavro
import numpy as np
import pandas
import pytest
from PIL import Image

import accrue
from accrue import _codec, _groups, _rows
from stacks import ROOT

FOLDER = ROOT / "schemas/src/test/resources/dev/accrue/events"
VECTORS = [
    json.loads(line)
    for name in ("format-1.jsonl", "vectors.jsonl")
    for line in (FOLDER / name).read_bytes().splitlines()
]


def said(value):
    """Without the fields that have no value or only a default, which Java's JSON may leave out."""
    if isinstance(value, dict):
        return {name: said(item) for name, item in value.items() if item}
    return [said(item) for item in value] if isinstance(value, list) else value


@pytest.mark.parametrize("vector", VECTORS, ids=lambda vector: vector["json"]["type"])
def test_an_event_is_read_from_both_wires_and_written_as_java_does(vector):
    avro = base64.b64decode(vector["avro"])
    event = _codec.decode(avro, None)
    assert _codec.decode(json.dumps(vector["json"]).encode(), None) == event
    assert said(json.loads(_codec.to_json(event))) == said(vector["json"])
    assert _codec.to_avro(event) == avro
    if "schema" in vector:
        registry = {7: fastavro.parse_schema(vector["schema"])}
        assert _codec.decode(b"\0\0\0\0\7" + avro[10:], registry.get) == event


def test_a_later_schema_is_refused_and_a_foreign_record_is_skipped():
    with pytest.raises(accrue.AccrueError, match="Upgrade"):
        _codec.decode(b"\xc3\x01" + bytes(20), None)
    cut = base64.b64decode(VECTORS[0]["avro"])[:15]
    assert [_codec.decode(value, None) for value in (b"hello", b"[1]", b'{"type":"round"}', cut)] == [None] * 4


def read(rows, **columns):
    return [
        (one.get("text"), one.get("label", one.get("labels")), one.get("split", "train"))
        for one in _rows.samples(rows, columns, None)
    ]


@pytest.mark.parametrize(
    "rows",
    [
        [("a", 1), ["b", "2"]],
        ({"text": text, "label": label} for text, label in [("a", np.int64(1)), ("b", 2)]),
        {"text": np.array(["a", "b"]), "label": [1, 2]},
        pandas.DataFrame({"text": ["a", "b", "c"], "label": [1, 2, None], "id": pandas.NA}).dropna(subset="label"),
        pandas.DataFrame({"label": [1, 2], "text": ["a", "b"]}).itertuples(),
        datasets.Dataset.from_dict({"text": ["a", "b"], "label": [1, 2]}),
    ],
    ids=["pairs", "dicts", "columns", "frame", "named tuples", "data set"],
)
def test_rows_of_any_kind_are_the_same_samples(rows):
    assert read(rows) == [("a", "1", "train"), ("b", "2", "train")]


def test_a_data_set_gives_its_splits_and_the_names_of_its_labels():
    names = datasets.ClassLabel(names=["lost", "pin"])
    features = datasets.Features(query=datasets.Value("string"), intent=names, tags=datasets.List(names))
    part = datasets.Dataset.from_dict({"query": ["a"], "intent": [1], "tags": [[0, 1]]}, features)
    both = datasets.DatasetDict(train=part, validation=part)
    assert read(both, text="query", label="intent") == [("a", "pin", "train"), ("a", "pin", "test")]
    assert read(part.to_iterable_dataset(), text="query", labels="tags") == [("a", ["lost", "pin"], "train")]
    with pytest.raises(ValueError, match="no label"):
        read(
            datasets.Dataset.from_dict({"query": ["a"], "intent": [-1], "tags": [[]]}, features),
            text="query",
            label="intent",
        )


def test_an_image_is_sent_as_a_file(tmp_path):
    image = Image.new("RGB", (3, 2), "red")
    image.save(tmp_path / "red.png")
    for sample in _rows.samples(
        [(image, "red"), (tmp_path / "red.png", "red"), {"image": str(tmp_path / "red.png"), "label": "red"}], {}, None
    ):
        assert Image.open(io.BytesIO(sample["image"])).tobytes() == image.tobytes()


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (pandas.DataFrame({"text": ["a", "b"], "label": ["x", None]}), "index 1.*no label"),
        (pandas.DataFrame({"body": ["a"], "label": ["x"]}), "no text.*body"),
        ([("a", float("nan"))], "label is missing"),
        ([(" ", "x")], "no input"),
        (["ab"], "neither a dict nor a pair"),
        ({"text": "ab", "label": "xy"}, "Put it in a list"),
        ([{"text": "a", "label": "x", "split": "unsupervised"}], "its split"),
        ([{"text": "a", "label": "x", "completion": "y"}], "both label and completion"),
        ([{"text": text, "label": "x", "id": 1} for text in "ab"], "Two rows have the id"),
        ("tickets.csv", "Read the file"),
        ([], "no rows"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_mistake_in_the_rows_is_named_before_anything_is_sent(rows, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        accrue.Model(None, "m").learn(rows)


def test_groups_are_named_by_content_and_settings_but_not_by_order():
    def names(rows, **settings):
        return list(_groups.split("m", _rows.samples(rows, {}, None), settings))

    rows = [("a", "x"), ("a", "x"), ("b", "y")]
    assert names(rows) == names(rows[::-1])
    assert len({*names(rows), *names(rows[1:]), *names(rows, epochs="2"), *names([*rows[:2], ("b", "z")])}) == 4
