"""Other servers' clients, unpatched, against the monitor; and its replies against its OpenAPI document."""

import json
import time
from urllib.parse import quote

import huggingface_hub
import jsonschema
import numpy as np
import openai
import openapi_spec_validator
import pytest
import requests
import tritonclient.http as triton

from stacks import MINILM

TEXTS = ["my card is gone 🙁", "I want my money back", "I forgot my password"]
LABELS = ["card_lost", "refund", "login_problem"]


@pytest.fixture(scope="module")
def call(stack):
    """Calls a path of the document. The reply, and a body that is accepted, must fit their schemas."""
    document = requests.get(stack.url + "openapi.json", auth=("", stack.token)).json()
    openapi_spec_validator.validate(document)

    def check(value, part):
        schema = part["content"]["application/json"]["schema"] | {"components": document["components"]}
        jsonschema.Draft202012Validator(schema).validate(value)

    def checked(path, body=None, status=200, **names):
        method = "get" if body is None else "post"
        query = {name: value for name, value in names.items() if f"{{{name}}}" not in path}
        url = stack.url + path[1:].format(**{name: quote(str(value)) for name, value in names.items()})
        response = requests.request(method, url, json=body, params=query, auth=("", stack.token))
        assert response.status_code == status, response.text
        operation = document["paths"][path][method]
        if response.ok and body is not None:
            check(body, operation["requestBody"])
        check(
            response.json(),
            operation["responses"][str(status)] if response.ok else document["components"]["responses"]["Error"],
        )
        return response.json()

    return checked


def eventually(find):
    deadline = time.monotonic() + 60
    while not (found := find()):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    return found


def events_after(call, model, cursor, kind):
    return eventually(
        lambda: [one for one in call("/api/events", model=model, after=cursor)["events"] if one["type"] == kind]
    )


def opened(call, model):
    cursor = call("/api/events", model=model)["cursor"]
    call("/api/tasks", {"action": "open", "model": model, "backbone": MINILM, "settings": {"method": "frozen"}}, 202)
    events_after(call, model, cursor, "status")
    return cursor


def test_a_round_is_sent_and_followed(call):
    cursor = opened(call, "plain")
    samples = [
        {"model": "plain", "batch": "b", "text": text, "label": label}
        for text, label in zip(TEXTS, LABELS, strict=True)
    ]
    assert "index 3: 'label' is missing" in call("/api/samples", [*samples, {"text": "a"}], 400)["error"]
    assert call("/api/samples", samples, 202) == {"accepted": 3}
    call("/api/tasks", {"action": "close", "model": "plain", "batch": "b"}, 202)
    assert [one["version"] for one in events_after(call, "plain", cursor, "round")] == [1]
    latest = call("/api/events", model="plain", after=cursor)["cursor"]
    assert all(one["type"] != "round" for one in call("/api/events", model="plain", after=latest)["events"])
    assert "no cursor" in call("/api/events", status=400, after="7")["error"]
    assert eventually(lambda: call("/api/versions", model="plain")["versions"])[0]["trained"] == 3

    right, wrong = call(
        "/api/predict/batch", [{"model": "plain", "text": TEXTS[1]}, {"model": "plian", "text": "a", "id": "r"}]
    )
    assert (right["label"], wrong["id"]) == ("refund", "r") and "plian" in wrong["error"]
    assert "no record holds" in call("/api/predict/batch", [{"text": "a" + "\1" * 240_000}], 400)["error"]
    call("/api/feedback", {"id": call("/api/predict", {"model": "plain", "text": "a"})["id"], "label": "refund"}, 202)
    for path in ("/api/models", "/api/board", "/api/review", "/api/rejects", "/v1/models", "/v2", "/v2/health/ready"):
        call(path, model="plain")


@pytest.mark.parametrize("binary", [True, False])
def test_tritonclient_gets_the_labels(stack, tickets, binary):
    client = triton.InferenceServerClient(stack.url.removeprefix("http://").rstrip("/"))
    login = {"headers": {"Authorization": "Bearer " + stack.token}}
    assert client.is_server_live(**login) and client.is_server_ready(**login)
    assert [client.is_model_ready(tickets.name, version, **login) for version in ("", "2", "9")] == [True, True, False]
    described = client.get_model_metadata(tickets.name, **login)
    texts = triton.InferInput(described["inputs"][0]["name"], [3], "BYTES")
    texts.set_data_from_numpy(np.array([text.encode() for text in TEXTS], object), binary_data=binary)
    outputs = None if binary else [triton.InferRequestedOutput(one["name"], False) for one in described["outputs"]]
    result = client.infer(tickets.name, [texts], outputs=outputs, request_id="r1", **login)
    assert list(result.as_numpy("label")) == [label.encode() if binary else label for label in LABELS]
    assert result.as_numpy("confidence") == pytest.approx([one.confidence for one in tickets.predict(TEXTS)], abs=1e-4)
    assert json.loads(result.as_numpy("prediction")[1])["top"][0]["label"] == "refund"
    assert (result.get_response()["id"], result.get_response()["model_version"]) == ("r1", "3")
    assert client.infer(tickets.name, [texts], "1", **login).as_numpy("label")[1] in (b"card_lost", b"pin_change")
    with pytest.raises(triton.InferenceServerException, match="404.*has learned nothing"):
        client.infer("none", [texts], **login)


