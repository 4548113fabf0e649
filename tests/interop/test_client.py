"""The Python package against a running stack, over HTTP and over Kafka."""

import os
import shutil
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import datasets
import pandas
import pytest
import requests

import accrue
from stacks import MINILM, ROOT, TICKETS

pytestmark = pytest.mark.filterwarnings("ignore:Data check:accrue.AccrueWarning")

ROWS = pandas.read_csv(TICKETS)
QUICK = {"backbone": MINILM, "method": "frozen", "progress": False}


@pytest.fixture(scope="module", params=["http", "kafka"])
def way(request):
    return request.param


@pytest.fixture(scope="module")
def client(stack, way):
    with stack.connect(way) as connected:
        yield connected


def test_it_learns_a_new_label_and_rolls_it_back(client, way, capsys):
    model = client.model(f"équipe/{way}")
    rows = ROWS.assign(split=["test" if index % 4 == 0 else "train" for index in ROWS.index])
    first, second = rows[rows.task != "account"], rows[rows.task == "account"]
    report = model.learn(first, **QUICK | {"progress": True})
    assert "48/48" in capsys.readouterr().err
    assert (report.version, report.tasks, report.trained, report.measured_on) == (2, ["cards", "payments"], 36, "test")
    assert report.matrix[0][1] is None and report.accuracy == sum(report.matrix[1]) / 2 > 80
    assert model.learn(first, **QUICK) == report
    assert model.predict("I forgot my password").label != "login_problem"

    model.learn(second, **QUICK)
    assert [one.label for one in model.predict(["I forgot my password", "my card is gone"])] == [
        "login_problem",
        "card_lost",
    ]
    assert model.rollback(2).tasks == ["payments"]
    assert model.predict("I forgot my password").version == 2
    assert [one.status for one in model.versions()] == ["released", "served", "undone"]
    with pytest.raises(accrue.RejectedError, match="99"):
        model.rollback(99)
    assert model.learn(second, **QUICK).version == 4


def test_predictions_keep_their_order_on_several_threads(client, tickets):
    model = client.model(tickets.name)
    with ThreadPoolExecutor(2) as pool:
        forward, backward = pool.map(model.predict, [ROWS.text, ROWS.text[::-1]])
    assert [one.top for one in forward] == [pytest.approx(one.top, abs=1e-4) for one in backward[::-1]]
    assert (ROWS.label == [one.label for one in forward]).mean() > 0.9
    narrow = model.predict("my card is gone", task="payments", top=5, version=2)
    assert (set(narrow.top), narrow.version) == ({"refund", "transfer_late"}, 2)
    assert model.predict([]) == []
    assert model.predict(datasets.Dataset.from_pandas(ROWS[:1])["text"])[0].label == "card_lost"
    with pytest.raises(TypeError, match="one column"):
        model.predict(ROWS)


def test_a_language_model_answers_with_a_completion(stack, client):
    asked = {"text": "rain", "max_tokens": 8}
    written = requests.post(stack.url + "api/predict", json=asked, auth=("", stack.token)).json()["completion"]
    assert client.model().predict("rain", max_tokens=8).completion == written != ""


def test_feedback_and_a_stream_reach_the_fast_lane(client, way):
    model = client.model(f"stream-{way}")
    model.learn(ROWS[ROWS.task == "cards"], **QUICK)
    for prediction in model.predict(ROWS[ROWS.label == "refund"].text[:4]):
        model.feedback(prediction, "refund")
    model.send(ROWS[ROWS.label == "login_problem"][["text", "label"]][:4])
    deadline = time.monotonic() + 60
    while len(top := model.predict("I want my money back", top=9).top) < 4 and time.monotonic() < deadline:
        time.sleep(0.2)
    assert set(top) == {"card_lost", "pin_change", "refund", "login_problem"}


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda model: model.predict("a"), "has learned nothing"),
        (lambda model: model.predict("a", top=0), "'top' must be at least 1"),
        (lambda model: model.learn([("a", "x")], backbone="none", progress=False), "no backbone 'none'"),
        (lambda model: model.learn([("a", "x")], settings={"epoch": 1}, **QUICK), "epoch"),
        (lambda model: model.learn([("a", "x" * 300)], **QUICK), "'label' has 300 characters"),
    ],
    ids=["model", "request", "backbone", "setting", "sample"],
)
def test_an_error_has_the_reason_of_the_reject(client, call, reason):
    with pytest.raises(accrue.RejectedError) as refusal:
        call(client.model("mistakes"))
    assert reason in refusal.value.reason


def test_no_sample_is_sent_with_a_setting_that_is_refused(stack, monkeypatch):
    sent = []
    client = stack.connect()
    send = client._transport.send
    monkeypatch.setattr(client._transport, "send", lambda events: (sent.extend(events), send(events)))
    with pytest.raises(accrue.RejectedError, match="epochs"):
        client.model("mistakes").learn(ROWS, settings={"epochs": -1}, progress=False)
    assert {event["type"] for event in sent} == {"task"}


def test_a_row_that_the_job_rejects_is_reported_and_the_others_are_learned(client, way):
    rows = [("I can't find my card", "card_lost"), ("a new PIN", "pin_change"), (ROOT / "docs/glimpse.png", "picture")]
    with pytest.warns(accrue.AccrueWarning) as warnings:
        report = client.model(f"mixed-{way}").learn(rows, **QUICK)
    assert report.trained == 2 and len(report.rejects) == 1
    assert any(report.rejects[0] in str(warning.message) for warning in warnings)


def test_a_wrong_address_or_token_is_named(stack):
    with pytest.raises(accrue.AccrueError, match="needs its token"):
        accrue.connect(stack.url, token="another token").model().versions()
    with (
        pytest.raises(accrue.AccrueError, match="Check the prefix"),
        accrue.connect(kafka=stack.kafka, prefix="x") as client,
    ):
        client.model().versions()
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        for way in ({"url": address}, {"kafka": address}):
            with (
                pytest.raises(accrue.NoAnswerError, match="Check the address"),
                accrue.connect(**way, timeout=0.3) as client,
            ):
                client.model().versions()


def test_the_example_runs_on_the_installed_package(stack, tmp_path):
    source = shutil.copytree(ROOT / "clients/python", tmp_path / "source")
    offline = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--disable-pip-version-check"]
    subprocess.run(
        [sys.executable, "-m", "pip", "install", *offline, "--target", tmp_path / "site", source], check=True
    )
    choice = {"action": "open", "model": "tickets", "backbone": MINILM, "settings": {"method": "frozen"}}
    requests.post(stack.url + "api/tasks", json=choice, auth=("", stack.token)).raise_for_status()
    printed = subprocess.check_output(
        [sys.executable, ROOT / "examples/python/tickets.py", TICKETS, stack.url],
        env=os.environ | {"PYTHONPATH": str(tmp_path / "site"), "ACCRUE_TOKEN": stack.token},
        text=True,
    )
    assert "Version 3 knows cards, payments, account." in printed and "is card_lost" in printed
    assert (tmp_path / "site/accrue/py.typed").exists()
