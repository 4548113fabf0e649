"""Features as transformers and sentence-transformers compute them, in fp32."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from sentence_transformers import SentenceTransformer
from transformers import AutoImageProcessor, AutoModel

from bridge import Matrix
from inputs import decoded

TOLERANCE = 1e-4


def text_features(model: str | Path, texts: Sequence[str], max_tokens: int, prefix: str | None = None) -> Matrix:
    """For a plain transformers model, sentence-transformers takes the mean over the tokens, as Accrue does."""
    encoder = SentenceTransformer(str(model), device="cpu", model_kwargs={"dtype": torch.float32})
    encoder.max_seq_length = max_tokens
    return np.asarray(encoder.encode(list(texts), prompt=prefix, batch_size=1, normalize_embeddings=True), np.float32)


def image_features(model: str | Path, files: Sequence[bytes], side: int = 0, backend: str = "pil") -> Matrix:
    """With a side, the processor's sizes are scaled to it and the positions are interpolated."""
    processor = AutoImageProcessor.from_pretrained(model, backend=backend)
    sizes = {}
    if side and processor.do_center_crop:
        edge = int(processor.size["shortest_edge"] * side / processor.crop_size["height"] + 0.5)
        sizes = {"size": {"shortest_edge": edge}, "crop_size": {"height": side, "width": side}}
    elif side:
        sizes = {"size": {"height": side, "width": side}}
    pixels = processor([decoded(file) for file in files], return_tensors="pt", **sizes).pixel_values
    encoder = AutoModel.from_pretrained(model, dtype=torch.float32)
    with torch.no_grad():
        if encoder.config.model_type == "clip":
            features = encoder.get_image_features(pixels, interpolate_pos_encoding=True).pooler_output
        else:
            features = encoder(pixels, interpolate_pos_encoding=True).last_hidden_state[:, 0]
    return np.asarray(torch.nn.functional.normalize(features), np.float32)


def largest_difference(ours: Matrix, theirs: Matrix) -> float:
    if ours.shape != theirs.shape:
        raise ValueError(f"The shapes differ: {ours.shape} and {theirs.shape}")
    return float(np.abs(ours - theirs).max())
