"""Stores of every released format still open and resume. Never regenerate `tests/formats`."""

import json
import shutil

import pandas as pd
import pytest
import torch

from seizgpu.data import Database, ReadOptions, featurize, load_examples, read_store, simulate_database
from seizgpu.models import load_checkpoint
from seizgpu.nn import FeatureExtractor, feature_set
from tests.helpers import FORMATS, counted_features


def test_an_old_store_resumes_and_says_what_it_computes_again(tmp_path):
    store = shutil.copytree(FORMATS / "store-1", tmp_path / "store")
    manifest = json.loads((store / "_manifest.json").read_text())
    (first, entry), _ = manifest["recordings"].items()
    database = simulate_database(
        tmp_path / "eeg",
        patients=2,
        recordings=1,
        duration=int(entry["duration"]),
        channels=len(entry["channels"]),
    )
    options = {"extractor": FeatureExtractor(**manifest["settings"]["features"])}
    assert len(featurize(database, store, **options).kept) == 2
    (database / f"{first[:-4]}_channels.tsv").write_text("name\tstatus\nFP1-F7\tbad\n")
    assert featurize(database, store, **options).recomputed == {first: "its channels and length changed"}
    assert "FP1-F7" not in set(read_store(store).query("recording == @first").channel)


def test_store_1(cli):
    expected = pd.read_csv(FORMATS / "store-1.csv", dtype={"label": "Int8"})
    pd.testing.assert_frame_equal(read_store(FORMATS / "store-1"), expected, check_dtype=False)
    assert len(load_examples(FORMATS / "store-1").y) == len(expected.groupby(["recording", "start"]))
    assert cli("train", f"data.path={FORMATS / 'store-1'}", "model=knn")[0] == 0


def test_newer_formats_are_refused(tmp_path):
    manifest = shutil.copytree(FORMATS / "store-1", tmp_path / "store") / "_manifest.json"
    manifest.write_text(manifest.read_text().replace('"format_version": 1', '"format_version": 99'))
    with pytest.raises(ValueError, match="format 99"):
        read_store(tmp_path / "store")
    checkpoint = torch.load(FORMATS / "checkpoint-1/lda.ckpt", weights_only=True)
    torch.save(checkpoint | {"format_version": 99}, tmp_path / "model.ckpt")
    with pytest.raises(ValueError, match="format 99"):
        load_checkpoint(tmp_path)


@pytest.mark.parametrize("release", ["store-1", "store-1-0.2"])
def test_an_old_store_takes_new_labels_and_features(release, tmp_path):
    store = shutil.copytree(FORMATS / release, tmp_path / "store")
    before = pd.read_parquet(store)
    folder = simulate_database(tmp_path / "eeg", patients=2, recordings=1, duration=60, channels=2)
    with counted_features() as counts:
        assert len(featurize(folder, store).kept) == 2
    # The readers have been corrected since 0.1, so each recording's first window is compared.
    assert set(counts.values()) == ({2 * 2} if release == "store-1" else set())
    pd.testing.assert_frame_equal(pd.read_parquet(store), before)

    with counted_features() as counts:
        featurize(
            Database(folder, ReadOptions(subject=r"sim\d+")), store, extractor=FeatureExtractor(["rms"])
        )
    after = pd.read_parquet(store)
    assert (list(counts.values()), set(after.subject), list(after)) == (
        [48],
        {"sim01", "sim02"},
        [*before, "rms"],
    )
    pd.testing.assert_frame_equal(after[list(before)[1:]], before.iloc[:, 1:])


@pytest.mark.parametrize("release", ["store-1", "store-1-0.2"])
def test_a_typo_leaves_an_old_store_whole(release, tmp_path):
    store = shutil.copytree(FORMATS / release, tmp_path / "store")
    folder = simulate_database(tmp_path / "eeg", patients=2, recordings=1, duration=60, channels=2)
    assert len(featurize(Database(folder, ReadOptions(subject="nomatch")), store).failed) == 2
    pd.testing.assert_frame_equal(read_store(store), read_store(FORMATS / release))
    assert len(featurize(folder, store).kept) == 2


def test_a_set_of_features_is_taken_as_an_older_store_has_it(cli, simulated):
    later = ("rhythmicity", "log_variance_spread", "log_variance_floor")
    older = ",".join(name for name in feature_set("fast") if name not in later)
    assert cli("featurize", f"data.path={simulated}", f"features=[{older}]", "hop=20")[0] == 0
    assert cli("train", "data.path=store", "features=fast", "model=lda", "split.method=none")[0] == 0
