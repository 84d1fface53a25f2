"""A second run on a store loses nothing, and repeats nothing."""

import dataclasses
import errno
import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from seizgpu.data import (
    Database,
    ReadOptions,
    featurize,
    read_store,
    simulate_database,
)
from seizgpu.data.pipeline._run import assign_shard
from seizgpu.nn import FeatureExtractor
from tests.helpers import (
    COMMAND,
    contents,
    eeg_like,
    one_line_error,
    patched,
    small_edf,
)


class TestNothingLost:
    def test_only_changed_inputs_are_recomputed(self, tmp_path):
        for seed, name in enumerate(["x/rec", "y/rec", "z"]):
            small_edf(tmp_path / f"eeg/{name}.edf", seed=seed)
        assert featurize(tmp_path / "eeg", tmp_path / "store").computed == ["x/rec", "y/rec", "z"]
        before = (tmp_path / "eeg/x/rec.edf").stat()
        os.utime(small_edf(tmp_path / "eeg/x/rec.edf", seed=9), ns=(before.st_atime_ns, before.st_mtime_ns))
        (tmp_path / "eeg/y/rec.edf").touch()
        (tmp_path / "eeg/z.csv").write_text("onset,duration\n1,2\n")
        assert featurize(tmp_path / "eeg", tmp_path / "store").computed == ["x/rec", "z"]
        next((tmp_path / "store").glob("z-*")).write_bytes(b"damaged")
        (tmp_path / "store/_manifest.json").unlink()
        assert featurize(tmp_path / "eeg", tmp_path / "store").computed == ["z"]
        featurize(tmp_path / "eeg", tmp_path / "fresh")
        assert contents(tmp_path / "store") == contents(tmp_path / "fresh")

    def test_other_settings_or_another_file_of_the_name_are_refused(self, cli):
        small_edf(Path("x/rec.edf"))
        small_edf(Path("y/rec.edf"), seed=1)
        cli("featurize", "data.path=x")
        before = contents("store")
        assert "window is None there and 2 here" in one_line_error(
            cli("featurize", "data.path=x", "window=2")
        )
        assert "r is 0.2 there" in one_line_error(
            cli("featurize", "data.path=x", "features.options.sample_entropy.r=0.1")
        )
        assert "differs from" in one_line_error(cli("featurize", "data.path=y"))
        assert contents("store") == before
        assert cli("featurize", "data.path=.")[0] == 0
        assert set(read_store("store").recording) == {"x/rec", "y/rec"}

    def test_bad_files_do_not_stop_the_rest(self, cli):
        for name in "ace":
            small_edf(Path(f"eeg/{name}.edf"))
        Path("eeg/b.edf").write_text("not EEG")
        Path("eeg/d.zip").write_text("not a zip")
        Path("eeg/f.edf").symlink_to("gone.edf")
        status, _, error = cli("featurize", "data.path=eeg")
        assert status == 1
        assert all(
            text in error for text in ("b: Not an EDF", "d: The archive cannot", "f: No such file", "3 of 6")
        )
        assert set(pd.read_parquet("store").recording) == set("ace")

    def test_full_disk(self, cli, simulated, monkeypatch):
        write, calls = pq.ParquetWriter.write_table, []

        def fill_up(writer, table):
            calls.append(write(writer, table))
            if len(calls) == 3:
                raise OSError(errno.ENOSPC, "No space left on device")

        with monkeypatch.context() as patch:
            patch.setattr(pq.ParquetWriter, "write_table", fill_up)
            assert "No space left" in one_line_error(
                cli("featurize", f"data.path={simulated}", "progress=false")
            )
        assert pd.read_parquet("store").recording.nunique() == 2
        assert "4 computed, 2 up to date" in cli("featurize", f"data.path={simulated}")[1]
        featurize(simulated, "fresh")
        assert contents("store") == contents("fresh")

    def test_kill(self, tmp_path):
        database = simulate_database(tmp_path / "eeg", patients=3, duration=60)
        # Dies with its third file half written, with no chance to clean up.
        code = (
            "import os, signal, sys, pyarrow.parquet as pq, seizgpu.data as data\n"
            "write, calls = pq.ParquetWriter.write_table, []\n"
            "def die(*arguments):\n"
            "    calls.append(write(*arguments))\n"
            "    if len(calls) == 3: os.kill(os.getpid(), signal.SIGKILL)\n"
            "pq.ParquetWriter.write_table = die\n"
            "data.featurize(*sys.argv[1:])"
        )
        assert subprocess.run([COMMAND[0], "-c", code, database, tmp_path / "store"]).returncode == -9
        assert list((tmp_path / "store").glob(".*.partial"))
        outcome = featurize(database, tmp_path / "store")
        assert (len(outcome.kept), len(outcome.computed)) == (2, 4)
        featurize(database, tmp_path / "fresh")
        assert contents(tmp_path / "store") == contents(tmp_path / "fresh")

    def test_shards_launched_at_once_equal_one_run(self, simulated, tmp_path):
        sweep = ["-m", "shard.count=3", "shard.index=range(3)", "hydra/launcher=submitit_local"]
        subprocess.run(
            [*COMMAND, "featurize", f"data.path={simulated}", "out=sharded", *sweep], cwd=tmp_path, check=True
        )
        featurize(simulated, tmp_path / "single")
        assert contents(tmp_path / "sharded") == contents(tmp_path / "single")
        assert len(pd.read_parquet(tmp_path / "sharded")) == 6 * 3 * 24

    def test_shards_are_balanced_by_size(self, tmp_path):
        for name, seconds in enumerate([90, 10, 20, 30, 30]):
            small_edf(tmp_path / f"{name}.edf", seconds=seconds)
        shards = [
            [source.name for source in assign_shard(Database(tmp_path), index, 2)] for index in range(2)
        ]
        assert shards == [["0"], ["1", "2", "3", "4"]]


