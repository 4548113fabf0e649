"""The built-in text backbone."""

import torch
from torch import Tensor
from transformers import AutoModel, AutoTokenizer

MODEL = "sentence-transformers/all-MiniLM-L6-v2"


class Encoder:
    """MiniLM, with room for an adapter at each block's four attention layers, and perhaps at its MLP's two."""

    def __init__(self, *, with_mlp: bool) -> None:
        self.tokenizer = AutoTokenizer.from_pretrained(MODEL)
        self.model = AutoModel.from_pretrained(MODEL).eval().requires_grad_(False)
        self.layers = [
            module
            for block in self.model.encoder.layer
            for module in (block if with_mlp else block.attention).modules()
            if isinstance(module, torch.nn.Linear)
        ]
        self.adapters: dict[torch.nn.Module, tuple[Tensor, Tensor]] = {}
        for layer in self.layers:
            layer.register_forward_hook(self.add)

    def add(self, layer: torch.nn.Module, inputs: tuple[Tensor], y: Tensor) -> Tensor:
        if layer not in self.adapters:
            return y
        up, down = self.adapters[layer]
        return y + inputs[0] @ down.T @ up.T

    def __call__(self, texts: list[str]) -> Tensor:
        tokens = self.tokenizer(texts, padding=True, truncation=True, max_length=32, return_tensors="pt")
        return (self.model(**tokens).last_hidden_state * tokens.attention_mask[..., None]).sum(1)
