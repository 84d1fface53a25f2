"""`predict` after an interruption, a failure or a change."""

from pathlib import Path

import pandas as pd
import pytest

from seizgpu.detection import _predicting
from tests.helpers import FORMATS, small_edf

COMMAND = ["predict", f"checkpoint={FORMATS / 'checkpoint-1/lda.ckpt'}", "data.path=eeg", "channels=all"]
TABLE = Path("runs/predict/predictions.parquet")


@pytest.fixture
def classified(cli, monkeypatch):
    """The names of the recordings that are classified. One named in `stop_at` interrupts the run."""
    for seed, name in enumerate("abc"):
        small_edf(Path(f"eeg/{name}.edf"), seed=seed)
    classify = _predicting.classified_windows

    def logged(predictor, recording, hop):
        if recording.name in logged.stop_at:
            raise KeyboardInterrupt
        logged.names.append(recording.name)
        return classify(predictor, recording, hop)

    logged.stop_at, logged.names = [], []
    monkeypatch.setattr(_predicting, "classified_windows", logged)
    return logged


def test_an_interrupted_run_leaves_the_earlier_table_and_resumes(cli, classified):
    cli(*COMMAND)
    earlier = TABLE.read_bytes()
    classified.stop_at.append("c")
    assert cli(*COMMAND, "hop=1")[0] == 130
    assert TABLE.read_bytes() == earlier

    classified.stop_at.clear()
    classified.names.clear()
    _, output, warnings = cli(*COMMAND, "hop=1")
    assert (classified.names, "2 recordings are kept from an earlier run" in output) == (["c"], True)
    assert cli(*COMMAND, "hop=1", "out=fresh")[2] == warnings
    pd.testing.assert_frame_equal(pd.read_parquet(TABLE), pd.read_parquet("fresh/predictions.parquet"))


def test_what_has_changed_is_classified_again(cli, classified):
    def classified_by(*keys):
        classified.names.clear()
        assert cli(*COMMAND, *keys)[0] == 0
        return "".join(classified.names)

    assert [classified_by(), classified_by()] == ["abc", ""]
    small_edf(Path("eeg/b.edf"), seed=9)
    assert [classified_by(), classified_by("hop=1")] == ["b", "abc"]
    assert classified_by("hop=1", f"checkpoint={FORMATS / 'checkpoint-1/svm.ckpt'}") == "abc"
    assert len(list(TABLE.parent.glob("_predictions/*"))) == 1


def test_a_recording_that_is_away_for_one_run_is_not_classified_again(cli, classified):
    small_edf(Path("disk/d.edf"), seed=4)
    Path("eeg/d.edf").symlink_to("../disk/d.edf")
    cli(*COMMAND)
    earlier = pd.read_parquet(TABLE)
    Path("disk").rename("unmounted")
    assert cli(*COMMAND)[0] == 1
    Path("unmounted").rename("disk")
    classified.names.clear()
    assert (cli(*COMMAND)[0], classified.names) == (0, [])
    pd.testing.assert_frame_equal(pd.read_parquet(TABLE), earlier)
