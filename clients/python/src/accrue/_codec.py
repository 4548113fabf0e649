"""Events to and from bytes. An event is a dict with its `type` and every field of its kind's newest schema."""

import base64
import io
import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import Any

import fastavro
import fastavro.schema

from accrue._errors import AccrueError

Event = dict[str, Any]

_MARKER = b"\xc3\x01"
_HEADER_BYTES = 10


@dataclass(frozen=True)
class _Revision:
    kind: str
    header: bytes
    parsed: Any
    expanded: Any
    """With each named type in place of its name."""


@cache
def _revisions() -> dict[str, list[_Revision]]:
    """Each kind's schemas, oldest first."""
    kinds: dict[str, list[_Revision]] = {}
    for name, schema in json.loads(resources.files("accrue").joinpath("schemas.json").read_bytes()).items():
        kind = name.partition(".")[0]
        fingerprint = fastavro.schema.fingerprint(fastavro.schema.to_parsing_canonical_form(schema), "CRC-64-AVRO")
        header = _MARKER + bytes.fromhex(fingerprint)
        kinds.setdefault(kind, []).append(
            _Revision(kind, header, fastavro.parse_schema(schema), fastavro.schema.expand_schema(schema))
        )
    return kinds


@cache
def _by_header() -> dict[bytes, _Revision]:
    return {revision.header: revision for revisions in _revisions().values() for revision in revisions}


def event(kind: str, /, **fields: Any) -> Event:
    """Fields that are absent or None get their defaults."""
    return {"type": kind, **_resolved(_revisions()[kind][-1].expanded, fields)}


def from_json(fields: dict[str, Any], kind: str | None = None) -> Event:
    """An event of a kind that a later release has added stays as it is."""
    kind = kind or fields["type"]
    return event(kind, **fields) if kind in _revisions() else fields


def to_json(value: Any) -> bytes:
    """Of an event, or of a list of them."""
    return json.dumps(value, default=lambda image: base64.b64encode(image).decode()).encode()


def to_avro(whole: Event) -> bytes:
    """Single-object Avro with the oldest schema that holds the event, so that older jobs read it too."""
    revision = next(one for one in _revisions()[whole["type"]] if _holds(one, whole))
    body = io.BytesIO()
    fastavro.schemaless_writer(body, revision.parsed, whole)
    return revision.header + body.getvalue()


def decode(value: bytes, registered: Callable[[int], Any]) -> Event | None:
    """Reads any of the three wires; None if the record is no event. `registered` gives the schema with an id."""
    if value.startswith(_MARKER) and value[:_HEADER_BYTES] not in _by_header():
        raise AccrueError("A later release of Accrue has written an event that this package cannot read. Upgrade it.")
    try:
        if value.startswith(_MARKER):
            revision = _by_header()[value[:_HEADER_BYTES]]
            return event(revision.kind, **_read(revision.parsed, value[_HEADER_BYTES:]))
        if value.startswith(b"\0"):
            schema = registered(int.from_bytes(value[1:5]))
            return event(schema["name"].rpartition(".")[2].lower(), **_read(schema, value[5:]))
        return from_json(json.loads(value))
    except EOFError, LookupError, TypeError, ValueError, AttributeError:
        return None


def _read(schema: Any, body: bytes) -> Any:
    return fastavro.schemaless_reader(io.BytesIO(body), schema)


def _holds(revision: _Revision, whole: Event) -> bool:
    try:
        return event(revision.kind, **_resolved(revision.expanded, whole)) == whole
    except ValueError:
        return False


def _resolved(schema: Any, value: Any) -> Any:
    """The value with the schema's fields and no others, and with JSON's strings as the bytes or floats they are."""
    if isinstance(schema, list):
        # Every union is [null, something].
        return None if value is None else _resolved(schema[1], value)
    match schema if isinstance(schema, str) else schema["type"]:
        case "record":
            return {field["name"]: _field(field, value.get(field["name"])) for field in schema["fields"]}
        case "array":
            return [_resolved(schema["items"], item) for item in value]
        case "bytes" if isinstance(value, str):
            return base64.b64decode(value)
        case "double":
            return float(value)
    return value


def _field(field: Any, value: Any) -> Any:
    if value is None and "default" not in field:
        raise ValueError(f"'{field['name']}' is missing. Give it a value.")
    return _resolved(field["type"], field.get("default") if value is None else value)
