"""An epoch of peft's LoRA, with the rank and the layers of Accrue's default. See job.py."""

from typing import Any

import torch
from peft import LoraConfig, get_peft_model
from transformers import AutoModel

from job import Candidate, Inputs, Job, fastest, take_turns

SITES = r".*\.(query|value|q_proj|v_proj|intermediate\.dense|fc1)"


def epoch(job: Job, by_length: bool, bf16: bool, compiled: bool) -> Candidate:
    # In evaluation mode it has no dropout, as Accrue has none.
    config = LoraConfig(r=16, lora_alpha=16, target_modules=SITES)
    model: Any = get_peft_model(AutoModel.from_pretrained(job.model), config).eval()
    adapted = sum(name.endswith("lora_A") for name, _ in model.named_modules())
    if adapted != 3 * model.config.num_hidden_layers:
        raise ValueError(f"{adapted} layers are adapted, not three in each block")
    if bf16:
        for frozen in (parameter for parameter in model.parameters() if not parameter.requires_grad):
            frozen.data = frozen.data.bfloat16()
    head = torch.nn.Linear(model.config.hidden_size, 1 + max(job.targets))
    trained = [parameter for parameter in [*model.parameters(), *head.parameters()] if parameter.requires_grad]
    optimizer = torch.optim.AdamW(trained, lr=2e-3, fused=True)
    forward = torch.compile(model, dynamic=bool(job.texts)) if compiled else model
    batches = [
        (torch.tensor(job.targets)[rows], {name: torch.from_numpy(array) for name, array in batch.items()})
        for rows, batch in Inputs(job).batches(range(len(job.targets)), job.batch_size, by_length)
    ]

    def run() -> None:
        for targets, batch in batches:
            with torch.autocast("cpu", torch.bfloat16, enabled=bf16):
                states = forward(**batch).last_hidden_state
                mask = batch.get("attention_mask")
                pooled = states[:, 0] if mask is None else (states * mask[..., None]).sum(1) / mask.sum(1, True)
                loss = torch.nn.functional.cross_entropy(head(pooled), targets)
            loss.backward()
            optimizer.step()
            optimizer.zero_grad()

    order = "sorted by length" if by_length else "unsorted"
    return Candidate(f"{'bf16' if bf16 else 'fp32'}, {'torch.compile' if compiled else 'eager'}, {order}", run)


def main(job: Job) -> None:
    torch.set_num_threads(job.threads)
    formats = sorted({False, job.bf16})
    best = fastest(epoch(job, True, bf16, compiled) for bf16 in formats for compiled in sorted({False, job.compile}))
    take_turns({"peft": best, "plain": epoch(job, False, False, False)})


if __name__ == "__main__":
    main(Job.from_arguments())
