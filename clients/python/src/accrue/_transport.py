"""What a model needs of the way to a stack, whether that is HTTP or Kafka."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Protocol

from accrue._codec import Event

POLL_SECONDS = 0.2


class Channel(Protocol):
    """Sends one model's events, and hears what the learn job says of that model from now on."""

    def send(self, events: Sequence[Event]) -> None:
        """Returns once Kafka has them. They are of one kind."""

    def poll(self) -> list[Event]:
        """The new metrics and rejects, after a short wait. A reject has the `id` and `batch` of what it refuses."""


class Transport(Protocol):
    timeout: float

    def send(self, events: Sequence[Event]) -> None:
        """Returns once Kafka has them. They are of one kind."""

    def channel(self, model: str) -> AbstractContextManager[Channel]: ...

    def ask(self, asked: Sequence[Event]) -> list[Event]:
        """The requests' predictions, in order. Raises RejectedError if one is refused."""

    def versions(self, model: str) -> tuple[int, list[Event]]:
        """The number of the served version, or 0, and the version events, oldest first."""

    def close(self) -> None: ...
