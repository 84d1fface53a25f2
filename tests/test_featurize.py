"""The command and its store: right values, and nothing lost."""

import errno
import json
import os
import re
import subprocess
from pathlib import Path

import antropy
import mne
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from seizgpu.cli import VERBS
from seizgpu.data import Database, featurize, read_store, simulate_database
from seizgpu.data.pipeline._featurize import assign_shard
from seizgpu.functional._registry import DEFAULT_FEATURES
from tests.helpers import COMMAND, one_line_error, small_edf


def contents(store):
    return {path.name: path.read_bytes() for path in Path(store).iterdir() if path.is_file()}


def test_store_layout_and_values(cli, simulated):
    assert cli("featurize", f"data.path={simulated}", "out=store", "hop=2.5")[0] == 0
    assert os.listdir() == ["store"]
    table = pd.read_parquet("store")
    assert list(table) == ["subject", "recording", "channel", "start", "label", *DEFAULT_FEATURES]
    assert len(table) == 6 * 3 * 47
    row = table.iloc[200]
    x = (
        mne.io.read_raw_edf(simulated / f"{row.recording}.edf", verbose="error").get_data(row.channel)[
            0, int(row.start * 256) :
        ][:1280]
        * 1e6
    )
    assert (row.sample_entropy, row.log_variance) == pytest.approx(
        (antropy.sample_entropy(x), np.log(x.var()))
    )
    event = pd.read_csv(simulated / f"{row.recording[:-4]}_events.tsv", sep="\t").iloc[0]
    own = table[table.recording == row.recording]
    assert (own.label == ((own.start + 5 > event.onset) & (own.start < event.onset + event.duration))).all()
    manifest = json.loads(Path("store/_manifest.json").read_text())
    assert (manifest["format_version"], manifest["settings"]["hop"]) == (1, 2.5)
    assert {entry["status"] for entry in manifest["recordings"].values()} == {"done"}


@pytest.mark.parametrize(
    ("name", "rows", "seizure_rows"),
    [("siena-bids", 10217, 4913), ("bonn", 500, 100), ("chbmit-clips", 897, 713)],
)
def test_real_databases(cli, data, name, rows, seizure_rows):
    assert cli("featurize", f"data.path={data / name}")[0] == 0
    table = read_store("store")
    assert (len(table), table.label.sum()) == (rows, seizure_rows)
    assert np.isfinite(table[list(DEFAULT_FEATURES)]).all(axis=None)


def test_choosing_features_and_channels(cli):
    small_edf(Path("a.edf"), labels=["EEG Fp1-Ref", "EEG T3-Ref"])
    arguments = [
        "features=[sample_entropy,line_length]",
        "features.bands=[d1]",
        "features.options.sample_entropy.r=0.3",
        "channels=[EEG Fp1-Ref,Fp1-T7]",
    ]
    assert cli("featurize", "data.path=a.edf", *arguments)[0] == 0
    table = read_store("store")
    assert list(table)[5:] == ["sample_entropy", "line_length", "d1_sample_entropy", "d1_line_length"]
    assert list(table.channel[:2]) == ["EEG Fp1-Ref", "Fp1-T7"]
    assert table.label.isna().all()


@pytest.mark.parametrize("name", ["my data", "données, (copy) [2]", "a=b", "it's ${here}", "1_000", "_x\\y"])
def test_awkward_paths(cli, name):
    small_edf(Path(name, f"{name}.edf"))
    out = f"out {name.replace('$', '')}"
    assert cli("featurize", f"data.path={name}", f"out={out}")[0] == 0
    assert set(read_store(out).recording) == {name}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["windw=3"], "Valid keys: .*window"),
        (["data.pth=3"], "Valid keys: data.path"),
        (["features=[sample_entrpy]"], "Valid values: .*sample_entropy"),
        (["features=bnds"], "bands"),
        (["data.path=nowhere"], "nowhere does not exist"),
        (["data.path=null"], "Set data.path"),
        (["window=-1"], "window .* above 0"),
        (["window=1e9"], "4194304 samples"),
        (["window=60"], "shorter than the window"),
        (["window=1,2"], "Add -m"),
        (["hop=1e-9"], "at least one sample"),
        (["channels=[Cz]"], "a: Missing channel Cz"),
        (["device=cuda:99"], "not available"),
        (["shard.index=1"], "from 0 to 0"),
        (["out=a.edf"], "is a file"),
        (["out=."], "not a feature store"),
        (["oops"], "key=value"),
    ],
)
def test_mistakes_get_one_line(cli, arguments, message):
    small_edf(Path("a.edf"))
    assert re.search(message, one_line_error(cli("featurize", "data.path=a.edf", *arguments)))
    assert cli("featurize", "data.path=a.edf", *["out=other"] * (arguments == ["window=60"]))[0] == 0


def test_help_is_light_and_lists_everything(cli):
    output = subprocess.run(
        [COMMAND[0], "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True, check=True
    )
    assert all(verb in output.stdout for verb in VERBS)
    assert not any(module in output.stderr for module in ("torch", "numpy", "hydra"))
    assert all("  out=" in cli(verb, "--help")[1] for verb in VERBS.keys() - {"features"})
    assert "Valid verbs" in one_line_error(cli("featurise"))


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
