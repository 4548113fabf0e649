"""Schemas from a registry, for a stack whose `wire` is `confluent`."""

import json
from collections.abc import Mapping
from typing import Any

import fastavro
import requests

from accrue._errors import AccrueError


class Registry:
    SETTINGS = ("schema.registry.url", "basic.auth.user.info", "bearer.auth.token")

    def __init__(self, config: Mapping[str, Any], timeout: float) -> None:
        self._url, self._login, self._token = (config.get(name) for name in self.SETTINGS)
        self._timeout = timeout
        self._schemas: dict[int, Any] = {}

    def schema(self, number: int) -> Any:
        if not self._url:
            raise AccrueError("The stack writes Confluent's wire format. Give schema.registry.url in config.")
        if number not in self._schemas:
            try:
                response = requests.get(
                    f"{self._url.rstrip('/')}/schemas/ids/{number}",
                    auth=self._login.partition(":")[::2] if self._login else None,
                    headers={"Authorization": f"Bearer {self._token}"} if self._token else {},
                    timeout=self._timeout,
                )
                response.raise_for_status()
                self._schemas[number] = fastavro.parse_schema(json.loads(response.json()["schema"]))
            except requests.RequestException as failure:
                raise AccrueError(f"The registry has not given a schema ({failure}). Check config.") from failure
        return self._schemas[number]
