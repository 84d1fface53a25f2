"""Users' text stays text in pages and tables."""

from pathlib import Path

import pandas as pd
import pytest

from tests.helpers import small_edf

pytestmark = pytest.mark.paints


def test_names_from_files_stay_text(cli):
    for name in ("=cmd|a", "<script>$x_$"):
        small_edf(
            Path(f"eeg/{name}/r.edf"),
            labels=["=1+1", "<img src=x>"],
            annotations=[(0, 5, "sz")],
            seed=len(name),
        )
    assert cli("rank", "data.path=eeg", "data.subject=folder")[0] == 0
    assert set(pd.read_csv("runs/rank/ranking.csv").group) == {
        "all",
        "'=1+1",
        "<img src=x>",
        "'=cmd|a",
        "<script>$x_$",
    }
    assert cli("train", "data.path=eeg", "data.subject=folder", "model=lda")[0] == 0
    assert cli("detect", "data.path=eeg", "checkpoint=runs/train")[0] == 0
    for verb in ("train", "detect"):
        page = Path(f"runs/{verb}/report.html").read_text()
        assert "&lt;script&gt;" in page
        assert "<script" not in page
