"""Ranking features."""

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics

from seizgpu.data import read_store
from seizgpu.evaluation import rank_features


def test_rank_streams_what_it_would_compute_in_memory(cli, simulated):
    assert cli("featurize", f"data.path={simulated}")[0] == cli("rank", "data.path=store")[0] == 0
    pd.testing.assert_frame_equal(pd.read_csv("runs/rank/ranking.csv"), rank_features(read_store("store")))


def test_ranking():
    rng = np.random.default_rng(0)
    label = np.arange(200) % 2
    table = pd.DataFrame(
        {
            "subject": np.repeat(["chb01", "chb21"], 100),
            "channel": ["a", "a", "b", "b"] * 50,
            "label": label,
            "noise": rng.random(200),
            "falls": rng.random(200) - label / 2,
        }
    )
    ranking = rank_features(table)
    best = ranking.iloc[0]
    assert (best.feature, best.direction, best.n_seizure) == ("falls", "lower", 100)
    assert (best.auc, best.sd_seizure) == pytest.approx(
        (metrics.roc_auc_score(label, -table.falls), table.falls[1::2].std())
    )
    assert ranking.group.unique().tolist() == ["all", "a", "b", "chb01"]


def test_ranking_passes_over_nan_and_needs_both_classes():
    table = pd.DataFrame({"subject": "p", "channel": "C3", "label": [0, 0, 1, 1], "a": [1, np.nan, 2, 3]})
    best = rank_features(table).iloc[0]
    assert (best.auc, best.n_background, best.mean_background) == (1, 1, 1)
    with pytest.raises(ValueError, match="with and without seizures"):
        rank_features(table[2:])
