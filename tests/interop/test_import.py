"""Classifiers that peft or transformers trained and saved, merged into Accrue."""

import json

import peft
import pytest
import torch
import transformers
from safetensors.torch import load_file, save_file

import tiny
from bridge import RefusedError
from inputs import decoded
from reference import TOLERANCE
from tasks import LABELS, examples

FAMILIES = [*tiny.TEXT_FAMILIES, "vit", "dinov2"]
AVERAGE = {"method": "average"}
"""The average of one expert is that expert."""


class Classifier:
    def __init__(self, base, images=False):
        torch.manual_seed(3)
        self.images = images
        kind = (
            transformers.AutoModelForImageClassification if images else transformers.AutoModelForSequenceClassification
        )
        self.model = kind.from_pretrained(base, id2label=dict(enumerate(LABELS)))
        if images:
            self.reader = transformers.AutoImageProcessor.from_pretrained(base, backend="pil")
        else:
            self.reader = transformers.AutoTokenizer.from_pretrained(base)
        self.queries = [example.input for example in examples(images, 4, seed=2)]

    def with_lora(self, targets="all-linear", **options):
        head = {"modules_to_save": ["classifier"]} if self.images else {"task_type": "SEQ_CLS"}
        config = peft.LoraConfig(r=4, lora_alpha=6, target_modules=targets, **head, **options)
        self.model = peft.get_peft_model(self.model, config)
        return self

    def encode(self, inputs):
        if self.images:
            return self.reader([decoded(file) for file in inputs], return_tensors="pt")
        return self.reader(inputs, padding=True, return_tensors="pt")

    def train(self, rate=0.01, steps=25):
        task = examples(self.images, 8, seed=1)
        batch = self.encode([example.input for example in task])
        labels = torch.tensor([LABELS.index(example.label) for example in task])
        optimizer = torch.optim.Adam([one for one in self.model.parameters() if one.requires_grad], rate)
        for _ in range(steps):
            optimizer.zero_grad()
            self.model(**batch, labels=labels).loss.backward()
            optimizer.step()
        return self

    def save(self, folder):
        self.model.save_pretrained(folder)
        self.reader.save_pretrained(folder)
        return folder

    @torch.no_grad()
    def probabilities(self):
        return self.model.eval()(**self.encode(self.queries)).logits.softmax(1)

    def labels(self):
        labels = [LABELS[best] for best in self.probabilities().argmax(1)]
        assert len(set(labels)) > 1
        return labels

    def assert_same(self, predictions):
        assert [prediction.label for prediction in predictions] == self.labels()
        ours = torch.tensor([[prediction.confidences[label] for label in LABELS] for prediction in predictions])
        torch.testing.assert_close(ours, self.probabilities(), atol=TOLERANCE, rtol=0)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_lora(accrue, base, tmp_path, family):
    theirs = Classifier(base(family), family in tiny.IMAGE_FAMILIES).with_lora().train()
    theirs.save(tmp_path)
    theirs.assert_same(accrue.merge(base(family), AVERAGE, tmp_path, theirs.queries, LABELS))


@pytest.mark.parametrize("family", FAMILIES)
def test_a_whole_model(accrue, base, tmp_path, family):
    theirs = Classifier(base(family), family in tiny.IMAGE_FAMILIES).train(rate=0.002)
    theirs.assert_same(accrue.merge(base(family), AVERAGE, theirs.save(tmp_path), theirs.queries))


def test_a_whole_model_without_the_backbones_dense_modules(accrue, dense_base, tmp_path):
    theirs = Classifier(dense_base).train(rate=0.002)
    settings = {**AVERAGE, "text-prefix": "none"}
    theirs.assert_same(accrue.merge(dense_base, settings, theirs.save(tmp_path), theirs.queries))


@pytest.mark.parametrize("family", ["vit", "dinov2"])
def test_a_lora_with_the_module_names_of_transformers_4(accrue, base, tmp_path, family):
    theirs = Classifier(base(family), images=True).with_lora(["q_proj", "o_proj"]).train()
    weights, config = theirs.save(tmp_path) / "adapter_model.safetensors", tmp_path / "adapter_config.json"

    def renamed(name):
        name = name.replace("q_proj", "attention.query").replace("o_proj", "output.dense")
        return name.replace(".layers.", ".encoder.layer.")

    save_file({renamed(name): tensor for name, tensor in load_file(weights).items()}, weights)
    targets = {"target_modules": ["query", "attention.output.dense"]}
    config.write_text(json.dumps(json.loads(config.read_text()) | targets))
    theirs.assert_same(accrue.merge(base(family), AVERAGE, tmp_path, theirs.queries, LABELS))


@pytest.mark.parametrize(
    "options",
    [
        {"use_rslora": True, "rank_pattern": {"value": 2}, "alpha_pattern": {"layer.1.*query": 3}},
        {"layers_to_transform": [1], "init_lora_weights": "gaussian"},
        {"init_lora_weights": "orthogonal"},
        {"init_lora_weights": "mica"},
        {"init_lora_weights": "nora"},
    ],
    ids=str,
)
def test_options_that_keep_a_plain_lora(accrue, base, tmp_path, options):
    theirs = Classifier(base("bert")).with_lora(["query", "value"], **options).train()
    theirs.assert_same(accrue.merge(base("bert"), AVERAGE, theirs.save(tmp_path), theirs.queries, LABELS))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "options",
    [
        {"use_dora": True},
        {"init_lora_weights": "pissa"},
        {"init_lora_weights": "lora_ga", "lora_ga_config": peft.LoraGAConfig()},
    ],
    ids=["dora", "pissa", "lora_ga"],
)
def test_other_options_are_refused(accrue, base, tmp_path, options):
    theirs = Classifier(base("bert")).with_lora(["query"], **options)
    with pytest.raises(RefusedError, match="only plain LoRA"):
        accrue.merge(base("bert"), AVERAGE, theirs.save(tmp_path), theirs.queries, LABELS)


def test_routers_are_fitted_through_a_head_with_relu(accrue, base, tmp_path):
    theirs = Classifier(base("distilbert")).with_lora().train()
    # The default rate suits wider models, whose routers have more inputs to add up.
    settings = {"method": "mingle", "lone-expert": "routed", "gate-learning-rate": "0.01"}
    routed = accrue.merge(base("distilbert"), settings, theirs.save(tmp_path), theirs.queries, LABELS)
    assert [prediction.label for prediction in routed] == theirs.labels()


def test_the_default_method_on_a_published_model(accrue, require_published, tmp_path):
    name = "sentence-transformers/all-MiniLM-L12-v2"
    require_published(name)
    theirs = Classifier(name).with_lora(["query", "value"]).train(rate=0.005, steps=10)
    routed = accrue.merge(name, {"method": "mingle"}, theirs.save(tmp_path), theirs.queries, LABELS)
    assert [prediction.label for prediction in routed] == theirs.labels()


def test_the_merge_command(accrue, base, tmp_path):
    theirs = Classifier(base("distilbert")).with_lora(["q_lin", "v_lin"]).train()
    texts = tmp_path / "texts.txt"
    texts.write_text("\n".join(theirs.queries))
    stack = ["--dir", tmp_path / "stack", "--backbone", base("distilbert")]

    expert = [theirs.save(tmp_path / "topics"), "--labels", ",".join(LABELS)]
    accrue.command(*stack, "merge", *expert, "--seeds", texts, "--method", "average")
    answers = accrue.command(*stack, "predict", "--file", texts)

    assert [json.loads(line)["label"] for line in answers.splitlines()] == theirs.labels()
