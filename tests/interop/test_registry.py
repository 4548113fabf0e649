"""The serializers of confluent-kafka, against a real registry with Confluent's API and a stack with 1 GB of heap."""

import json
import os
import re
import subprocess
import time
import uuid
from pathlib import Path

import pytest
from confluent_kafka import Consumer, Producer, TopicPartition
from confluent_kafka.schema_registry import Schema, SchemaReference, SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroDeserializer, AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.serialization import MessageField, SerializationContext

import accrue
import bridge
import tiny

# Maven unpacks it there.
APICURIO = Path(__file__).parents[1] / "target/registry"
KIND = {"type": "enum", "name": "Kind", "symbols": ["rain", "train"]}
TEXTS = {"rain": "rain wind", "train": "train late"}


def record(name, **fields):
    return json.dumps({"type": "record", "name": name, "fields": [{"name": n, "type": t} for n, t in fields.items()]})


@pytest.fixture(scope="module")
def registry(tmp_path_factory):
    log = tmp_path_factory.mktemp("registry") / "log"
    options = ["-Dquarkus.http.host=127.0.0.1", "-Dquarkus.http.port=0", "-Dregistry.enable.sentry=false"]
    (jar,) = APICURIO.glob("*-runner.jar")
    command = [json.loads(os.environ["ACCRUE_BRIDGE"])[0], "-XX:TieredStopAtLevel=1", *options, "-jar", jar]
    with log.open("w") as out, subprocess.Popen(command, stdout=out, stderr=out, cwd=log.parent) as server:
        try:
            while not (listening := re.search(r"Listening on: (\S+:\d+)\s", log.read_text())):
                assert server.poll() is None, log.read_text()
                time.sleep(0.2)
            yield SchemaRegistryClient({"url": listening[1] + "/apis/ccompat/v6"})
        finally:
            server.kill()


class Client:
    def __init__(self, broker, registry):
        self.config = {"bootstrap.servers": broker, "enable.metrics.push": False}
        self.registry = registry
        self.producer = Producer(self.config)

    def send(self, topic, value, serializer):
        topic = "accrue." + topic
        self.producer.produce(topic, serializer(value, SerializationContext(topic, MessageField.VALUE)))
        assert self.producer.flush(30) == 0

    def send_avro(self, topic, schema, value):
        self.send(topic, value, AvroSerializer(self.registry, schema))

    def read(self, topic, wanted):
        """The first event of the topic that is wanted."""
        consumer = Consumer(self.config | {"group.id": "reader", "enable.auto.commit": False})
        consumer.assign([TopicPartition("accrue." + topic, 0, 0)])
        deserializer = AvroDeserializer(self.registry)
        try:
            while message := consumer.poll(90):
                event = deserializer(message.value(), SerializationContext(message.topic(), MessageField.VALUE))
                if wanted(event):
                    return event
        finally:
            consumer.close()
        pytest.fail(f"No such event has come on {topic}.")

    def learn(self, model, send_sample):
        for number in range(40):
            for label, text in TEXTS.items():
                send_sample({"model": model, "label": label, "text": f"{text} {number}"})
        close = record("Close", model="string", action="string", samples="int")
        self.send_avro("tasks", close, {"model": model, "action": "close", "samples": 80})
        self.read("journal", lambda step: step["model"] == model and len(step["samples"]) > 0)

    def predict(self, model, text):
        # The serve job may take a moment to load a new version.
        for _ in range(100):
            request = {"model": model, "id": str(uuid.uuid4()), "text": text}
            self.send_avro("requests", record("Question", model="string", id="string", text="string"), request)
            if label := self.read("predictions", lambda answer, own=request["id"]: answer["id"] == own)["label"]:
                return label
        return None


@pytest.fixture(scope="module")
def client(registry, tmp_path_factory):
    folder = tmp_path_factory.mktemp("stack")
    (folder / "client.properties").write_text("schema.registry.url=" + registry.config()["url"])
    options = ["--backbone", tiny.save("bert", folder / "bert"), "--dir", folder / "state"]
    options += ["--kafka-config", folder / "client.properties"]
    settings = ["wire=confluent", "threads=1", "checkpoint-seconds=0.3", "method=frozen"]
    with bridge.up(*options, *(f"--set={setting}" for setting in settings), heap="1g") as (broker, _):
        yield Client(broker, registry)


def test_avro_with_a_reference_is_learned_and_the_answers_are_read(client):
    client.registry.register_schema("kind", Schema(json.dumps(KIND)))
    ticket = record("Ticket", model="string", label="Kind", text="string")
    serializer = AvroSerializer(client.registry, Schema(ticket, references=[SchemaReference("Kind", "kind", 1)]))

    client.learn("avro", lambda sample: client.send("samples", sample, serializer))

    assert [client.predict("avro", text) for text in TEXTS.values()] == list(TEXTS)
    config = {"schema.registry.url": client.registry.config()["url"]}
    with accrue.connect(kafka=client.config["bootstrap.servers"], config=config) as own:
        assert own.model("avro").predict(TEXTS["rain"]).label == "rain"


def test_a_guid_that_the_registry_has_no_route_for_is_rejected_and_a_model_goes_on(client):
    framed = b"\x01" + uuid.UUID(int=7).bytes + b"\x02x"
    for topic in ["samples", "requests", "feedback"]:
        sent = time.monotonic()
        client.send(topic, framed, lambda value, _: value)
        reject = client.read("rejects", lambda reject, own="accrue." + topic: reject["topic"] == own)
        print(f"The record on {topic} was rejected within {time.monotonic() - sent:.1f} s.")
        assert "send the schema's id" in reject["reason"]

    schema = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "Row", "type": "object"}
    serializer = JSONSerializer(json.dumps(schema), client.registry)
    client.learn("json", lambda sample: client.send("samples", sample, serializer))

    assert [client.predict("json", text) for text in TEXTS.values()] == list(TEXTS)
