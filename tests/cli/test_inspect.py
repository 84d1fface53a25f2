"""The inspect command."""

import shutil
import subprocess
from pathlib import Path

import pandas as pd

from tests.helpers import COMMAND, small_edf


def test_inspect(tmp_path):
    small_edf(tmp_path / "eeg/=a.edf", labels=["C3", "ECG"], annotations=[(1, 2, "sz"), (9, 1, "<b>spell")])
    shutil.copy(tmp_path / "eeg/=a.edf", tmp_path / "eeg/copy.edf")
    small_edf(tmp_path / "eeg/fast.edf", labels=["O1"], sfreq=256, annotations=[(1, 2, "sz")])
    (tmp_path / "eeg/broken.edf").write_text("junk")
    (tmp_path / "eeg/more.trc").write_text("junk")
    command = [COMMAND[0], "-X", "importtime", *COMMAND[1:], "inspect", "data.path=eeg"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "torch" not in result.stderr
    for text in (
        "Mixed rates",
        "no common channels",
        "unknown patient",
        "=a = copy",
        "1 recording cannot",
        "more.trc",
    ):
        assert text in result.stdout
    assert len(result.stdout.splitlines()) <= 24
    row = pd.read_csv(tmp_path / "runs/inspect/recordings.csv").iloc[0]
    assert row[["recording", "channels", "seizures", "unlabelled"]].tolist() == [
        "'=a",
        "C3",
        "1 to 3 s",
        "9 to 10 s",
    ]
    assert row.channels_left_out.startswith("ECG: ")
    assert "&lt;b&gt;spell" in (tmp_path / "runs/inspect/report.html").read_text()


def test_warnings_are_grouped_and_point_to_inspect(cli):
    for number in range(30):
        small_edf(
            Path(f"eeg/{number}.edf"), seconds=5, seed=number, annotations=[(number / 10, None, "seizure")]
        )
    status, _, error = cli("featurize", "data.path=eeg", "features=line_length", "progress=false")
    assert (status, len(error.splitlines()), "seizgpu inspect" in error) == (0, 2, True)
