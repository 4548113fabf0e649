"""The conversation with the learn job about one model."""

import time
import uuid
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from tqdm.auto import tqdm

from accrue import _codec, _results
from accrue._codec import Event
from accrue._errors import AccrueError, NoAnswerError, RejectedError
from accrue._results import Version
from accrue._transport import POLL_SECONDS, Channel, Transport

# After this long without news, a ping tells a busy job from one that is gone.
_SILENCE_SECONDS = 20


@dataclass
class Learner:
    transport: Transport
    channel: Channel
    model: str
    unread: list[Event] = field(default_factory=list)
    rejects: list[str] = field(default_factory=list)
    advice: list[str] = field(default_factory=list)

    def versions(self) -> list[Version]:
        return _results.versions(*self.transport.versions(self.model))

    def command(self, action: str, **fields: Any) -> Event:
        """Sends a task event, and returns the status that answers it. It may wait behind rounds for any time."""
        command = _codec.event("task", model=self.model, action=action, id=str(uuid.uuid4()), **fields)
        self.channel.send([command])
        sent = time.monotonic()
        while True:
            for event in self.unread:
                if event.get("id") == command["id"]:
                    if event["type"] == "reject":
                        raise RejectedError(event["reason"])
                    return event
            if action == "ping" and time.monotonic() - sent > self.transport.timeout:
                raise NoAnswerError("No learn job has answered. Start one with 'accrue up'.")
            if action != "ping" and time.monotonic() - sent > _SILENCE_SECONDS:
                is_idle = self.command("ping")["rounds_waiting"] == 0
                if is_idle and all(event.get("id") != command["id"] for event in self.unread + self._fetch()):
                    raise NoAnswerError(f"The answer to the {action} was lost. Check versions(), and try again.")
                sent = time.monotonic()
            self._fetch()

    def restore(self, action: str, number: int) -> Version:
        newest = self.command(action, version=number)["version"]
        # It takes effect with the next checkpoint, in which a round may already have moved on.
        while True:
            versions = {version.number: version for version in self.versions()}
            if (
                number in versions
                and max(versions) >= newest
                and (max(versions) > newest or versions[number].status == "served")
            ):
                return versions[number]
            time.sleep(POLL_SECONDS)
            self.command("ping")

    def learn(self, groups: Mapping[str, list[Event]], settings: Mapping[str, str], progress: bool) -> list[Version]:
        """Sends the groups that have no version yet, and returns the versions of all."""
        # It also has the settings checked, so that no sample is left waiting for a close that is refused.
        self.command("ping", batch=next(iter(groups)), settings=dict(settings))
        versions = self.versions()
        gated = any(name == "gate" or name.startswith("gate-margin") for name in settings)
        if not gated and all(one.group in groups or one.status == "undone" for one in versions):
            # Nothing is in service yet, as with 'accrue learn' on a model's first file.
            settings = {**settings, "gate": "off"}
        learned = _of(groups, versions)
        with tqdm(total=sum(map(len, groups.values())), desc="sending", unit="row", disable=not progress) as bar:
            for name, samples in groups.items():
                if name not in learned:
                    self.channel.send(samples)
                    close = {"action": "close", "batch": name, "samples": len(samples), "settings": dict(settings)}
                    self.channel.send([_codec.event("task", model=self.model, **close)])
            rounds = _Rounds({name: len(samples) for name, samples in groups.items()}, dict.fromkeys(learned, 1.0), bar)
            learned = self._follow(rounds, groups, learned)
            bar.update(sum(rounds.sizes.values()) - bar.n)
        # An earlier one's status has changed since it was first listed.
        learned |= _of(groups, self.versions())
        return [learned[name] for name in groups]

    def _follow(
        self, rounds: _Rounds, groups: Mapping[str, list[Event]], learned: dict[str | None, Version]
    ) -> dict[str | None, Version]:
        heard = time.monotonic()
        while len(learned) < len(groups):
            self._fetch()
            events, self.unread = self.unread, []
            for event in events:
                heard = time.monotonic()
                if event["type"] == "warning":
                    self.advice.append(event["message"])
                elif event.get("batch") in groups:
                    rounds.take(event)
            self.rejects = rounds.rejects
            status = None
            if time.monotonic() - heard > _SILENCE_SECONDS:
                status, heard = self.command("ping"), time.monotonic()
            # Also before the last round, because only the newest versions are listed.
            if status or rounds.ended() - set(learned):
                versions = self.versions()
                learned = learned | _of(groups, versions)
                is_idle = (
                    status
                    and status["rounds_waiting"] == 0
                    and status["version"] <= max((one.number for one in versions), default=0)
                )
                if (
                    is_idle
                    and len(learned) < len(groups)
                    and all(event.get("batch") not in groups for event in self.unread)
                ):
                    raise AccrueError(
                        "The learn job has no round left, but not every task has a version. See 'accrue tail metrics'."
                    )
        return learned

    def _fetch(self) -> list[Event]:
        events = self.channel.poll()
        self.unread += events
        return events


@dataclass
class _Rounds:
    """Where the rounds of some sample groups stand."""

    sizes: dict[str, int]
    fractions: dict[str | None, float]
    bar: tqdm[Any]
    places: set[tuple[str, int, int]] = field(default_factory=set)
    refused: Counter[str] = field(default_factory=Counter)
    rejects: list[str] = field(default_factory=list)

    def take(self, event: Event) -> None:
        name = event["batch"]
        match event["type"]:
            case "progress":
                self.fractions[name] = min(event["fraction"], 0.99)
                self.bar.set_description(f"{event['phase']} {', '.join(event['tasks'])}"[:40], refresh=False)
                self.bar.set_postfix_str("" if event["loss"] is None else f"loss {event['loss']:.2f}", refresh=False)
            case "round":
                self.fractions[name] = 1
            # A restart of the job may repeat one.
            case "reject" if (place := (event["topic"], event["partition"], event["offset"])) not in self.places:
                self.places.add(place)
                self.rejects.append(event["reason"])
                self.refused[name] += 1
                if event["topic"].endswith(".tasks") or self.refused[name] == self.sizes[name]:
                    raise RejectedError(event["reason"])
            case "discarded":
                raise RejectedError(event["reason"])
        done = sum(size * self.fractions.get(group, 0) for group, size in self.sizes.items())
        self.bar.update(max(0, int(done) - self.bar.n))

    def ended(self) -> set[str | None]:
        return {name for name, fraction in self.fractions.items() if fraction == 1}


def _of(groups: Mapping[str, list[Event]], versions: list[Version]) -> dict[str | None, Version]:
    return {one.group: one for one in versions if one.group in groups and one.status != "undone"}
