import os
from functools import cache

import huggingface_hub
import pandas
import pytest

import bridge
import decoders
import stacks
import tiny


@pytest.fixture(scope="session")
def accrue():
    with bridge.started() as running:
        yield running


@pytest.fixture(scope="session")
def stack(tmp_path_factory):
    """The one running stack, which all tests share."""
    llama = decoders.save("llama", tmp_path_factory.mktemp("llama"))
    with stacks.started(llama, tmp_path_factory.mktemp("stack")) as running:
        yield running


@pytest.fixture(scope="session")
def tickets(stack):
    """A model that has learned docs/tickets.csv in three versions. No test changes it."""
    model = stack.connect().model("learned tickets")
    model.learn(pandas.read_csv(stacks.TICKETS), backbone=stacks.MINILM, method="frozen", progress=False)
    model.predict("This waits until the last version is served.")
    return model


@pytest.fixture(scope="session")
def base(tmp_path_factory):
    """Gives the folder of a family's tiny model."""
    return cache(lambda family: tiny.save(family, tmp_path_factory.mktemp("base") / family))


@pytest.fixture(scope="session")
def dense_base(base, tmp_path_factory):
    """A sentence-transformers model with two Dense modules and a default prompt."""
    return tiny.save_sentence_model(base("mpnet"), tmp_path_factory.mktemp("base") / "dense", "max", True, "item: ")


@pytest.fixture(scope="session")
def require_published():
    """Skips a test whose model is neither cached nor to be had, or with ACCRUE_INTEROP=required fails it."""

    def require(name):
        try:
            huggingface_hub.hf_hub_download(name, "model.safetensors")
        except OSError as failure:
            if os.environ.get("ACCRUE_INTEROP") == "required":
                raise
            pytest.skip(f"The hub does not serve {name}: {failure}")

    return require
