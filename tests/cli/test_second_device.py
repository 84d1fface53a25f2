"""Every verb and model on a second device beside the CPU: CUDA where there is one, else a stand-in."""

import json
import os
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import torch

from seizgpu._devices import resolve_device
from seizgpu.data import WindowSet, read_store
from seizgpu.data.preprocessing import _filters
from seizgpu.models import KNN, LDA, MLP, PNN, SVM, FeaturePipeline, Hybrid, load_checkpoint
from tests.helpers import FORMATS, eeg_like, quantised

# Each device draws from a generator of its own.
NO_NOISE = ["model.dropout=0", "model.feature_noise=0"]


MODELS = {
    "lda": ["model.shrinkage=0.1"],
    "pnn": [],
    "knn": [],
    "svm": [],
    "mlp": ["model.epochs=5"],
    "attention": ["model.epochs=2", "model.steps_per_epoch=3", "model.noise=0"],
    "hybrid": ["model.epochs=1", "model.steps_per_epoch=3", "model.width=4", "features=default", *NO_NOISE],
}


STANDING_IN = os.environ.get("SEIZGPU_STAND_IN") == "1"


class OnBothDevices:
    @pytest.fixture
    def second(self):
        """A context in which device=auto is the second device."""
        if not STANDING_IN:
            return nullcontext
        from tests import stand_in

        return stand_in.as_the_gpu

    @pytest.fixture
    def both(self, cli, second):
        """Run a command into the folder `cpu` on the CPU, and into `gpu` on the other device."""

        def run(*arguments):
            for name, device, context in (("cpu", "cpu", nullcontext), ("gpu", "auto", second)):
                with context():
                    keys = [str(argument).replace("DEVICE", name) for argument in arguments]
                    status, output, error = cli(*keys, f"device={device}", f"out={name}/{arguments[0]}")
                assert status == 0, error
                (said,) = (line for line in output.splitlines() if line.startswith("Using "))
                assert ("the CPU" in said) == (name == "cpu"), said

        return run

    @staticmethod
    def assert_agree(read, path, atol):
        pd.testing.assert_frame_equal(read(f"gpu/{path}"), read(f"cpu/{path}"), atol=atol, rtol=1e-4)

    @pytest.mark.parametrize(
        "keys",
        [
            ["features=bands"],
            [
                "features=[connectivity,cross_approximate_entropy]",
                "window=2",
                "hop=60",
                "pairs=[[F7-T7,FP1-F7]]",
            ],
            ["features=all", "window=2", "hop=30"],
            [
                "data.bandpass=[1,40]",
                "data.notch=50",
                "data.resample=100",
                "channels=[FP1-T7,F7-T7]",
                "hop=2",
            ],
        ],
    )
    def test_featurize(self, both, simulated, keys):
        both("featurize", f"data.path={simulated}", "dtype=float64", *keys)
        self.assert_agree(read_store, "featurize", 1e-9)

    @pytest.mark.parametrize(
        ("first", "then", "dtype"), [("cpu", "auto", "float64"), ("auto", "cpu", "float32")]
    )
    def test_a_store_resumes_on_the_other_device(self, cli, second, simulated, first, then, dtype):
        with second():
            assert cli("featurize", f"data.path={simulated}", f"device={first}", "shard.count=2")[0] == 0
            status, output, error = cli("featurize", f"data.path={simulated}", f"device={then}")
        assert ("the GPU goes on in float64" in error) == (first == "cpu")
        assert (status, "3 computed, 3 up to date" in output, dtype in output) == (0, True, True)

    def test_rank(self, both, simulated):
        both("rank", f"data.path={simulated}", "dtype=float64")
        self.assert_agree(pd.read_csv, "rank/ranking.csv", 1e-3)

    @pytest.mark.parametrize("model", MODELS)
    def test_train_and_detect(self, both, simulated, model):
        both(
            "train",
            f"data.path={simulated}",
            f"model={model}",
            "split.method=holdout",
            "dtype=float64",
            *MODELS[model],
        )
        self.assert_agree(pd.read_parquet, "train/predictions.parquet", 5e-3)
        both("detect", f"data.path={simulated / 'sub-sim01'}", "checkpoint=gpu/train", "report.recordings=0")
        self.assert_agree(pd.read_parquet, "detect/probabilities.parquet", 2e-2)

    def test_detect_and_the_hybrids_windows_leave_filtering_to_the_device(self, cli, second, simulated):
        data = f"data.path={simulated}"
        filters = ["data.bandpass=[1,40]", "data.resample=100"]
        with second(), mock.patch.object(_filters, "_guarded", side_effect=AssertionError("on the host")):
            keys = ["model=hybrid", "split.method=holdout", "importance=false", *MODELS["hybrid"]]
            assert cli("train", data, *filters, *keys)[0] == 0
            for checkpoint in ("runs/train", "scalp-v1"):
                status, _, error = cli(
                    "detect", data, f"checkpoint={checkpoint}", "report.recordings=0", f"out={checkpoint}-out"
                )
                assert (status, "on the host" in error) == (0, False), error

    def test_chbmit_clips(self, both, data):
        both("featurize", f"data.path={data / 'chbmit-clips'}")
        both("train", "data.path=DEVICE/featurize", "split.group=recording")
        both("detect", f"data.path={data / 'chbmit-clips'}", "checkpoint=DEVICE/train", "report.recordings=1")
        self.assert_agree(pd.read_parquet, "detect/probabilities.parquet", 5e-3)

    def test_reproduce(self, both):
        for name, gain in zip("ZONFS", (1, 2, 3, 4, 9), strict=True):
            Path(f"bonn/{name}").mkdir(parents=True)
            for number, row in enumerate(quantised(12, 4097 + gain, seed=gain)):
                np.savetxt(
                    f"bonn/{name}/{name}{number:03d}.txt", np.convolve(row, np.ones(gain))[:4097], "%d"
                )
        repeats = [f"experiment.{paper}.repeats=1" for paper in ("veisi2007", "murugavel", "mirzaei")]
        both("reproduce", "data.path=bonn", "paper=[veisi2007,murugavel,mirzaei]", *repeats)
        self.assert_agree(pd.read_csv, "reproduce/results.csv", 1e-3)

    def test_reproduce_on_scalp_eeg(self, both, data):
        both("reproduce", f"data.path={data / 'chbmit-clips/chb01'}", "paper=ali2021")
        self.assert_agree(pd.read_csv, "reproduce/results.csv", 1e-2)

    @pytest.mark.parametrize(
        "make", [LDA, PNN, KNN, SVM, lambda: SVM(exact_rows=0, kernel="linear"), lambda: MLP(epochs=3)]
    )
    def test_fit_and_predict(self, second, make, monkeypatch):
        monkeypatch.setattr("seizgpu.models._svm._STOCHASTIC_STEPS", 50)
        y = np.arange(60) % 2
        x = np.random.default_rng(0).standard_normal((60, 4)) + y[:, None]
        expected = FeaturePipeline(make(), selection="mrmr").fit(x, y).predict_proba(x)
        with second():
            device = resolve_device("auto")
            # Moved by a plain module that holds it, which Lightning is not told of.
            (model,) = torch.nn.Sequential(FeaturePipeline(make(), selection="mrmr")).to(device)
            probabilities = model.fit(x, y).predict_proba(x)
            assert probabilities.device.type == model.predict(x).device.type == device.type != "cpu"
            torch.testing.assert_close(probabilities.cpu(), expected, atol=1e-3, rtol=0)
            torch.testing.assert_close(model.cpu().predict_proba(x), expected, atol=1e-3, rtol=0)

    def test_the_hybrid_fits_and_predicts(self, second):
        with second():
            x, device = WindowSet.from_array(eeg_like(8, 2, 256), 128), resolve_device("auto")
            model = Hybrid(epochs=1, steps_per_epoch=2, width=4).to(device).fit(x, np.arange(8) % 2)
            probabilities = model.predict_proba(x)
            assert probabilities.device.type == device.type != "cpu"
            torch.testing.assert_close(probabilities.cpu(), model.cpu().predict_proba(x), atol=1e-3, rtol=0)

    @pytest.mark.parametrize("model", ["lda", "pnn", "knn", "svm", "mlp", "hybrid"])
    def test_old_checkpoints(self, second, model):
        with second():
            predictor = load_checkpoint(FORMATS / f"checkpoint-1/{model}.ckpt", device="auto")
            probabilities = predictor.predict_proba(np.load(FORMATS / "checkpoint-1/windows.npy"))
        expected = json.loads((FORMATS / "checkpoint-1/probabilities.json").read_text())[model]
        np.testing.assert_allclose(probabilities, expected, atol=5e-3)


if STANDING_IN or torch.cuda.is_available():

    class TestSecondDevice(OnBothDevices):
        pass


if STANDING_IN:

    def test_the_stand_in_refuses_to_mix():
        from tests import stand_in

        with stand_in.as_the_gpu():
            there = torch.ones(2, device=stand_in.DEVICE)
            with pytest.raises(RuntimeError, match="same device"):
                there + torch.ones(2)
            with pytest.raises(TypeError, match="numpy"):
                there.numpy()

else:

    def test_on_the_stand_in():
        result = subprocess.run(
            [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", __file__],
            env={**os.environ, "SEIZGPU_STAND_IN": "1", "CUDA_VISIBLE_DEVICES": ""},
            capture_output=True,
            text=True,
        )
        assert result.returncode == 0, result.stdout[-6000:]
