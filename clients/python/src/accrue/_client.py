import os
from collections.abc import Mapping
from typing import Any, Self

from accrue._http import HttpTransport
from accrue._model import Model
from accrue._transport import Transport


class Client:
    """A connection to a stack. Threads may share it."""

    def __init__(self, transport: Transport) -> None:
        self._transport = transport

    def model(self, name: str = "default") -> Model:
        return Model(self._transport, name)

    def close(self) -> None:
        self._transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def connect(
    url: str | None = None,
    *,
    token: str | None = None,
    verify: bool | str = True,
    kafka: str | None = None,
    prefix: str = "accrue",
    config: Mapping[str, Any] | None = None,
    timeout: float = 60,
) -> Client:
    """Connects to the monitor at `url`, or to the topics on the brokers `kafka`.

    Args:
        token: The monitor's; by default that in ACCRUE_TOKEN.
        verify: For HTTPS, a file with the certificates to trust.
        prefix: That of the topics.
        config: librdkafka's settings, such as those for SASL and TLS, and `schema.registry.url`.
        timeout: The seconds to wait for a sign of life. A round may take any time.
    """
    if url and not kafka:
        return Client(HttpTransport(url, token or os.environ.get("ACCRUE_TOKEN"), verify, timeout))
    if kafka and not url:
        # Only now, because it loads a native library.
        from accrue._kafka import KafkaTransport

        return Client(KafkaTransport(kafka, prefix, config or {}, timeout))
    raise ValueError("Give either the monitor's url or kafka='HOST:PORT'. 'accrue up' prints both.")
