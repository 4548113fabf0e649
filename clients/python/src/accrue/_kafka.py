"""The way straight through the topics."""

import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, KafkaException, Producer, TopicPartition

from accrue import _codec
from accrue._codec import Event
from accrue._errors import AccrueError, NoAnswerError, RejectedError
from accrue._registry import Registry
from accrue._transport import POLL_SECONDS

# Each kind's topic, and the field that is its key.
_ROUTES = {
    "sample": ("samples", "id"),
    "task": ("tasks", "model"),
    "request": ("requests", "id"),
    "feedback": ("feedback", "id"),
}

# Fewer than a producer's queue holds.
_AT_ONCE = 10_000

# One of the serve job's micro-batches. It refuses requests when too many wait.
_OPEN_REQUESTS = 256

_WRITING_SECONDS = 300

Place = tuple[str, int, int]
"""A record's topic, partition and offset."""


class KafkaTransport:
    def __init__(self, servers: str, prefix: str, config: Mapping[str, Any], timeout: float) -> None:
        self.timeout = timeout
        self._servers = servers
        self._prefix = prefix
        self._registry = Registry(config, timeout)
        self._config = {"bootstrap.servers": servers, "log_level": 3} | {
            name: value for name, value in config.items() if name not in Registry.SETTINGS
        }
        # Java's partitioner, so that a model's task events stay in order with those of other clients.
        own = {"partitioner": "murmur2_random", "enable.idempotence": True, "message.timeout.ms": int(timeout * 1000)}
        with self._explained():
            self._producer = Producer(
                {name: value for name, value in (own | self._config).items() if name != "group.id"}
            )
        self._idle: list[Consumer] = []
        self._archive_lock = threading.Lock()
        self._archive_offsets: dict[int, int] = {}
        # The adapters topic's version and release events by their keys, in the order in which they were written.
        self._archive: dict[bytes, Event] = {}

    def send(self, events: Sequence[Event]) -> None:
        self.write(events)

    def write(self, events: Sequence[Event]) -> dict[Place, Event]:
        """Returns where each lies, which is all that a reject is sure to say of its record."""
        places: dict[Place, Event] = {}
        failures: list[KafkaError] = []

        def delivered(event: Event, failure: KafkaError | None, record: Any) -> None:
            if failure:
                failures.append(failure)
            else:
                places[record.topic(), record.partition(), record.offset()] = event

        with self._explained():
            for count, event in enumerate(events, 1):
                topic, key = _ROUTES[event["type"]]
                value = _codec.to_avro(event)
                self._producer.produce(self._topic(topic), value, event[key], on_delivery=partial(delivered, event))
                if count % _AT_ONCE == 0 or count == len(events):
                    # Another thread's flush may be the one that calls back.
                    while len(places) < count and not failures:
                        self._producer.flush(POLL_SECONDS)
                if failures:
                    raise KafkaException(failures[0])
        return places

    @contextmanager
    def channel(self, model: str, answers: str = "metrics") -> Iterator[_Channel]:
        with self._consumer() as consumer:
            consumer.assign(self._ends(consumer, answers) + self._ends(consumer, "rejects"))
            yield _Channel(self, consumer, model)

    def ask(self, asked: Sequence[Event]) -> list[Event]:
        answers: dict[str, Event] = {}
        with self.channel(asked[0]["model"], "predictions") as channel:
            for first in range(0, len(asked), _OPEN_REQUESTS):
                answers |= self._answers(channel, {one["id"]: one for one in asked[first : first + _OPEN_REQUESTS]})
        return [answers[request["id"]] for request in asked]

    def _answers(self, channel: _Channel, asked: dict[str, Event]) -> dict[str, Event]:
        channel.send(list(asked.values()))
        answers: dict[str, Event] = {}
        heard, patience = time.monotonic(), self.timeout
        while len(answers) < len(asked):
            again = []
            for event in (event for event in channel.poll() if event["id"] in asked):
                if event["type"] != "reject":
                    answers[event["id"]] = event
                    heard = time.monotonic()
                elif event["reason"].startswith("Too many requests") and time.monotonic() - heard < self.timeout:
                    again.append(asked[event["id"]])
                else:
                    raise RejectedError(event["reason"])
            if again:
                time.sleep(POLL_SECONDS)
                channel.send(again)
            if time.monotonic() - heard > patience:
                # Only the versions of a model that writes have no labels.
                if patience > self.timeout or all(version["labels"] for version in self.versions(channel.model)[1]):
                    raise NoAnswerError("No serve job has answered. Start one with 'accrue up'.")
                patience += _WRITING_SECONDS
        return answers

    def versions(self, model: str) -> tuple[int, list[Event]]:
        with self._archive_lock:
            self._read_archive()
            events = [event for event in self._archive.values() if event["model"] == model]
        served = 0
        versions: list[Event] = []
        for event in events:
            if event["type"] == "version":
                # A learner that has lost its checkpoints numbers from 1 again.
                versions = [*(older for older in versions if older["version"] < event["version"]), event]
            if event.get("held") is None:
                served = event["version"]
        return served, versions

    def _read_archive(self) -> None:
        with self._consumer() as consumer:
            ends = {
                end.partition: end.offset
                for end in self._ends(consumer, "adapters")
                if end.offset > self._archive_offsets.get(end.partition, 0)
            }
            topic = self._topic("adapters")
            consumer.assign(
                [TopicPartition(topic, one, self._archive_offsets.get(one, OFFSET_BEGINNING)) for one in ends]
            )
            heard = time.monotonic()
            while ends:
                record = consumer.poll(POLL_SECONDS)
                if record is None:
                    if time.monotonic() - heard > self.timeout:
                        raise KafkaException(KafkaError(KafkaError._TIMED_OUT))
                    continue
                heard = time.monotonic()
                self._index(record, ends)

    def _index(self, record: Any, ends: dict[int, int]) -> None:
        if _is_end(record):
            self._archive_offsets[record.partition()] = record.offset()
            ends.pop(record.partition(), None)
            return
        key = record.key() or b""
        if key.startswith(b"model/") and record.value() is None:
            deleted = key.split(b"/", 2)[2].decode()
            self._archive = {other: event for other, event in self._archive.items() if event["model"] != deleted}
        # A version stays listed when it leaves the topic, because learn may still wait for later ones.
        elif key.startswith((b"version/", b"release/")) and (event := self.decode(record)):
            self._archive.pop(key, None)
            self._archive[key] = event
        self._archive_offsets[record.partition()] = record.offset() + 1

    def decode(self, record: Any) -> Event | None:
        return _codec.decode(record.value(), self._registry.schema) if record.value() else None

    def close(self) -> None:
        while self._idle:
            self._idle.pop().close()
        self._producer.close()

    @contextmanager
    def _consumer(self) -> Iterator[Consumer]:
        """One that reads nothing yet. It joins no group, and commits nothing."""
        with self._explained():
            try:
                consumer = self._idle.pop()
            except IndexError:
                own = {
                    "enable.auto.commit": False,
                    "enable.partition.eof": True,
                    "auto.offset.reset": "earliest",
                    "isolation.level": "read_committed",
                    # Any other request waits behind a fetch that has found nothing yet.
                    "fetch.wait.max.ms": 20,
                }
                consumer = Consumer({"group.id": self._topic("python")} | self._config | own)
            try:
                yield consumer
            finally:
                consumer.unassign()
                self._idle.append(consumer)

    def _ends(self, consumer: Consumer, name: str) -> list[TopicPartition]:
        topic = self._topic(name)
        found = consumer.list_topics(topic, self.timeout).topics[topic]
        if found.error:
            raise AccrueError(f"Cannot read {topic} ({found.error.str()}). Check the prefix, or run 'accrue up'.")
        return [
            TopicPartition(topic, one, consumer.get_watermark_offsets(TopicPartition(topic, one), self.timeout)[1])
            for one in found.partitions
        ]

    def _topic(self, name: str) -> str:
        return f"{self._prefix}.{name}"

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except KafkaException as failure:
            error = failure.args[0]
            if error.code() == KafkaError.MSG_SIZE_TOO_LARGE:
                raise RejectedError(
                    "An event is too large for a record. Shorten its text, or scale its image down."
                ) from failure
            silent = error.code() in (KafkaError._TRANSPORT, KafkaError._TIMED_OUT, KafkaError._MSG_TIMED_OUT)
            raise (NoAnswerError if silent else AccrueError)(
                f"Kafka at {self._servers}: {error.str()}. Check the address and config."
            ) from failure


@dataclass
class _Channel:
    transport: KafkaTransport
    consumer: Consumer
    model: str
    sent: dict[Place, Event] = field(default_factory=dict)

    def send(self, events: Sequence[Event]) -> None:
        self.sent |= self.transport.write(events)

    def poll(self) -> list[Event]:
        first = self.consumer.poll(POLL_SECONDS)
        events = []
        for record in [] if first is None else [first, *self.consumer.consume(_OPEN_REQUESTS, 0)]:
            event = None if _is_end(record) else self.transport.decode(record)
            if event and event["type"] == "reject":
                if refused := self.sent.get((event["topic"], event["partition"], event["offset"])):
                    events.append(event | {"id": refused["id"], "batch": refused.get("batch")})
            elif event and event.get("model") == self.model:
                events.append(event)
        return events


def _is_end(record: Any) -> bool:
    """Whether it only marks the end of a partition. Raises any other error that it stands for."""
    error = record.error()
    if error and error.code() != KafkaError._PARTITION_EOF:
        raise KafkaException(error)
    return bool(error)
