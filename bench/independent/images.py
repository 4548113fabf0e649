"""Tasks of images, as dinov2-small reads them at 56 pixels."""

import base64
import io
from dataclasses import dataclass

import numpy as np
import torch
from PIL import Image
from torch import Tensor
from transformers import AutoModel

import protocol

MEAN = torch.tensor([0.485, 0.456, 0.406]).view(3, 1, 1)
DEVIATION = torch.tensor([0.229, 0.224, 0.225]).view(3, 1, 1)


@dataclass(frozen=True)
class Task:
    """Images are [rows, 3, side, side], and targets count the task's own labels from 0."""

    train: Tensor
    train_targets: Tensor
    test: Tensor
    test_targets: Tensor


def task(rows: list[protocol.Row], train: int, test: int) -> Task:
    """With at most that many rows of each split."""
    tensors = []
    for split, count in (("train", train), ("test", test)):
        files, targets = protocol.first(rows, split, count)
        tensors += [torch.stack([pixels(file) for file in files]), targets]
    return Task(*tensors)


def pixels(file: str) -> Tensor:
    """DINOv2 resizes to 256 and crops to 224; this is a quarter of that."""
    image = Image.open(io.BytesIO(base64.b64decode(file))).convert("RGB")
    cropped = image.resize((64, 64), Image.Resampling.BICUBIC).crop((4, 4, 60, 60))
    return (torch.tensor(np.array(cropped)).permute(2, 0, 1) / 255 - MEAN) / DEVIATION


def backbone() -> torch.nn.Module:
    return AutoModel.from_pretrained("facebook/dinov2-small").eval().requires_grad_(False)
