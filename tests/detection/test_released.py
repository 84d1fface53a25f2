"""Detection with the model that ships in the package."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from seizgpu.detection import detect, scan
from seizgpu.models import RELEASED, load_checkpoint
from seizgpu.models._released import released_file
from tests.detection.helpers import NAMES, as_raw, with_seizures
from tests.helpers import COMMAND, ROOT, eeg_like, one_line_error, small_edf, write_edf


def seizure_edf(path, sfreq=256):
    return write_edf(Path(path), zip(NAMES, with_seizures(sfreq), strict=True), sfreq=sfreq)


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_model_is_small_and_has_its_card(name):
    assert released_file(name).stat().st_size < 2e6
    assert (ROOT / f"docs/{name}.md").exists()


def test_detect_needs_no_checkpoint(cli):
    seizure_edf("my.edf")
    status, printed, _ = cli("detect", "data.path=my.edf", "report.recordings=0")
    assert (status, printed.count("research")) == (0, 1)
    onsets = pd.read_csv("runs/detect/my_events.tsv", sep="\t").onset
    np.testing.assert_allclose(onsets, [70, 180], atol=8)
    np.testing.assert_allclose(detect(as_raw(with_seizures(256), 256)).onset, onsets, atol=2.5)
    assert cli("detect", "--config", "runs/detect/config.yaml", "out=again")[0] == 0


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("n_channels", "sfreq"), [(1, 50), (2, 64), (64, 100)])
def test_any_number_of_channels_and_slow_rates(n_channels, sfreq, tmp_path):
    x = eeg_like(n_channels, 200 * sfreq, seed=1) + with_seizures(sfreq)[2]
    path = write_edf(tmp_path / "a.edf", [(f"E{place}", row) for place, row in enumerate(x)], sfreq=sfreq)
    np.testing.assert_allclose(detect(path).onset, [70, 180], atol=10)


def test_real_seizures_are_found(data):
    # These clips are of a patient in the training data, so this checks the plumbing and not the model.
    path = next((data / "long/chbmit-joined/sub-chb01").rglob("*.edf"))
    assert 45 < detect(path).onset[0] < 90


def test_one_file_and_nothing_else(cli, tmp_path):
    seizure_edf("in/a.edf")
    small_edf(Path("in/short.edf"), seconds=2)
    for name, kinds in (("a", ["sz", "sz"]), ("short", ["bckg"]), ("short", ["bckg"])):
        assert cli("detect", f"data.path=in/{name}.edf", "out=found/events.tsv")[0] == 0
        assert pd.read_csv("found/events.tsv", sep="\t").eventType.tolist() == kinds
    assert {path.name for path in tmp_path.rglob("*")} == {"in", "a.edf", "short.edf", "found", "events.tsv"}

    assert "holds 2" in one_line_error(cli("detect", "data.path=in", "out=found/events.tsv"))
    Path("mine.tsv").write_text("onset\tduration\n1\t2\n")
    assert "did not detect" in one_line_error(cli("detect", "data.path=in/a.edf", "out=mine.tsv"))


@pytest.mark.skipif(os.name == "nt", reason="uses a POSIX shell")
def test_the_dockerfiles_command_without_a_home_or_a_writable_package(tmp_path):
    package = shutil.copytree(
        ROOT / "seizgpu", tmp_path / "site/seizgpu", ignore=shutil.ignore_patterns("__pycache__")
    )
    shutil.copytree(ROOT / "conf", package / "conf", dirs_exist_ok=True)
    # A file in the place of a folder stops even root from writing there.
    for folder in {path.parent for path in package.rglob("*.py")} - {package / "conf"}:
        (folder / "__pycache__").touch()
    seizure_edf(tmp_path / "data/sub-01/a b.edf")

    shell = json.loads(re.search(r"(?m)^CMD (.*)", (ROOT / "Dockerfile").read_text())[1])
    shell[-1] = re.sub(r"=/(data|output)/", rf"={tmp_path}/\1/", shell[-1]).replace(
        "seizgpu", " ".join(COMMAND)
    )
    variables = {"HOME": os.devnull, "INPUT": "sub-01/a b.edf", "OUTPUT": "sub-01/a.tsv", "PATH": os.defpath}
    result = subprocess.run(shell, cwd=package.parent, env=variables, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert pd.read_csv(tmp_path / "output/sub-01/a.tsv", sep="\t").eventType.tolist() == ["sz", "sz"]


def test_a_model_uses_all_of_its_channels_that_a_recording_has(cli):
    seven = ["C3", "C4", "F3", "F4", "P3", "P4", "O1"]
    small_edf(Path("eeg/a.edf"), labels=seven, seconds=40, annotations=[(10, 10, "sz")])
    small_edf(Path("eeg/b.edf"), labels=seven[:2], seconds=40, annotations=[(10, 10, "sz")], seed=1)
    assert cli("train", "data.path=eeg", "model=lda", "features=[line_length]", "split.method=none")[0] == 0

    recording = scan(
        load_checkpoint("runs/train"), small_edf(Path("new.edf"), labels=[*seven[:6], "Cz"])
    ).recording
    assert recording.channels == seven[:6]
    assert "not trained on Cz" in " ".join(recording.notes)