def test_a_tensor_of_pairs_or_numbers_is_refused(call, tickets):
    def infer(status, **tensor):
        body = {"inputs": [{"name": "text", "datatype": "BYTES", "shape": [2, 1], "data": [["a"], ["b"]]} | tensor]}
        return call("/v2/models/{model}/infer", body, status, model=tickets.name)

    assert infer(200)["outputs"][0]["shape"] == [2]
    assert "shape must be" in infer(400, shape=[1, 2])["error"]
    assert "BYTES" in infer(400, datatype="FP32")["error"]
    assert "list of strings" in infer(400, data=[1, 2])["error"]
    assert call("/v2/models/{model}", model=tickets.name)["versions"] == ["1", "2", "3"]


def test_the_inference_client_gets_the_scores(stack, call, tickets):
    client = huggingface_hub.InferenceClient(stack.url + "models/" + quote(tickets.name), token=stack.token)
    scores = client.text_classification(TEXTS[0])
    assert {one.label: one.score for one in scores} == pytest.approx(tickets.predict(TEXTS[0], top=9).top)
    assert [one.label for one in client.text_classification(TEXTS[1], top_k=1, function_to_apply="softmax")] == [
        "refund"
    ]
    with pytest.raises(huggingface_hub.errors.BadRequestError, match="are a softmax"):
        client.text_classification(TEXTS[0], function_to_apply="none")
    assert [one[0]["label"] for one in call("/models/{model}", {"inputs": TEXTS}, model=tickets.name)] == LABELS


def test_openai_gets_the_embeddings_of_a_backbone_and_of_a_model(accrue, stack, call, tickets):
    client = openai.OpenAI(base_url=stack.url + "v1", api_key=stack.token, max_retries=0)
    texts = [*TEXTS, "a long text about a card " * 30]
    exact = accrue.features(MINILM, texts, 512)
    reply = client.embeddings.create(model="all-MiniLM-L6-v2", input=texts)
    served = np.array([one.embedding for one in reply.data])
    # Serving may use int8.
    assert (served * exact).sum(1) == pytest.approx(1, abs=0.01)
    # A frozen model's features are its backbone's.
    one = call("/v1/embeddings", {"model": tickets.name, "input": TEXTS[2]})
    assert one["data"][0]["embedding"] == pytest.approx(served[2], abs=1e-5)
    assert (one["usage"]["prompt_tokens"], one["system_fingerprint"]) == (6, "version-3")
    with pytest.raises(openai.NotFoundError, match="all-MiniLM-L6-v2"):
        client.embeddings.create(model="text-embedding-3-small", input="a")
    for mistake, cause in [({"input": [[1, 2]]}, "no tokens"), ({"input": "a", "dimensions": 8}, "384 dimensions")]:
        with pytest.raises(openai.BadRequestError, match=cause):
            client.embeddings.create(model=tickets.name, **mistake)


def interface(choice="single", labels=LABELS):
    choices = "".join(f'<Choice value="{label.title()}" alias="{label}"/>' for label in labels)
    control = f'<Choices name="topic" toName="t" choice="{choice}">{choices}</Choices>'
    return f'<View><Text name="t" value="$body"/>{control}</View>'


def result(*labels):
    return [{"from_name": "topic", "to_name": "t", "type": "choices", "value": {"choices": list(labels)}}]


@pytest.mark.parametrize("choice", ["single", "multiple"])
def test_label_studio_teaches_a_model_and_shows_its_predictions(call, choice):
    """The bodies are those of Label Studio 1.23's ml/api_connector.py and webhooks/utils.py."""
    model, config = f"studio-{choice}", interface(choice)
    tasks = [{"id": index, "data": {"body": text}} for index, text in enumerate(TEXTS)]

    def post(route, status=200, **body):
        return call("/label-studio/{model}/" + route, body, status, model=model)

    def hook(action, **payload):
        return post("webhook", 202, action=action, project={"label_config": config}, **payload)["accepted"]

    opened(call, model)
    assert call("/label-studio/{model}/health", model=model) == {"status": "UP"}
    assert post("setup", schema=config) == {"model_version": f"{model}-0"}
    assert post("predict", tasks=tasks, label_config=config) == {"results": [[], [], []]}

    annotations = [{"id": index, "result": result(label)} for index, label in enumerate(LABELS)]
    assert hook("ANNOTATION_CREATED", annotation={"id": 0, "result": result("refund")}, task=tasks[0]) == 1
    assert hook("ANNOTATION_UPDATED", annotation=annotations[0], task=tasks[0]) == 1
    assert hook("ANNOTATIONS_CREATED", annotation=annotations[1:], task=tasks[1:]) == 2
    assert hook("ANNOTATION_CREATED", annotation={"id": 9, "result": [], "was_cancelled": True}, task=tasks[0]) == 0
    assert hook("TASKS_CREATED", tasks=tasks) == hook("START_TRAINING") == 0
    assert eventually(lambda: call("/api/versions", model=model)["versions"])[0]["trained"] == 3

    assert post("setup", schema=config) == {"model_version": f"{model}-1"}
    empty, *shown = post("predict", tasks=[{"id": 9, "data": {}}, *tasks], label_config=config)["results"]
    assert (empty, [one[0]["result"] for one in shown]) == ([], [result(label) for label in LABELS])
    fewer = post("predict", tasks=tasks[:1], label_config=interface(choice, ["refund"]))["results"][0]
    assert [one["result"] for one in fewer] == ([result("refund")] if choice == "single" else [])


@pytest.mark.parametrize(
    ("config", "cause"),
    [
        ('<View><Text name="t" value="$body"/></View>', "0 Choices tags"),
        (interface().replace("<Text", "<Image"), "not about a whole text"),
        ('<!DOCTYPE View [<!ENTITY e "x">]>' + interface(), "not plain XML"),
    ],
)
def test_label_studio_is_told_of_an_interface_that_does_not_fit(call, config, cause):
    assert cause in call("/label-studio/{model}/setup", {"schema": config}, 400, model="m")["error"]
