"""CanViT against its authors' package, on random weights."""

import pytest
import torch

import tiny
from inputs import decoded, encoded, picture
from reference import TOLERANCE, largest_difference

canvit = pytest.importorskip("canvit_pytorch", reason="canvit-pytorch is not installed, so CanViT was not compared")
preprocess = pytest.importorskip("canvit_pytorch.preprocess").preprocess

CANVAS = {"canvas_num_heads": 2, "canvas_head_dim": 32}
SURVEY = [(0.0, 0.0, 1.0), (-0.5, -0.5, 0.5), (-0.5, 0.5, 0.5), (0.5, -0.5, 0.5), (0.5, 0.5, 0.5)]
"""Each glimpse's y, x and scale."""


def pretrained():
    model = canvit.CanViTForPretrainingHFHub("vits16", {**CANVAS, "teacher_dim": 16}, [8])
    return model, model, model.scene_cls_head["norm"], 8


def classifier():
    model = canvit.CanViTForImageClassification(backbone_name="vits16", model_config=CANVAS, n_classes=3)
    return model, model.canvit, model.norm, 32


@pytest.mark.parametrize("build", [pretrained, classifier])
@torch.no_grad()
def test_a_scenes_features(accrue, tmp_path, build):
    torch.manual_seed(1)
    model, core, norm, grid = build()
    tiny.perturb(model.eval(), 0.05)
    model.save_pretrained(tmp_path)
    files = [encoded(picture(300, 200, 1), "PNG"), encoded(picture(150, 203, 2), "JPEG")]
    scenes = torch.stack([preprocess(16 * grid)(decoded(file)) for file in files])

    state = core.init_state(batch_size=len(files), canvas_grid_size=grid)
    for y, x, scale in SURVEY:
        view = canvit.Viewpoint(torch.tensor([[y, x]] * len(files)), torch.tensor([scale] * len(files)))
        glimpse = canvit.sample_at_viewpoint(spatial=scenes, viewpoint=view, glimpse_size_px=128)
        state = core(glimpse=glimpse, state=state, viewpoint=view).state
    theirs = torch.nn.functional.normalize(norm(state.recurrent_cls[:, 0]))

    assert largest_difference(accrue.features(tmp_path, files), theirs.numpy()) <= TOLERANCE
