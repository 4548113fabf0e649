"""The running stack that the tests of clients and routes share."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import accrue
import bridge

ROOT = Path(__file__).parents[2]
TICKETS = ROOT / "docs/tickets.csv"
MINILM = "sentence-transformers/all-MiniLM-L6-v2"
TOKEN = "the-token-of-the-tests"


@dataclass(frozen=True)
class Stack:
    """Its default backbone is the tiny `llama`, so a model that classifies first chooses MINILM."""

    kafka: str
    url: str
    llama: Path
    token: str = TOKEN

    def connect(self, way: str = "http") -> accrue.Client:
        return accrue.connect(self.url, token=self.token) if way == "http" else accrue.connect(kafka=self.kafka)


@contextmanager
def started(llama: Path, folder: Path) -> Iterator[Stack]:
    (folder / "token").write_text(TOKEN)
    options = ["--dir", folder / "state", "--token-file", folder / "token", "--backbone", llama, "--backbone", MINILM]
    settings = [
        "threads=1",
        "checkpoint-seconds=0.5",
        "quiet-seconds=0.3",
        "close-timeout-seconds=4",
        "round-seconds=600",
    ]
    with bridge.up(*map(str, options), *(f"--set={setting}" for setting in settings)) as (kafka, url):
        yield Stack(kafka, url, llama)
