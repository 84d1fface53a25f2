"""The files that detection writes, also after a failure."""

from pathlib import Path

import pytest

from seizgpu.detection import _scan_folder
from seizgpu.models import _predictor
from tests.helpers import FORMATS, one_line_error, small_edf


def test_a_failed_detection_leaves_earlier_results(cli, monkeypatch):
    def results():
        return {path: path.read_bytes() for path in Path("runs/detect").rglob("*.*")}

    for seed, name in enumerate("ab"):
        small_edf(Path(f"eeg/{name}.edf"), seed=seed)
    command = ["detect", f"checkpoint={FORMATS / 'checkpoint-1/lda.ckpt'}", "data.path=eeg", "channels=all"]
    assert cli(*command, "threshold=0")[0] == 0
    before, calls, predict = results(), [], _predictor.probabilities_of

    def second_call_fails(*arguments):
        calls.append(1)
        if len(calls) == 2:
            raise RuntimeError("device-side assert")
        return predict(*arguments)

    with monkeypatch.context() as patch, pytest.raises(RuntimeError, match="device-side"):
        patch.setattr(_predictor, "probabilities_of", second_call_fails)
        cli(*command, "threshold=1")
    assert results() == before
    Path("eeg/b.edf").write_text("damaged")
    status, _, error = cli(*command, "threshold=1")
    assert (status, "earlier run" in error) == (1, True)
    assert results()[Path("runs/detect/b_events.tsv")] == before[Path("runs/detect/b_events.tsv")]


COMMAND = [
    "detect",
    f"checkpoint={FORMATS / 'checkpoint-1/lda.ckpt'}",
    "data.path=eeg",
    "channels=all",
    "report.recordings=1",
]


def published(out):
    return {
        path.name: path.read_bytes()
        for path in Path(out).iterdir()
        if path.suffix in (".tsv", ".parquet", ".html")
    }


@pytest.fixture
def scanned(cli, monkeypatch):
    """The names of the recordings that are scanned. One named in `stop_at` interrupts the run."""
    for seed, name in enumerate("abc"):
        small_edf(Path(f"eeg/{name}.edf"), seed=seed)
    names, scan = [], _scan_folder.scan

    def logged(predictor, source, *arguments, **options):
        if source.name in logged.stop_at:
            raise KeyboardInterrupt
        names.append(source.name)
        return scan(predictor, source, *arguments, **options)

    logged.stop_at, logged.names = [], names
    monkeypatch.setattr(_scan_folder, "scan", logged)
    return logged


def test_an_interrupted_run_into_a_used_folder_keeps_its_own_and_resumes(cli, scanned):
    cli(*COMMAND, "threshold=1")
    earlier = published("runs/detect")
    scanned.stop_at.append("c")
    assert cli(*COMMAND, "threshold=0")[0] == 130
    now = published("runs/detect")
    assert [now[f"{name}_events.tsv"] == earlier[f"{name}_events.tsv"] for name in "abc"] == [
        False,
        False,
        True,
    ]
    score = ["score", "reference=eeg", "hypothesis=runs/detect", "data.unannotated=background"]
    assert "interrupted run beside" in one_line_error(cli(*score))

    scanned.stop_at.clear()
    scanned.names.clear()
    assert "2 recordings are kept from an earlier run" in cli(*COMMAND, "threshold=0")[1]
    assert (scanned.names, cli(*score)[0]) == (["c"], 0)
    cli(*COMMAND, "threshold=0", "out=fresh")
    assert published("runs/detect") == published("fresh")


def test_what_has_changed_is_scanned_again(cli, scanned):
    def scanned_by(*keys):
        scanned.names.clear()
        assert cli(*COMMAND, *keys)[0] == 0
        return "".join(scanned.names)

    assert [scanned_by(), scanned_by()] == ["abc", ""]
    small_edf(Path("eeg/b.edf"), seed=9)
    assert [scanned_by(), scanned_by("report.recordings=2"), scanned_by("smoothing=0")] == ["b", "b", "abc"]
    assert scanned_by("smoothing=0", f"checkpoint={FORMATS / 'checkpoint-1/svm.ckpt'}") == "abc"
    assert scanned_by("smoothing=0", f"checkpoint={FORMATS / 'checkpoint-1/svm-approximate.ckpt'}") == "abc"
