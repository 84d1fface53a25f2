"""The files that detection writes, also after a failure."""

from pathlib import Path

import pytest

from seizgpu.models import _predictor
from tests.helpers import FORMATS, small_edf


def test_a_failed_detection_leaves_earlier_results(cli, monkeypatch):
    def results():
        return {path: path.read_bytes() for path in Path("runs/detect").rglob("*.*")}

    for seed, name in enumerate("ab"):
        small_edf(Path(f"eeg/{name}.edf"), seed=seed)
    command = ["detect", f"checkpoint={FORMATS / 'checkpoint-1/lda.ckpt'}", "data.path=eeg", "channels=all"]
    assert cli(*command, "threshold=0")[0] == 0
    before, calls, predict = results(), [], _predictor._probabilities

    def second_call_fails(*arguments):
        calls.append(1)
        if len(calls) == 2:
            raise RuntimeError("device-side assert")
        return predict(*arguments)

    with monkeypatch.context() as patch, pytest.raises(RuntimeError, match="device-side"):
        patch.setattr(_predictor, "_probabilities", second_call_fails)
        cli(*command, "threshold=1")
    assert results() == before
    Path("eeg/b.edf").write_text("damaged")
    status, _, error = cli(*command, "threshold=1")
    assert (status, "earlier run" in error) == (1, True)
    assert results()[Path("runs/detect/b_events.tsv")] == before[Path("runs/detect/b_events.tsv")]