def test_an_untouched_recording_is_not_opened_again(tmp_path, monkeypatch):
    options = {"extractor": FeatureExtractor(["rms"]), "progress": False}
    featurize(small_edf(tmp_path / "a.edf"), tmp_path / "store", **options)
    monkeypatch.delattr("seizgpu.data.readers.Source.open")
    assert featurize(tmp_path / "a.edf", tmp_path / "store", **options).kept == ["a"]


def test_a_renamed_folder_is_recognised(three_montages, tmp_path, monkeypatch):
    (three_montages / "old").mkdir()
    (three_montages / "0.edf").rename(three_montages / "old/0.edf")
    featurize(three_montages, tmp_path / "store")
    before = read_store(tmp_path / "store").replace({"old/0": "new/0"})
    (three_montages / "old").rename(three_montages / "new")
    monkeypatch.setattr(FeatureExtractor, "forward", None)
    assert "renamed" in featurize(three_montages, tmp_path / "store").recomputed["new/0"]
    pd.testing.assert_frame_equal(read_store(tmp_path / "store"), before)


def test_a_store_follows_the_decimal_mark_and_states_its_version(cli):
    Path("a.csv").write_text("C3;C4\n" + "1.234;2.500\n3.000;1.125\n" * 40)
    keys = ["featurize", "data.path=a.csv", "data.sfreq=16", "features=line_length"]
    lengths = [
        cli(*keys, f"data.decimal={mark}") and read_store("store").line_length[0]
        for mark in ("point", "comma")
    ]
    assert lengths[1] == pytest.approx(1000 * lengths[0])
    assert (
        json.loads(Path("store/_manifest.json").read_text())["seizgpu_version"]
        == cli("--version")[1].split()[1]
    )


# For each option of reading, a value that changes the table of the database below.
CHANGED_OPTIONS = {
    "channels": ["C3"],
    "sfreq": 64,
    "unit": "mV",
    "key": "second",
    "time_axis": 1,
    "decimal": ",",
    "annotations": "other.csv",
    "seizure_labels": ["spell"],
    "subject": "folder",
    "allow_truncated": True,
    "bandpass": [1, 20],
    "notch": 20,
    "resample": 64,
    "montage": "bipolar",
    "unannotated": "background",
    "annotation_times": "clock",
    "event_names": "names.csv",
    "skip_bad": True,
}
FIRST_OPTIONS = {"sfreq": 128, "key": "first", "time_axis": 0, "decimal": ".", "annotation_times": "elapsed"}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("option", [field.name for field in dataclasses.fields(ReadOptions)])
def test_no_option_is_forgotten_by_a_store(option, tmp_path, monkeypatch):
    """A store either refuses a changed option, or ends up as a fresh store with that option."""
    monkeypatch.chdir(tmp_path)
    small_edf(Path("eeg/a.edf"), labels=("C3", "P3"))
    patched(Path("eeg/a.edf"), b"00.00.00", b"00.00.06")
    Path("eeg/a_events.csv").write_text("onset,duration,label\n0:00:07,2,seizure\n0:00:16,2,spell\n")
    Path("names.csv").write_text("name,meaning\nspell,seizure\n")
    small_edf(Path("eeg/b.edf"), labels=("C3", "P3"), annotations=[(1, 2, "BAD_movement")])
    Path("other.csv").write_text("file,onset,duration\na.edf,0,2\n")
    Path("eeg/cut.edf").write_bytes(Path("eeg/a.edf").read_bytes()[:-600])
    Path("eeg/text.csv").write_text("C3;C4\n" + "1.234;2.500\n3.000;1.125\n" * 400)
    np.savez("eeg/arrays.npz", first=eeg_like(700, 3), second=eeg_like(700, 3, seed=1))

    def table(store, **changes):
        database = Database("eeg", ReadOptions(**FIRST_OPTIONS | changes))
        featurize(database, store, extractor=FeatureExtractor(["line_length"]), progress=False)
        return read_store(store)

    change = {option: CHANGED_OPTIONS[option]}
    before = table("store")
    fresh = table("fresh", **change)
    assert not fresh.equals(before)
    try:
        after = table("store", **change)
    except ValueError as error:
        assert f"other settings ({option} is" in str(error)
        pd.testing.assert_frame_equal(read_store("store"), before)
    else:
        pd.testing.assert_frame_equal(after, fresh)
