"""Checkpoints of every released format give the same probabilities. Never regenerate `tests/formats`."""

import json

import numpy as np
import pytest
import torch

from seizgpu.models import load_checkpoint
from tests.helpers import FORMATS


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize("name", ["lda", "pnn", "knn", "svm", "mlp", "hybrid"])
def test_a_checkpoint_of_any_precision_loads(tmp_path, name, dtype):
    checkpoint = torch.load(FORMATS / f"checkpoint-1/{name}.ckpt", weights_only=True)
    for key, value in checkpoint["state_dict"].items():
        checkpoint["state_dict"][key] = value.to(dtype) if value.is_floating_point() else value
    torch.save(checkpoint, tmp_path / "model.ckpt")
    np.testing.assert_allclose(
        load_checkpoint(tmp_path).predict_proba(np.load(FORMATS / "checkpoint-1/windows.npy")),
        json.loads((FORMATS / "checkpoint-1/probabilities.json").read_text())[name],
        atol=1e-3,
    )


@pytest.mark.parametrize("name", ["lda", "pnn", "knn", "svm", "svm-approximate", "mlp", "hybrid"])
def test_checkpoint_1(name):
    expected = json.loads((FORMATS / "checkpoint-1/probabilities.json").read_text())[name]
    predictor = load_checkpoint(FORMATS / f"checkpoint-1/{name}.ckpt")
    assert (predictor.inputs.sfreq, predictor.inputs.window_samples) == (256, 512)
    windows = np.load(FORMATS / "checkpoint-1/windows.npy")
    np.testing.assert_allclose(predictor.predict_proba(windows), expected, atol=1e-4)


@pytest.mark.parametrize("name", ["mlp", "lda", "hybrid"])
def test_checkpoint_2(name):
    expected = json.loads((FORMATS / "checkpoint-2/probabilities.json").read_text())[name]
    predictor = load_checkpoint(FORMATS / f"checkpoint-2/{name}.ckpt")
    assert predictor.rule == {"hop": 4, "smoothing": 17.5, "threshold": 0.5}
    assert (predictor.inputs.montage, predictor.inputs.baseline["seconds"]) == ("bipolar", 300)
    windows = np.load(FORMATS / "checkpoint-2/windows.npy")
    np.testing.assert_allclose(predictor.predict_proba(windows), expected, atol=1e-4)


def test_checkpoint_3_and_the_released_model():
    expected = json.loads((FORMATS / "checkpoint-3/probabilities.json").read_text())
    windows = np.load(FORMATS / "checkpoint-3/windows.npy")
    for name, checkpoint in (("lda", FORMATS / "checkpoint-3/lda.ckpt"), ("scalp-v1", "scalp-v1")):
        np.testing.assert_allclose(
            load_checkpoint(checkpoint).predict_proba(windows), expected[name], atol=1e-4
        )


def test_checkpoint_4():
    expected = json.loads((FORMATS / "checkpoint-4/probabilities.json").read_text())
    windows = np.load(FORMATS / "checkpoint-4/windows.npy")
    for name, probabilities in expected.items():
        predictor = load_checkpoint(FORMATS / f"checkpoint-4/{name}.ckpt", allow_import="tests.networks")
        np.testing.assert_allclose(predictor.predict_proba(windows), probabilities, atol=1e-4)
    assert list(expected) == ["hybrid", "subclass"]
