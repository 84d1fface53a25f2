"""Files written by every released format version still open, whole. Never regenerate `formats/`."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

from seizgpu.data import load_examples, read_store
from seizgpu.models import MODELS, load_checkpoint

FORMATS = Path(__file__).parent / "formats"


def test_store_1(cli):
    expected = pd.read_csv(FORMATS / "store-1.csv", dtype={"label": "Int8"})
    pd.testing.assert_frame_equal(read_store(FORMATS / "store-1"), expected, check_dtype=False)
    assert len(load_examples(FORMATS / "store-1").y) == len(expected.groupby(["recording", "start"]))
    assert cli("train", f"data.path={FORMATS / 'store-1'}", "model=knn")[0] == 0


@pytest.mark.parametrize("name", [*MODELS, "svm-approximate"])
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


def test_newer_formats_are_refused(tmp_path):
    manifest = shutil.copytree(FORMATS / "store-1", tmp_path / "store") / "_manifest.json"
    manifest.write_text(manifest.read_text().replace('"format_version": 1', '"format_version": 99'))
    with pytest.raises(ValueError, match="format 99"):
        read_store(tmp_path / "store")
    checkpoint = torch.load(FORMATS / "checkpoint-1/lda.ckpt", weights_only=True)
    torch.save(checkpoint | {"format_version": 99}, tmp_path / "model.ckpt")
    with pytest.raises(ValueError, match="format 99"):
        load_checkpoint(tmp_path)
