"""Small tasks that even a random model can learn."""

import numpy as np
from PIL import Image

from bridge import Example
from inputs import encoded, picture

_WORDS = {
    "bank": ["card", "lost", "pin"],
    "weather": ["rain", "wind", "snow"],
    "travel": ["train", "late", "bus"],
    "food": ["soup", "egg", "jam"],
}
_COLOURS = {"bank": "red", "weather": "blue", "travel": "lime", "food": "white"}

LABELS = ["bank", "weather", "travel"]


def examples(images: bool, each: int, seed: int, labels: list[str] = LABELS, task: str = "topics") -> list[Example]:
    random = np.random.default_rng(seed)

    def text(label: str) -> str:
        return " ".join(random.choice(_WORDS[label] + ["item"], random.integers(4, 9)))

    def image(label: str) -> bytes:
        ground = picture(45, 38, int(random.integers(1 << 30)))
        return encoded(Image.blend(ground, Image.new("RGB", ground.size, _COLOURS[label]), 0.5), "PNG")

    return [Example(task, label, image(label) if images else text(label)) for _ in range(each) for label in labels]
