"""What users of Hydra expect of the command."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml

from tests.helpers import one_line_error, small_edf


@pytest.mark.parametrize(
    "flags", [["--config", "first/config.yaml"], ["--config-path=first", "-cn", "config"]]
)
def test_a_run_is_repeated_from_its_config(cli, simulated, flags):
    keys = [
        "model=knn",
        "model.k=3",
        "features=[sample_entropy]",
        "features.options.sample_entropy.r=0.3",
        "window=4",
    ]
    assert cli("train", f"data.path={simulated}", *keys, "data.subject=(sim\\d+)", "out=first")[0] == 0
    saved = yaml.safe_load(Path("first/config.yaml").read_text())
    assert (saved["model"]["k"], {"seizgpu", "torch"} < set(saved["versions"])) == (3, True)
    assert cli("train", *flags, "out=again")[0] == 0
    pd.testing.assert_frame_equal(
        *(pd.read_parquet(f"{out}/predictions.parquet") for out in ("first", "again"))
    )
    assert cli("train", *flags, "out=other", "model=lda")[0] == 0
    assert json.loads(Path("other/metrics.json").read_text())["model"] == "lda"
    assert "of seizgpu train, not rank" in one_line_error(cli("rank", *flags))


def test_own_group_and_environment(cli, monkeypatch):
    small_edf(Path("my eeg/a.edf"))
    Path("conf/features").mkdir(parents=True)
    Path("conf/features/mine.yaml").write_text("names: [line_length]\nscales: [2]")
    monkeypatch.setenv("EEG", "my eeg")
    assert cli("featurize", "features=mine", "--config-dir", "conf", "data.path=${oc.env:EEG}/a.edf")[0] == 0
    assert list(pd.read_parquet("store"))[5:] == ["line_length", "scale2_line_length"]
    assert "1 up to date" in cli("featurize", "--config", "store/_run/config.yaml")[1]


def test_tab_completion():
    script = """eval "$(seizgpu -sc install=bash)"
    for COMP_LINE in "seizgpu tr" "seizgpu train data.pa" "seizgpu train seed=1 model=l"; do
        COMP_POINT=${#COMP_LINE}; _seizgpu; echo "${COMPREPLY[@]}"
    done"""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    output = subprocess.check_output(["bash", "-c", script], env={**os.environ, "PATH": path}, text=True)
    assert output.splitlines() == ["train ", "data.path=", "lda "]
