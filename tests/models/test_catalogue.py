"""A model is one class and one config file."""

import inspect
import shutil
import subprocess
import sys

import pytest
from omegaconf import OmegaConf

from seizgpu.models import MODELS
from tests.helpers import (
    ROOT,
    saved_metrics,
)

SET_BY_TRAINING = ("n_features", "n_classes", "n_chans", "n_times", "sfreq", "has_baseline", "votes")
CENTROID = """
import torch
from seizgpu.models._classifier import Classifier

class Centroid(Classifier):
    model_name = "centroid"

    def __init__(self, class_weight=None):
        super().__init__(class_weight)
        self.save_hyperparameters(logger=False)
        self.register_buffer("means", torch.empty(0))

    def _fit(self, x, y, groups):
        self.means = torch.stack([x[y == label].mean(0) for label in range(len(self.counts))])

    def _scores(self, x):
        return -torch.cdist(x, self.means)
"""


@pytest.mark.parametrize("name", MODELS)
def test_configs_hold_the_classes_defaults(name):
    config = OmegaConf.to_container(OmegaConf.load(ROOT / f"conf/model/{name}.yaml"))
    for key, parameter in inspect.signature(MODELS[name]).parameters.items():
        if key not in ("seed", "class_weight", *SET_BY_TRAINING):
            assert config[key] == (
                list(parameter.default) if isinstance(parameter.default, tuple) else parameter.default
            ), key


def test_a_class_and_a_config_file_are_all_that_a_model_needs(simulated, tmp_path):
    package = shutil.copytree(ROOT / "seizgpu", tmp_path / "copy/seizgpu")
    shutil.copytree(ROOT / "conf", package / "conf", dirs_exist_ok=True)
    (package / "conf/model/centroid.yaml").write_text("name: centroid\nclass_weight: null\n")
    (package / "models/_centroid.py").write_text(CENTROID)
    script = f"""if True:
        from seizgpu.cli import main
        keys = ["data.path={simulated}", "backend=torch"]
        assert main(["train", *keys, "model=centroid", "features=[line_length]"]) == 0
        assert main(["detect", *keys, "checkpoint=runs/train", "report.recordings=0"]) == 0"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path / "copy", check=True)
    metrics = saved_metrics(tmp_path / "copy/runs/train")
    assert (metrics["model"], len(metrics["folds"])) == ("centroid", 3)
