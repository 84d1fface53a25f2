"""Features between channels in stores: as each channel's mean, and with a row for each pair."""

import logging
import re
import shutil
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from seizgpu import functional as F
from seizgpu.data import (
    ReadOptions,
    Windowing,
    compute_features,
    featurize,
    load_examples,
    read_store,
    simulate_database,
)
from seizgpu.data.pipeline import StoredFeatures
from seizgpu.data.store import read_manifest
from seizgpu.evaluation import rank_features
from seizgpu.nn import FeatureExtractor
from tests.helpers import FORMATS, read, small_edf

LABELS = ("F7", "T3", "F8", "T4")
BOTH = ["correlation", "symbolic_transfer_entropy"]


@pytest.fixture
def eeg(tmp_path):
    small_edf(tmp_path / "eeg/a.edf", labels=LABELS, annotations=[(5, 5, "seizure")])
    small_edf(tmp_path / "eeg/b.edf", labels=("T8", "T7", "F7"), seed=1, annotations=[(10, 5, "seizure")])
    return tmp_path / "eeg"


def run(eeg, features=BOTH, store="store", **options):
    extractor = FeatureExtractor(features)
    return featurize(eeg, eeg.parent / store, extractor=extractor, progress=False, **options)


def windows_of(path):
    recording = read(path)
    samples = recording.read(0, recording.n_times)
    return samples.reshape(len(samples), -1, 640).swapaxes(0, 1)


def test_a_row_for_each_channel_holds_its_mean(eeg):
    run(eeg, ["line_length"])
    assert run(eeg).recomputed == dict.fromkeys("ab", "features were added")
    table = read_store(eeg.parent / "store").query("recording == 'a'")
    expected = FeatureExtractor(["line_length", *BOTH])(windows_of(eeg / "a.edf"))
    np.testing.assert_allclose(table.iloc[:, 5:], expected.flatten(0, 1))
    assert read_manifest(eeg.parent / "store")["format_version"] == 1


def test_fewer_channels_are_not_taken_from_stored_means(eeg):
    run(eeg, ["line_length", "correlation"])
    options = ReadOptions(channels=["F7", "T7"])
    with pytest.raises(ValueError, match="more channels, which all count in correlation"):
        StoredFeatures(eeg.parent / "store", options=options)
    StoredFeatures(eeg.parent / "store", options=options, extractor=FeatureExtractor(["line_length"]))


def test_all_pairs(eeg):
    assert run(eeg, pairs="all").rows == 4 * (6 + 3)
    table = read_store(eeg.parent / "store")
    assert list(table)[:6] == ["subject", "recording", "channel", "other", "start", "label"]
    own = table.query("recording == 'a'")
    assert list(zip(own.channel, own.other, strict=True)) == 4 * list(combinations(LABELS, 2))
    assert own.label.tolist() == np.repeat([0, 1, 0, 0], 6).tolist()
    transfer = F.symbolic_transfer_entropy(windows_of(eeg / "a.edf"))
    firsts, seconds = np.triu_indices(4, 1)
    np.testing.assert_allclose(own.symbolic_transfer_entropy_out, transfer[:, firsts, seconds].flatten())
    np.testing.assert_allclose(own.symbolic_transfer_entropy_in, transfer[:, seconds, firsts].flatten())
    in_memory = compute_features(eeg / "a.edf", extractor=FeatureExtractor(BOTH), pairs="all")
    pd.testing.assert_frame_equal(in_memory.iloc[:, 2:], own.iloc[:, 2:])
    assert "F7 with T3" in set(rank_features(table).group)


def test_named_pairs_follow_each_recordings_order_and_spelling(eeg):
    small_edf(eeg / "c.edf", labels=("F7", "C3"))
    outcome = run(eeg, pairs=[["T7", "F7"]])
    assert outcome.failed == {"c": "The key pairs asks for the channel T7, but it has only these: F7, C3."}
    table = read_store(eeg.parent / "store")
    assert set(zip(table.channel, table.other, strict=True)) == {("T7", "F7")}
    for name, pair in [("a", [1, 0]), ("b", [1, 2])]:
        expected = F.symbolic_transfer_entropy(windows_of(eeg / f"{name}.edf"), pairs=[pair])[:, 0]
        np.testing.assert_allclose(table[table.recording == name].symbolic_transfer_entropy_out, expected)


