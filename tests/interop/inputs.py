"""Raw texts and image files on which two implementations are likely to differ."""

import io

import numpy as np
from PIL import Image

MAX_TOKENS = 160
"""Past the distance of 128 at which MPNet's last bucket begins."""

TEXTS = [
    "I can't find my card, and it's URGENT!",
    "Crème brûlée à São Paulo: Straße, İstanbul, ﬁnal cafe\u0301",
    "Где моя карта? Πού είναι; أين بطاقتي؟ मेरा कार्ड",
    "我的银行卡丢了。カードをなくしました 카드 บัตรของฉันหาย",
    "thanks 🙏🏽 👨\u200d👩\u200d👧 ❤️",
    "",
    "  two  spaces,\ta tab\nand a new line ",
    "a [SEP] b </s> c <mask> d [MASK] e",
    " ".join(f"item {number} is late," for number in range(60)),  # It gets cut.
]


def picture(width: int, height: int, seed: int) -> Image.Image:
    """Smooth colours with sharp edges and grain, so that both the filter and the crop matter."""
    random = np.random.default_rng(seed)
    coarse = Image.fromarray(random.integers(0, 256, (5, 5, 3), np.uint8))
    levels = np.array(coarse.resize((width, height), Image.Resampling.BICUBIC), np.float32)
    levels[height // 4 : height // 2, width // 3 : width // 2] = random.choice([0, 255], 3)
    return Image.fromarray((levels + random.normal(0, 8, levels.shape)).clip(0, 255).astype(np.uint8))


def encoded(image: Image.Image, file_format: str) -> bytes:
    file = io.BytesIO()
    image.save(file, file_format)
    return file.getvalue()


def decoded(file: bytes) -> Image.Image:
    return Image.open(io.BytesIO(file)).convert("RGB")


IMAGES = [
    encoded(picture(301, 233, 1), "PNG"),
    encoded(picture(375, 500, 2), "JPEG"),
    encoded(picture(32, 32, 3), "PNG"),
    encoded(picture(7, 3, 4), "PNG"),
    encoded(picture(90, 61, 5).convert("L"), "JPEG"),
]
