"""The experiment of `bin/bench claims cnsp` in plain PyTorch, on the same rows.

Usage: cnsp.py DATA_DIR LEARNING_RATE [cnsp] [plain] [full-steps]

full-steps is cnsp with the projector of Eq. 30, which Algorithm 2 divides by its norm.
"""

import sys
from pathlib import Path

import torch
from torch import Tensor
from torch.nn.functional import conv1d, cross_entropy, scaled_dot_product_attention

import images
import protocol

ARMS = ["cnsp", "plain", "full-steps"]
PROMPTS = 4
HEADS = 6
WIDTH = 384
TEMPERATURE = 30


class Prompted:
    """dinov2-small, with prompts that give each block further keys and values."""

    def __init__(self) -> None:
        self.model = images.backbone()
        self.blocks = list(self.model.encoder.layer)
        self.prompts = (2 * torch.rand(len(self.blocks), PROMPTS, WIDTH) - 1).requires_grad_()
        self.grams = torch.zeros(len(self.blocks), WIDTH, WIDTH, dtype=torch.float64)

    def features(self, pixels: Tensor, observe: bool = False) -> Tensor:
        x = self.model.embeddings(pixels)
        for number, block in enumerate(self.blocks):
            query, key, value, out = (m for m in block.attention.modules() if isinstance(m, torch.nn.Linear))
            z = block.norm1(torch.cat([x, self.prompts[number].expand(len(x), -1, -1)], 1))
            q, k, v = (y.unflatten(2, (HEADS, -1)).transpose(1, 2) for y in (query(z[:, :-PROMPTS]), key(z), value(z)))
            if observe:
                self.grams[number] += gram(q, key.weight, value.weight, block.norm1.weight)
            x = x + block.layer_scale1(out(scaled_dot_product_attention(q, k, v).transpose(1, 2).flatten(2)))
            x = x + block.layer_scale2(block.mlp(block.norm2(x)))
        return self.model.layernorm(x[:, 0])


def gram(queries: Tensor, key: Tensor, value: Tensor, gain: Tensor) -> Tensor:
    """Algorithm 1, lines 22 to 25, for queries [images, heads, tokens, head width]."""
    keys = key.view(HEADS, -1, WIDTH)
    moments = torch.einsum("bhti,bhtj->hij", queries, queries)
    inner = (keys.mT @ moments @ keys).sum(0) + len(queries) * value.T @ value
    through_norm = (torch.eye(WIDTH) - 1 / WIDTH) * gain
    return (through_norm @ inner @ through_norm.T).double()


def projector(matrix: Tensor) -> Tensor:
    """Removes the directions before the sharpest bend of the smoothed eigenvalues."""
    values, vectors = (part.flip(-1) for part in torch.linalg.eigh(matrix))
    blur = torch.softmax(-((torch.arange(-40.0, 41) / 10) ** 2) / 2, 0).double()
    smooth = conv1d(torch.cat([values[:40].flip(0), values, values[-40:].flip(0)])[None], blur[None, None])[0]
    edge = int(0.015 * WIDTH)
    protected = vectors[:, : edge + 1 + int(smooth.diff(n=2)[edge:-edge].argmax())].float()
    return torch.eye(WIDTH) - protected @ protected.T


def learn(model: Prompted, task: images.Task, rate: float, projectors: Tensor | None) -> protocol.Head:
    with torch.no_grad():
        head = protocol.Head(model.features(task.train), task.train_targets, TEMPERATURE)
        spread = model.prompts.std(2, correction=0)
    adam = torch.optim.Adam(
        [{"params": model.prompts, "weight_decay": 5e-5}, {"params": [head.weight, head.bias]}], rate
    )
    steps = list(protocol.batches(len(task.train)))
    schedule = torch.optim.lr_scheduler.MultiStepLR(adam, [int(0.5 * len(steps)), int(0.8 * len(steps))])
    for rows in steps:
        loss = cross_entropy(head(model.features(task.train[rows])), task.train_targets[rows])
        if projectors is not None:
            loss = loss + (model.prompts.std(2, correction=0) - spread).abs().mean(1).sum()
        before = model.prompts.detach().clone()
        adam.zero_grad()
        loss.backward()
        adam.step()
        schedule.step()
        if projectors is not None:
            model.prompts.data = before + (model.prompts.data - before) @ projectors
    return head


def run(arm: str, tasks: list[images.Task], rate: float) -> None:
    torch.manual_seed(0)
    model = Prompted()
    heads: list[protocol.Head] = []
    projectors = None
    accuracy, with_task = torch.zeros(2, len(tasks), len(tasks))
    for number, task in enumerate(tasks):
        heads.append(learn(model, task, rate, projectors))
        with torch.no_grad():
            if arm != "plain":
                model.features(task.train, observe=True)
                projectors = torch.stack([projector(matrix) for matrix in model.grams])
                if arm == "cnsp":
                    projectors /= projectors.norm(dim=(1, 2), keepdim=True)
            for earlier, seen in enumerate(tasks[: number + 1]):
                features = model.features(seen.test)
                logits = [head(features) for head in heads]
                first = sum(own.shape[1] for own in logits[:earlier])
                accuracy[number, earlier] = protocol.percent(
                    torch.cat(logits, 1).argmax(1) == first + seen.test_targets
                )
                with_task[number, earlier] = protocol.percent(logits[earlier].argmax(1) == seen.test_targets)
    forgetting = (accuracy[:-1].amax(0) - accuracy[-1])[:-1].mean()
    transfer = (with_task[-1] - with_task.diagonal())[:-1].mean()
    print(
        f"{arm}: accuracy {accuracy[-1].mean():.1f}, forgetting {forgetting:.1f};"
        f" with the task {with_task[-1].mean():.1f}, backward transfer {transfer:.1f}",
        flush=True,
    )


if __name__ == "__main__":
    if len(sys.argv) < 3 or not set(sys.argv[3:]) <= set(ARMS):
        sys.exit(__doc__)
    cifar = protocol.read(Path(sys.argv[1]) / "cifar100.jsonl.gz")
    for name in sys.argv[3:] or ARMS:
        run(name, [images.task(rows, 200, 150) for rows in cifar[:5]], float(sys.argv[2]))
