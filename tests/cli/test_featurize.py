"""The featurize command and the values in its store."""

import json
import os
import re
import subprocess
from pathlib import Path

import antropy
import mne
import numpy as np
import pandas as pd
import pytest

from seizgpu.cli import VERBS
from seizgpu.data import read_store
from seizgpu.functional._registry import DEFAULT_FEATURES
from tests.helpers import COMMAND, one_line_error, small_edf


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
        (["windw=3"], r"Did you mean 'window'\? Valid keys: .*window"),
        (["data.pth=3"], r"Did you mean 'data.path'\? Valid keys: data.path"),
        (["resample=128"], "Did you mean 'data.resample'"),
        (["data.hop=2"], "Did you mean 'hop'"),
        (["features=[sample_entrpy]"], r"Did you mean 'sample_entropy'\? Valid values: .*sample_entropy"),
        (["features=[RMS]"], "Did you mean 'rms'"),
        (["features=[kolmogorov]"], r"'kolmogorov'\. Valid values"),
        (["features=bnds"], "Did you mean 'bands'"),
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
