"""The openai package against the monitor of a running stack."""

import json
import time
from concurrent.futures import ThreadPoolExecutor

import openai
import pytest

CHAT = [{"role": "user", "content": "Is the train late?"}]


@pytest.fixture(scope="module")
def backbone(stack):
    return stack.llama


@pytest.fixture(scope="module")
def client(stack):
    return openai.OpenAI(base_url=stack.url + "v1", api_key=stack.token, max_retries=0)


def test_completions_at_once_are_those_written_alone(accrue, backbone, client):
    prompts = [f"rain {number} 🙏" * (1 + number) for number in range(6)]
    with ThreadPoolExecutor(6) as pool:
        replies = pool.map(lambda text: client.completions.create(model="default", prompt=text, n=1), prompts)
    for prompt, reply in zip(prompts, replies, strict=True):
        alone = accrue.write(backbone, prompt, 16)
        assert reply.choices[0].text == alone.text
        assert (reply.usage.prompt_tokens, reply.usage.completion_tokens) == (len(alone.prompt), len(alone.tokens))


def test_a_chat_whole_and_streamed(accrue, backbone, client):
    alone = accrue.write(backbone, CHAT, 200)
    asked = {"model": "default", "max_completion_tokens": 200}
    whole = client.chat.completions.create(messages=CHAT, **asked).choices[0]
    assert (whole.message.role, whole.message.content) == ("assistant", alone.text)
    parts = [{"role": "user", "content": [{"type": "text", "text": CHAT[0]["content"]}]}]
    *chunks, last = client.chat.completions.create(
        messages=parts, stream=True, stream_options={"include_usage": True}, **asked
    )
    assert "".join(chunk.choices[0].delta.content for chunk in chunks) == alone.text
    assert [chunk.choices[0].finish_reason for chunk in chunks[-2:]] == [None, whole.finish_reason]
    assert (chunks[0].choices[0].delta.role, last.usage.completion_tokens) == ("assistant", len(alone.tokens))


def test_a_seed_repeats_a_sample_and_a_stop_text_ends_it(client):
    def text(seed, **options):
        chunks = client.completions.create(
            model="default", prompt="rain", max_tokens=40, temperature=2, seed=seed, stream=True, **options
        )
        return "".join(chunk.choices[0].text for chunk in chunks)

    whole = text(1)
    assert text(1) == whole != text(2)
    assert text(1, stop=whole[10:14]) == whole[: whole.index(whole[10:14])]


@pytest.mark.parametrize(
    ("changes", "error", "cause"),
    [
        ({"model": "defualt"}, openai.NotFoundError, "defualt"),
        ({"model": "defualt", "stream": True}, openai.NotFoundError, "defualt"),
        ({"n": 2}, openai.BadRequestError, "'n' is not supported"),
        ({"max_tokens": 0}, openai.BadRequestError, "max_tokens"),
        ({"top_p": 2}, openai.BadRequestError, "top_p"),
        ({"prompt": ["a", "b"]}, openai.BadRequestError, "one text"),
        ({"prompt": "x" * 400}, openai.BadRequestError, "400 tokens"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_mistake_is_named(client, changes, error, cause):
    with pytest.raises(error) as refusal:
        client.completions.create(**{"model": "default", "prompt": "rain"} | changes)
    assert cause in refusal.value.body["message"]


def test_a_model_that_has_learned_is_listed_and_answers(accrue, stack, client, tmp_path):
    rows = [json.dumps({"text": f"train {number}:", "completion": "late"}) for number in range(80)]
    (tmp_path / "rows.jsonl").write_text("\n".join(rows))
    options = ["--kafka", stack.kafka, "--model", "trains"]
    settings = ["--method", "lora", "--set", "learning-rate=0.02", "--set", "epochs=20"]
    accrue.command(*options, "learn", tmp_path / "rows.jsonl", *settings)
    deadline = time.monotonic() + 60
    while not client.models.list().data and time.monotonic() < deadline:
        time.sleep(0.2)
    assert [model.id for model in client.models.list()] == ["trains"]
    choice = client.completions.create(model="trains", prompt="train 7:").choices[0]
    assert (choice.text, choice.finish_reason) == ("late", "stop")
    assert json.loads(accrue.command(*options, "predict", "train 7:"))["completion"] == "late"
