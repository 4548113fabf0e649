"""Compares Accrue's features and logits with Python's on published models. bin/bench interop runs it on all of them."""

import sys
from dataclasses import dataclass

import bridge
import decoders
from inputs import IMAGES, MAX_TOKENS, TEXTS
from reference import TOLERANCE, image_features, largest_difference, text_features


@dataclass(frozen=True)
class Model:
    name: str
    small: bool = False
    reads_images: bool = False
    prefix: str | None = None


MODELS = [
    Model("sentence-transformers/all-MiniLM-L12-v2", small=True),
    Model("sentence-transformers/all-mpnet-base-v2"),
    Model("sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2"),
    Model("intfloat/e5-small-v2", small=True, prefix="query: "),
    Model("distilbert/distilbert-base-uncased"),
    Model("google-bert/bert-base-uncased"),
    Model("FacebookAI/roberta-base"),
    Model("FacebookAI/xlm-roberta-base"),
    Model("google/vit-base-patch16-224", reads_images=True),
    Model("facebook/dinov2-small", small=True, reads_images=True),
]


PROMPT = "The history of the printing press begins in Mainz 😀, where"


def difference(accrue: bridge.Accrue, model: Model, side: int = 0, backend: str = "pil") -> float:
    """The largest over all inputs and features."""
    if model.reads_images:
        ours = accrue.features(model.name, IMAGES, image_size=side)
        return largest_difference(ours, image_features(model.name, IMAGES, side, backend))
    ours = accrue.features(model.name, TEXTS, MAX_TOKENS)
    return largest_difference(ours, text_features(model.name, TEXTS, MAX_TOKENS, model.prefix))


def sides(model: Model) -> list[int]:
    return [0, 112] if model.reads_images else [0]


def main() -> int:
    agrees = True
    for model in MODELS:
        # A JVM never frees a backbone.
        with bridge.started() as accrue:
            for side in sides(model):
                largest = difference(accrue, model, side)
                agrees &= largest <= TOLERANCE
                title = f"{model.name}, image-size={side}" if side else model.name
                print(f"{title:68} {largest:.1e}", flush=True)
            if model.reads_images:
                largest = difference(accrue, model, backend="torchvision")
                print(f"{model.name + ', resized by torchvision (no limit)':68} {largest:.1e}", flush=True)
    for name in decoders.PUBLISHED:
        with bridge.started() as accrue:
            largest = decoders.compare(accrue, name, PROMPT)
            agrees &= largest <= decoders.TOLERANCE
            print(f"{f'{name}, logits':68} {largest:.1e}", flush=True)
    verdict = "All" if agrees else "Not all"
    print(f"{verdict} agree: features within {TOLERANCE:.0e}, and logits within {decoders.TOLERANCE:.0e}.")
    return 0 if agrees else 1


if __name__ == "__main__":
    sys.exit(main())