def test_a_store_of_pairs_resumes_grows_and_is_relabelled(eeg):
    run(eeg, ["correlation"], pairs="all")
    assert run(eeg, ["correlation"], pairs="all").kept == ["a", "b"]
    # The run does not come to b, whose file still gets the new columns and labels.
    windowing = Windowing(min_overlap=0.5)
    (eeg / "b.edf").rename(eeg.parent / "b.edf")
    with pytest.warns(UserWarning, match="1 recording lacks some"):
        run(eeg, pairs="all", windowing=windowing)
    (eeg.parent / "b.edf").rename(eeg / "b.edf")
    run(eeg, pairs="all", windowing=windowing)
    run(eeg, store="fresh", pairs="all", windowing=windowing)
    pd.testing.assert_frame_equal(read_store(eeg.parent / "store"), read_store(eeg.parent / "fresh"))


@pytest.mark.parametrize(("first", "then"), [("all", None), (None, "all"), ("all", [["F7", "T7"]])])
def test_other_pairs_need_another_store(eeg, first, then):
    run(eeg, pairs=first)
    before = read_store(eeg.parent / "store")
    with pytest.raises(ValueError, match=r"pairs is .* there and .* here"):
        run(eeg, pairs=then)
    pd.testing.assert_frame_equal(read_store(eeg.parent / "store"), before)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pairs": ["F7", "T7"]}, "a list of pairs"),
        ({"pairs": "F7"}, "a list of pairs"),
        ({"pairs": [["F7", "T3"], ["f7", "T7"]]}, "twice"),
        ({"pairs": "all", "features": None}, "Set features=connectivity"),
    ],
)
def test_mistakes_are_named_before_anything_is_written(eeg, options, message):
    with pytest.raises(ValueError, match=message):
        run(eeg, **options)
    assert not (eeg.parent / "store").exists()


@pytest.mark.parametrize("pairs", [None, "all"])
def test_a_recording_of_one_channel_fails_alone(eeg, pairs):
    small_edf(eeg / "c.edf", labels=["Cz"])
    outcome = run(eeg, pairs=pairs)
    assert outcome.computed == ["a", "b"]
    assert re.search("needs at least 2|no pairs", outcome.failed["c"])


def test_models_refuse_a_store_of_pairs(eeg):
    run(eeg, pairs="all")
    with pytest.raises(ValueError, match="has a row for each pair"):
        load_examples(eeg.parent / "store")


def test_the_cost_is_said_for_what_is_left_to_do(eeg, caplog):
    caplog.set_level(logging.INFO, "seizgpu")

    def said(features):
        caplog.clear()
        run(eeg, features)
        return [message for message in caplog.messages if "between channels" in message]

    assert said(BOTH) == [
        "Features between channels are to be computed for 36 pairs in all, over 8 windows. "
        "By a short trial, that takes less than a minute."
    ]
    assert said(BOTH) == said([*BOTH, "line_length"]) == []


def test_format_2_opens_and_resumes(tmp_path):
    shutil.copytree(FORMATS / "store-2", tmp_path / "store")
    expected = pd.read_csv(FORMATS / "store-2.csv")
    table = read_store(tmp_path / "store")
    assert (
        table[["channel", "other"]].to_numpy().tolist() == expected[["channel", "other"]].to_numpy().tolist()
    )
    np.testing.assert_allclose(table.iloc[:, 6:], expected.iloc[:, 6:], rtol=1e-12)
    extractor = FeatureExtractor("connectivity")
    database = simulate_database(tmp_path / "eeg", patients=1, recordings=1, duration=60, channels=3)
    resumed = featurize(database, tmp_path / "store", extractor=extractor, pairs="all", progress=False)
    assert len(resumed.kept) == 1
    featurize(database, tmp_path / "fresh", extractor=extractor, pairs="all", progress=False)
    pd.testing.assert_frame_equal(read_store(tmp_path / "fresh"), table, rtol=1e-9)
