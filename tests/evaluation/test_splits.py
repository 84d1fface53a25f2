"""Splits keep patients and recordings whole."""

import numpy as np
import pandas as pd
import pytest

from seizgpu.data.readers import patient_of
from seizgpu.evaluation import Split
from tests.helpers import one_line_error

INDEX = pd.DataFrame(
    {"patient": [f"p{i // 40}" for i in range(480)], "recording": [f"r{i // 10}" for i in range(480)]}
)


@pytest.mark.parametrize("y", [np.arange(480) // 10 % 2, np.arange(480) % 7 // 6])
@pytest.mark.parametrize(
    ("options", "count"),
    [
        ({}, 12),
        ({"folds": 4}, 4),
        ({"group": "recording"}, 10),
        ({"method": "holdout"}, 1),
        ({"method": "repeated_holdout", "repeats": 3}, 3),
    ],
)
def test_groups_stay_whole(y, options, count):
    folds, unit = Split(**options).make(y, INDEX), INDEX[options.get("group", "patient")]
    assert len(folds) == count
    for train, test in folds:
        assert not set(unit[train]) & set(unit[test])
        assert len(train) + len(test) == 480
    if "method" not in options:
        assert sorted(np.concatenate([test for _, test in folds])) == list(range(480))


def test_too_few_groups_name_the_way_out():
    one_person = INDEX[:80].assign(
        patient=[patient_of(name) for name in ["chb01", "chb21"] for _ in range(40)]
    )
    with pytest.raises(ValueError, match=r"1 patient.*split.group=recording"):
        Split().make(np.arange(80) % 2, one_person)
    with pytest.raises(ValueError, match=r"split\.folds=12"):
        Split(folds=13).make(np.arange(480) % 2, INDEX)
    with pytest.raises(ValueError, match="one class to train on"):
        Split().make((np.arange(480) < 5).astype(int), INDEX)


def test_many_patients_are_not_left_out_one_by_one():
    index = pd.DataFrame({"patient": [f"p{i // 2}" for i in range(80)], "recording": range(80)})
    assert len(Split().make(np.arange(80) % 2, index)) == 10


def test_the_few_recordings_with_a_seizure_are_spread_over_the_folds():
    index = pd.DataFrame({"patient": None, "recording": np.arange(400) // 10})
    y = (np.arange(400) % 100 == 0) * 1
    for seed in range(5):
        assert [y[test].sum() for _, test in Split(folds=4).make(y, index, seed=seed)] == [1] * 4
        assert y[Split(method="holdout").make(y, index, seed=seed)[0][1]].sum() == 1


def test_the_personal_split_tests_on_the_future(cli, simulated):
    names = ["a10", "a2", "a1", "a3", "b1", "b2"]
    index = pd.DataFrame({"patient": [name[0] for name in names], "recording": names, "start": 5.0}).loc[
        np.repeat(range(6), 2)
    ]
    y, index = np.array([0, 1, 0, 1, 0, 0, 0, 0, 0, 1, 0, 0]), index.reset_index(drop=True)

    def folds():
        return [
            [sorted(set(index.recording[part])) for part in fold]
            for fold in Split(method="personal").make(y, index)
        ]

    assert folds() == [[["a1", "a2"], ["a3"]], [["a1", "a2", "a3"], ["a10"]], [["b1"], ["b2"]]]
    index["began"] = pd.to_datetime(np.repeat([1, 4, 3, 2, 1, 2], 2), unit="D")
    assert folds()[0] == [["a10"], ["a3"]]
    assert (
        cli("train", f"data.path={simulated}", "model=lda", "split.method=personal", "smoothing=10")[0] == 0
    )
    assert set(pd.read_parquet("runs/train/predictions.parquet").recording.str[-6:]) == {"02_eeg"}
    assert "baseline" in one_line_error(cli("train", f"data.path={simulated}", "baseline=-1"))
