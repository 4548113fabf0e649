"""The way through the monitor's HTTP API."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import requests
import urllib3

from accrue import _codec
from accrue._codec import Event
from accrue._errors import AccrueError, NoAnswerError, RejectedError
from accrue._transport import POLL_SECONDS

_PATHS = {"sample": "api/samples", "task": "api/tasks", "feedback": "api/feedback"}

# Well within the monitor's limits on a body's bytes and values.
_MOST_EVENTS = 500
_MOST_BYTES = 1 << 20

# The monitor itself gives up on a silent job, but waits for minutes on one that writes.
_PREDICT_SECONDS = 700


class HttpTransport:
    def __init__(self, url: str, token: str | None, verify: bool | str, timeout: float) -> None:
        self.timeout = timeout
        self._url = (url if "://" in url else "http://" + url).rstrip("/") + "/"
        self._verify = verify
        self._session = requests.Session()
        if token:
            self._session.headers["Authorization"] = "Bearer " + token.strip()
        # A repeated sample or close counts once, because it has the same id or group.
        retry = urllib3.Retry(
            8,
            connect=1,
            read=0,
            other=0,
            status_forcelist=[429, 503],
            allowed_methods=None,
            backoff_factor=0.25,
            raise_on_status=False,
        )
        self._session.mount(self._url, requests.adapters.HTTPAdapter(max_retries=retry))

    def send(self, events: Sequence[Event]) -> None:
        if events and events[0]["type"] == "sample":
            for body in _bodies(events):
                self.call(_PATHS["sample"], body)
        else:
            for event in events:
                self.call(_PATHS[event["type"]], _codec.to_json(event))

    @contextmanager
    def channel(self, model: str) -> Iterator[_Channel]:
        yield _Channel(self, model, self.call("api/events", model=model)["cursor"])

    def ask(self, asked: Sequence[Event]) -> list[Event]:
        answers = []
        for body in _bodies(asked):
            for answer in self.call("api/predict/batch", body, seconds=_PREDICT_SECONDS):
                if "error" in answer:
                    raise RejectedError(answer["error"])
                # A completion comes without a classifier's fields.
                answers.append(_codec.from_json({"label": "", "confidence": 0, "top": []} | answer, "prediction"))
        return answers

    def versions(self, model: str) -> tuple[int, list[Event]]:
        found = self.call("api/versions", model=model)
        return found["served"], [_codec.from_json(version | {"model": model}) for version in found["versions"]]

    def close(self) -> None:
        self._session.close()

    def call(self, path: str, body: bytes | None = None, seconds: float = 0, **query: str) -> Any:
        try:
            response = self._session.request(
                "GET" if body is None else "POST",
                self._url + path,
                params=query,
                data=body,
                headers={"Content-Type": "application/json"},
                timeout=(self.timeout, max(self.timeout, seconds)),
                verify=self._verify,
            )
        except requests.RequestException as failure:
            raise NoAnswerError(
                f"The monitor has not answered ({failure}). Check the address that 'accrue up' prints."
            ) from failure
        try:
            answer = response.json()
            if response.ok:
                return answer
            reason = str(answer["error"])
        except ValueError, LookupError, TypeError:
            raise AccrueError(
                f"/{path} has answered {response.status_code}, and not as Accrue's monitor does. Check the address."
            ) from None
        if response.status_code == 401:
            raise AccrueError("The monitor needs its token. Give it to connect(), or set ACCRUE_TOKEN.")
        raise {400: RejectedError, 413: RejectedError, 504: NoAnswerError}.get(response.status_code, AccrueError)(
            reason
        )


@dataclass
class _Channel:
    transport: HttpTransport
    model: str
    cursor: str

    def send(self, events: Sequence[Event]) -> None:
        self.transport.send(events)

    def poll(self) -> list[Event]:
        time.sleep(POLL_SECONDS)
        found = self.transport.call("api/events", model=self.model, after=self.cursor)
        self.cursor = found["cursor"]
        return [event if event["type"] == "reject" else _codec.from_json(event) for event in found["events"]]


def _bodies(events: Sequence[Event]) -> Iterator[bytes]:
    """JSON arrays that hold the events between them."""
    items: list[bytes] = []
    size = 0
    for item in map(_codec.to_json, events):
        if items and (len(items) == _MOST_EVENTS or size + len(item) > _MOST_BYTES):
            yield b"[%b]" % b",".join(items)
            items, size = [], 0
        items.append(item)
        size += len(item)
    if items:
        yield b"[%b]" % b",".join(items)
