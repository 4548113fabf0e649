"""Inputs to pooled features, by ONNX Runtime and OpenVINO, each in floats and in int8. See job.py."""

import os
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from queue import SimpleQueue
from typing import Any

# Each of these libraries would report its use, from the moment that it is imported.
os.environ.update(ORT_DISABLE_TELEMETRY="1", OPENVINO_TELEMETRY_OPTOUT="1", NNCF_CI="1")

import nncf
import numpy as np
import onnxruntime
import openvino
import torch
from numpy.typing import NDArray
from onnx import TensorProto
from onnxruntime.quantization import quantize_dynamic
from onnxruntime.transformers.optimizer import optimize_model
from transformers import AutoModel

from job import Batch, Candidate, Inputs, Job, fastest, take_turns

Engine = Callable[[Batch], NDArray[np.float32]]
# From the number of batches that run at once, and the threads of each.
EngineFactory = Callable[[int, int], Engine]


class Pooled(torch.nn.Module):  # type: ignore[misc]
    def __init__(self, name: str) -> None:
        super().__init__()
        self.model = AutoModel.from_pretrained(name, attn_implementation="eager")

    def forward(self, inputs: torch.Tensor, mask: torch.Tensor | None = None) -> torch.Tensor:
        if mask is None:
            return self.model(inputs).last_hidden_state[:, 0]
        return (self.model(inputs, mask).last_hidden_state * mask[..., None]).sum(1)


def onnx_runtime(path: Path) -> EngineFactory:
    def engine(streams: int, threads: int) -> Engine:
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = threads
        session = onnxruntime.InferenceSession(path, options, providers=["CPUExecutionProvider"])
        return lambda batch: session.run(None, batch)[0]

    return engine


def open_vino(model: Any, precision: str) -> EngineFactory:
    def engine(streams: int, threads: int) -> Engine:
        config = {
            "NUM_STREAMS": str(streams),
            "INFERENCE_NUM_THREADS": streams * threads,
            "INFERENCE_PRECISION_HINT": precision,
        }
        compiled = openvino.Core().compile_model(model, "CPU", config)
        idle: SimpleQueue[Any] = SimpleQueue()
        for _ in range(streams):
            idle.put(compiled.create_infer_request())

        def infer(batch: Batch) -> NDArray[np.float32]:
            request = idle.get()
            features: NDArray[np.float32] = request.infer(batch, share_inputs=True)[0]
            idle.put(request)
            return features

        return infer

    return engine


def engines(job: Job, model: Pooled, samples: list[Batch], folder: Path) -> dict[str, dict[str, EngineFactory]]:
    """For each candidate, its variants."""
    plain, fused = folder / "plain.onnx", folder / "fused.onnx"
    axes = {name: {0: "rows", 1: "tokens"} if job.texts else {0: "rows"} for name in samples[0]}
    example = tuple(map(torch.from_numpy, samples[0].values()))
    torch.onnx.export(model, example, plain, input_names=list(axes), dynamic_axes=axes, opset_version=17, dynamo=False)
    config = model.model.config
    kind = "bert" if job.texts else "vit"
    optimized = optimize_model(str(plain), kind, config.num_attention_heads, config.hidden_size, opt_level=0)
    optimized.save_model_to_file(str(fused))
    options = {"DefaultTensorType": TensorProto.FLOAT, "MatMulConstBOnly": True}
    products = ["MatMul", "Attention"]
    for path in (plain, fused):
        quantize_dynamic(path, path.with_suffix(".int8"), products, per_channel=True, extra_options=options)
    floats = openvino.Core().read_model(plain)
    if not job.texts:
        floats.reshape([-1, 3, job.side, job.side])
    integers = nncf.quantize(
        floats, nncf.Dataset(samples), subset_size=len(samples), model_type=nncf.ModelType.TRANSFORMER
    )
    formats = ["f32", "bf16"] if job.bf16 else ["f32"]
    return {
        "ort_fp32": {path.stem: onnx_runtime(path) for path in (plain, fused)},
        "ort_int8": {path.stem: onnx_runtime(path.with_suffix(".int8")) for path in (plain, fused)},
        "openvino_float": {precision: open_vino(floats, precision) for precision in formats},
        "openvino_int8": {precision: open_vino(integers, precision) for precision in formats},
    }


def candidate(inputs: Inputs, variant: str, engine: Engine, streams: int, size: int) -> Candidate:
    pool = ThreadPoolExecutor(streams)
    rows = range(len(inputs.job.targets))
    return Candidate(
        f"{variant}, batches of {size}, {streams} at once",
        lambda: list(pool.map(engine, [batch for _, batch in inputs.batches(rows, size)])),
    )


def tuned(inputs: Inputs, variants: dict[str, EngineFactory], check: Callable[[Engine], None]) -> Candidate:
    """Chooses the variant and the threading at a middling batch size, and then the size."""
    job = inputs.job
    middling, *others = (16, 8, 32, 64) if job.texts else (4, 1, 8)
    setups: dict[Candidate, tuple[str, Engine, int]] = {}
    for variant, factory in variants.items():
        for streams in sorted({1, job.threads}):
            engine = factory(streams, job.threads // streams)
            check(engine)
            setups[candidate(inputs, variant, engine, streams, middling)] = (variant, engine, streams)

    def sizes(best: Candidate) -> Iterator[Candidate]:
        yield best
        yield from (candidate(inputs, *setups[best], size) for size in others)

    return fastest(sizes(fastest(setups)))


def main(job: Job) -> None:
    torch.set_num_threads(job.threads)
    torch.set_grad_enabled(False)
    inputs, model = Inputs(job), Pooled(job.model).eval()
    samples = [batch for _, batch in inputs.batches(range(32 if job.texts else 8), 4, by_length=False)]
    exact = model(*map(torch.from_numpy, samples[1].values()))

    def check(engine: Engine) -> None:
        # Only that it runs the model at all. A peer may be less accurate than Accrue must be.
        cosine = float(torch.cosine_similarity(torch.from_numpy(engine(samples[1])), exact).mean())
        if not cosine > 0.5:
            raise ValueError(f"An engine's features have a cosine of only {cosine} with those of transformers")

    with tempfile.TemporaryDirectory() as folder:
        found = engines(job, model, samples, Path(folder))
        take_turns({name: tuned(inputs, variants, check) for name, variants in found.items()})


if __name__ == "__main__":
    main(Job.from_arguments())
