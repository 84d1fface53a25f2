"""A failed run changes nothing that was finished, and no finished value is computed again."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from seizgpu.data import (
    Database,
    ReadOptions,
    Windowing,
    featurize,
    load_examples,
    read_store,
    simulate_database,
)
from seizgpu.data.store import _manifest, _writer, read_manifest
from seizgpu.nn import FeatureExtractor
from tests.helpers import contents, counted_features, one_line_error, saved_metrics, small_edf

KEYS = ["data.path=eeg", "features=[line_length,log_variance]"]
TWO = FeatureExtractor(["line_length", "log_variance"])
ROWS = 3 * 4 * 2


@pytest.fixture
def eeg(cli):
    for seed, name in enumerate("abc"):
        small_edf(Path(f"eeg/p{seed}/{name}.edf"), seed=seed)
        Path(f"eeg/p{seed}/{name}_events.csv").write_text("onset,duration,label\n4,6,seizure\n16,2,spell\n")
    Path("other.csv").write_text("file,onset,duration\na.edf,0,7\nb.edf,11,3\nc.edf,15,5\n")
    return Path("eeg")


def assert_as_fresh(cli, *keys):
    shutil.rmtree("fresh", ignore_errors=True)
    assert cli("featurize", *keys, "out=fresh")[0] == 0
    pd.testing.assert_frame_equal(pd.read_parquet("store"), pd.read_parquet("fresh"))


class TestFailures:
    @pytest.mark.parametrize(
        "typo",
        [
            ["data.subject=nomatch"],
            ["data.annotations=unusable.csv"],
            ["data.subject=nomatch", "features=[rms]", "min_overlap=0.5"],
        ],
    )
    def test_a_typo_changes_nothing(self, cli, eeg, typo):
        Path("unusable.csv").write_text("nothing,here\n1,2\n")
        cli("featurize", *KEYS)
        before = contents("store")
        status, _, error = cli("featurize", *KEYS, *typo)
        assert (status, "finished features are kept" in error) == (1, True)
        assert contents("store") == before
        assert "0 computed, 3 up to date" in cli("featurize", *KEYS)[1]

    @pytest.mark.parametrize("linked", ["p*/*.edf", "p*/*.csv", "p*"])
    def test_dangling_links_change_nothing(self, cli, eeg, linked):
        Path("disk").mkdir()
        for path in sorted(eeg.glob(linked)):
            path.symlink_to(path.rename(Path("disk", path.name)).absolute())
        cli("featurize", *KEYS)
        before = contents("store")
        Path("disk").rename("unmounted")
        assert cli("featurize", *KEYS)[0] == 1
        assert len(pd.read_parquet("store")) == ROWS
        Path("unmounted").rename("disk")
        assert "0 computed, 3 up to date" in cli("featurize", *KEYS)[1]
        assert contents("store") == before

    def test_a_changed_recording_that_cannot_be_read_is_set_aside_and_comes_back(self, cli, eeg):
        cli("featurize", *KEYS)
        before, whole = pd.read_parquet("store"), (eeg / "p1/b.edf").read_bytes()
        (eeg / "p1/b.edf").write_bytes(whole[:3000])
        status, _, error = cli("featurize", *KEYS)
        assert (status, "are set aside in store/_set_aside" in error) == (1, True)
        assert set(pd.read_parquet("store").recording) == {"p0/a", "p2/c"}
        assert set(pd.read_parquet("store/_set_aside").recording) == {"p1/b"}
        (eeg / "p1/b.edf").write_bytes(whole)
        with counted_features() as counts:
            assert cli("featurize", *KEYS)[0] == 0
        pd.testing.assert_frame_equal(pd.read_parquet("store"), before)
        assert (counts, Path("store/_set_aside").exists()) == ({}, False)

    def test_a_namesake_does_not_destroy_the_features_of_an_unmounted_disk(self, cli):
        small_edf(Path("first/a.edf"))
        small_edf(Path("second/a.edf"), seed=1)
        cli("featurize", "data.path=first", KEYS[1])
        before = pd.read_parquet("store")
        Path("first").rename("unmounted")
        assert "They are set aside" in cli("featurize", "data.path=second", KEYS[1])[2]
        pd.testing.assert_frame_equal(pd.read_parquet("store/_set_aside"), before)

    def test_a_torn_journal_spoils_nothing(self, cli, eeg):
        cli("featurize", *KEYS)
        _manifest.append_to_journal(Path("store"), {"p0/a": None})
        with Path("store/_progress.jsonl").open("a") as journal:
            journal.write('\n{"p1/b": {"sta')
        _manifest.append_to_journal(Path("store"), {"p2/c": None})
        assert list(read_manifest(Path("store"))["recordings"]) == ["p1/b"]
        assert "0 computed, 3 up to date" in cli("featurize", *KEYS)[1]

    def test_real_bids_descriptions_are_not_overwritten(self, tmp_path):
        (tmp_path / "participants.tsv").write_text("participant_id\nsub-01\n")
        with pytest.raises(ValueError, match="another data set"):
            simulate_database(tmp_path, patients=1, duration=30)


LABEL_CHANGES = [
    "data.annotations=other.csv",
    "data.seizure_labels=[spell]",
    "data.subject=folder",
    "min_overlap=0.5",
    "data.unannotated=background",
    "progress=true",
]


def change_files_for(key):
    if key == "data.unannotated=background":
        Path("eeg/p0/a_events.csv").unlink(missing_ok=True)


class TestLabels:
    @pytest.mark.parametrize("key", LABEL_CHANGES)
    def test_in_a_store(self, cli, eeg, key):
        change_files_for(key)
        cli("featurize", *KEYS)
        before = pd.read_parquet("store")
        if key == "progress=true":
            Path("eeg/p1/b_events.csv").write_text("onset,duration\n0,3\n")
        with counted_features() as counts:
            status, output, _ = cli("featurize", *KEYS, key)
        assert (status, counts, " 0 computed" in output) == (0, {}, True)
        assert not pd.read_parquet("store").equals(before)
        assert_as_fresh(cli, *KEYS, key)

    @pytest.mark.parametrize("key", LABEL_CHANGES[:5])
    def test_in_the_cache(self, cli, eeg, key):
        change_files_for(key)
        cli("rank", *KEYS, "cache=used", "out=before")
        with counted_features() as counts:
            assert cli("rank", *KEYS, key, "cache=used", "out=after")[0] == 0
        cli("rank", *KEYS, key, "cache=new", "out=fresh")
        before, after, fresh = (Path(out, "ranking.csv").read_text() for out in ("before", "after", "fresh"))
        assert (counts, after == fresh, after == before) == ({}, True, False)

    def test_new_labels_do_not_read_the_signal_again(self, eeg, monkeypatch):
        featurize(eeg, "store", extractor=TWO)
        monkeypatch.delattr("hashlib.file_digest")
        outcome = featurize(Database(eeg, ReadOptions(subject="folder")), "store", extractor=TWO)
        assert outcome.reused == outcome.computed == ["p0/a", "p1/b", "p2/c"]

    def test_a_recording_that_has_left_follows_min_overlap(self, eeg):
        windowing = Windowing(min_overlap=0.5)
        featurize(eeg, "store", extractor=TWO)
        featurize(eeg, "fresh", extractor=TWO, windowing=windowing)
        shutil.rmtree(eeg / "p0")
        featurize(eeg, "store", extractor=TWO, windowing=windowing)
        pd.testing.assert_frame_equal(read_store("store"), read_store("fresh"))


class TestNewFeatures:
    def test_only_new_columns_are_computed(self, cli, eeg):
        cli("featurize", *KEYS)
        more = ["data.path=eeg", "features=[rms,line_length,log_variance]", "features.bands=[d1]"]
        with counted_features() as counts:
            assert cli("featurize", *more)[0] == 0
        assert sorted(counts.values()) == [ROWS, ROWS, 2 * ROWS]
        assert_as_fresh(cli, *more)
        assert "0 computed, 3 up to date" in cli("featurize", *KEYS)[1]

    def test_the_stores_own_features_stay(self, cli, eeg):
        cli("featurize", *KEYS)
        small_edf(eeg / "d.edf", seed=9)
        assert cli("featurize", "data.path=eeg", "features=[rms]")[0] == 0
        assert_as_fresh(cli, "data.path=eeg", "features=[line_length,log_variance,rms]")

    @pytest.mark.parametrize(
        ("key", "difference"),
        [
            ("features.options.line_length.normalize=true", "normalize is False there"),
            ("features.wavelet=haar", "wavelet is db4 there"),
            ("data.notch=50", "notch is None there"),
            ("dtype=float32", "dtype is float64 there"),
        ],
    )
    def test_other_values_are_still_refused(self, cli, eeg, key, difference):
        cli("featurize", *KEYS, "features.bands=[d1]")
        before = contents("store")
        more = ["data.path=eeg", "features=[line_length,rms]", "features.bands=[d1]"]
        assert difference in one_line_error(cli("featurize", *more, key))
        assert contents("store") == before

    def test_a_recording_out_of_reach_gets_nulls_until_it_is_back(self, cli, eeg):
        cli("featurize", *KEYS)
        more = ["data.path=eeg", "features=[line_length,log_variance,rms]"]
        (eeg / "p0").rename("away")
        assert "1 recording lacks some of the store's features" in cli("featurize", *more)[2]
        assert pd.read_parquet("store").groupby("recording").rms.count().tolist() == [0, 8, 8]
        with pytest.warns(UserWarning, match="lacks features that were added.*p0/a"):
            assert set(load_examples("store").index.recording) == {"p1/b", "p2/c"}
        Path("away").rename(eeg / "p0")
        with counted_features() as counts:
            cli("featurize", *more)
        assert list(counts.values()) == [8]
        assert_as_fresh(cli, *more)

    def test_a_long_recording_is_copied_in_pieces(self, tmp_path, monkeypatch):
        monkeypatch.setattr("seizgpu.data.preprocessing._windows._CHUNK_SAMPLES", 4000)
        monkeypatch.setattr("seizgpu.data.store._parquet._ROWS_PER_READ", 5)
        path, three = (
            small_edf(tmp_path / "a.edf", seconds=100),
            FeatureExtractor(["line_length", "rms", "log_variance"]),
        )
        featurize(path, tmp_path / "store", extractor=TWO)
        for store in ("store", "fresh"):
            featurize(path, tmp_path / store, extractor=three)
        pd.testing.assert_frame_equal(read_store(tmp_path / "store"), read_store(tmp_path / "fresh"))

    def test_a_sweep_over_one_option_computes_the_other_features_once(self, cli, eeg):
        keys = ["data.path=eeg", "model=lda", "features=[sample_entropy,line_length]"]
        with counted_features() as counts:
            assert (
                cli("train", "-m", *keys, "features.options.sample_entropy.r=0.1,0.2,0.3", "cache=own")[0]
                == 0
            )
        assert counts == {"SampleEntropy": 3 * ROWS, "LineLength": ROWS}
        cli("train", *keys, "features.options.sample_entropy.r=0.3", "cache=new", "out=alone")
        assert saved_metrics("runs/train/2")["folds"] == saved_metrics("alone")["folds"]
        first, last = (pd.read_parquet(f"runs/train/{job}/predictions.parquet").probability for job in (0, 2))
        assert not np.allclose(first, last)


def test_recordings_that_trade_names_are_not_computed_again(cli, eeg):
    cli("featurize", *KEYS)
    (eeg / "p0/a.edf").rename("kept.edf")
    (eeg / "p1/b.edf").rename(eeg / "p0/a.edf")
    Path("kept.edf").rename(eeg / "p1/b.edf")
    with counted_features() as counts:
        cli("featurize", *KEYS)
    assert (counts, Path("store/_set_aside").exists()) == ({}, False)
    assert_as_fresh(cli, *KEYS)


def test_finishing_a_recording_does_not_write_the_manifest(eeg, monkeypatch):
    featurize(eeg, "store", extractor=TWO)
    for seed in range(3, 23):
        small_edf(eeg / f"{seed}.edf", seed=seed, seconds=5)
    writes = []
    monkeypatch.setattr(
        _writer, "write_manifest", lambda *a: writes.append(1) or _manifest.write_manifest(*a)
    )
    assert len(featurize(eeg, "store", extractor=TWO).computed) == 20
    assert len(writes) == 1
