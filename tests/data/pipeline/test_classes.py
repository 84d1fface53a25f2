"""Classes of whole recordings."""

from pathlib import Path

import pandas as pd

from tests.helpers import one_line_error, small_edf


def test_classes_from_folders(cli):
    for number, folder in enumerate(["ictal", "interictal", "preictal"] * 3):
        small_edf(Path(f"in/{folder}/{number}.edf"), seed=number)
    keys = ["train", "data.path=in", "model=lda", "features=line_length", "progress=false"]
    assert "data.classes=[ictal,interictal,preictal]" in one_line_error(cli(*keys))
    assert cli(*keys, "data.classes=[interictal+preictal,ictal]")[0] == 0
    predictions = pd.read_parquet("runs/train/predictions.parquet")
    assert (len(predictions), (predictions.label == predictions.recording.str.startswith("ictal")).all()) == (
        36,
        True,
    )
    assert cli("detect", "data.path=in/ictal", "checkpoint=runs/train", "report.recordings=0")[0] == 0


def test_classes_from_words_in_the_names(cli):
    for number, word in enumerate(["ictal", "interictal", "inter-ictal"] * 3):
        small_edf(Path(f"in/Dog_1_{word}_segment_{number}.edf"), seed=number)
    small_edf(Path("in/Dog_1_test_segment_1.edf"), seed=9)
    keys = ["train", "data.path=in", "model=lda", "features=line_length", "progress=false"]
    assert "data.classes=[interictal,ictal]" in one_line_error(cli(*keys))
    assert cli(*keys, "data.classes=[interictal,ictal]")[0] == 0
    predictions = pd.read_parquet("runs/train/predictions.parquet")
    assert predictions.recording.nunique() == 9
    assert (predictions.label == predictions.recording.str.contains("_ictal")).all()
