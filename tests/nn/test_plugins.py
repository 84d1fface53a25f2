"""Sets of features, features in Hz, and users' own features."""

import json
import os
import pickle
import subprocess
import sys
from pathlib import Path

import mne
import numpy as np
import pytest
import torch

from seizgpu import functional as F
from seizgpu.data import Windowing, featurize, read_store
from seizgpu.functional import DEFAULT_FEATURES, FEATURES
from seizgpu.models import EntropyTransformer, load_checkpoint
from seizgpu.nn import FeatureExtractor, register_feature
from tests.helpers import COMMAND, eeg_like, one_line_error, small_edf, write_edf

PLUGIN = """
from seizgpu.nn import register_feature

@register_feature(depends_on_unit=False)
def crest(x, *, power=1):
    return (x.abs().amax(-1) / x.std(-1)) ** power
"""


def tone(sfreq, seconds=10):
    return 20 * np.sin(2 * np.pi * 10 * np.arange(sfreq * seconds) / sfreq)


def test_the_sets(cli):
    small_edf(Path("a.edf"))
    names = {}
    for group in ("all", "fast", "default"):
        assert cli("featurize", "data.path=a.edf", f"features={group}", f"out={group}")[0] == 0
        names[group] = list(
            json.loads(Path(group, "_manifest.json").read_text())["settings"]["features"]["features"]
        )
        assert np.isfinite(read_store(group).iloc[:, 5:].to_numpy()).all()
    assert (names["all"], names["default"]) == (list(FEATURES), list(DEFAULT_FEATURES))
    assert {"sample_entropy", "range_entropy", "higuchi_fd"} & set(names["fast"]) == {"higuchi_fd"}
    status, output, _ = cli("features")
    rows = {line.split()[0]: line.replace("*", "").split()[1:4] for line in output.splitlines() if line}
    assert (status, FEATURES.keys() <= rows.keys()) == (0, True)
    assert (rows["rms"], rows["sample_entropy"]) == (["linear", "yes", "yes"], ["quadratic", "no", "no"])


def test_options_go_with_a_set(cli):
    small_edf(Path("a.edf"))
    assert (
        cli("featurize", "data.path=a.edf", "features=fast", "features.options.band_power.bands=[1,9]")[0]
        == 0
    )
    assert [name for name in read_store("store") if "band" in name] == ["band_power_1-9Hz"]


def test_a_default_metric_leaves_the_settings_as_released():
    settings = FeatureExtractor({"sample_entropy": {"metric": "chebyshev"}}, sfreq=99).settings
    assert settings == FeatureExtractor(["sample_entropy"]).settings
    assert "metric" not in settings["features"]["sample_entropy"]


CHOICE = {"spectral_edge": {"method": "fft"}, "band_power": {"bands": {"alpha": [8, 13]}, "normalize": False}}


class TestHertz:
    def test_each_recording_brings_its_rate(self, tmp_path):
        for sfreq in (100, 200, 2000):
            write_edf(tmp_path / f"eeg/{sfreq}.edf", [("C3", tone(sfreq, 20_000 // sfreq))], sfreq=sfreq)
        # Windows of one length, which would otherwise share a batch.
        extractor, whole = FeatureExtractor(CHOICE), Windowing(window="record")
        featurize(tmp_path / "eeg", tmp_path / "store", extractor=extractor, windowing=whole, progress=False)
        table = read_store(tmp_path / "store")
        assert table["spectral_edge"].tolist() == [10] * 3
        assert table["band_power_alpha"][:2].tolist() == pytest.approx([200] * 2, rel=0.01)

    def test_bands_and_scales(self):
        extractor = FeatureExtractor(CHOICE, bands=["d4", "d1"], reconstruct=True, scales=[2, 4], sfreq=256)
        values = dict(zip(extractor.feature_names, extractor(tone(256)).tolist(), strict=True))
        assert [values[f"{source}spectral_edge"] for source in ("", "d4_", "scale2_", "scale4_")] == [10] * 4
        assert values["scale2_band_power_alpha"] == pytest.approx(
            200 * np.cos(np.pi * 10 / 256) ** 2, rel=1e-3
        )
        assert values["d1_band_power_alpha"] < 0.01

    def test_a_narrow_band_at_a_high_rate_gets_a_longer_segment(self):
        assert F.band_power(np.sin(np.arange(8192) * 2 * np.pi * 2 / 4096), sfreq=4096)[0] > 0.3

    @pytest.mark.parametrize(
        ("options", "message"),
        [
            ({}, "Set sfreq"),
            ({"sfreq": 256, "bands": True}, "reconstruct"),
            ({"sfreq": 256, "scales": [8]}, "to 16 Hz"),
        ],
    )
    def test_what_cannot_be_right_is_refused(self, options, message):
        with pytest.raises(ValueError, match=message):
            FeatureExtractor(["band_power"], **options)(tone(256))

    def test_a_stated_rate_must_be_the_recordings(self, tmp_path):
        extractor = FeatureExtractor(["spectral_edge"], sfreq=256)
        outcome = featurize(
            small_edf(tmp_path / "a.edf"), tmp_path / "store", extractor=extractor, progress=False
        )
        assert "the rate is 128 Hz" in outcome.failed["a"]

    def test_epochs(self):
        epochs = mne.EpochsArray(
            tone(200)[None, None] * 1e-6, mne.create_info(["C3"], 200, "eeg"), verbose="error"
        )
        assert EntropyTransformer(CHOICE).fit_transform(epochs)[0] == pytest.approx([10, 200], rel=0.01)

    def test_train_and_detect(self, cli, simulated):
        assert (
            cli("train", f"data.path={simulated}", "features=fast", "out=model", "data.resample=100")[0] == 0
        )
        assert cli("detect", f"data.path={simulated}", "checkpoint=model", "report.recordings=0")[0] == 0


class TestUsersFeatures:
    def test_in_the_extractor_with_bands_and_scales(self):
        @register_feature(outputs=["top", "rate"], differentiable=True)
        def mine(x, sfreq, *, gain=2):
            return torch.stack([x.mul_(gain).amax(-1), torch.full_like(x[:, 0], sfreq)], 1)

        x = torch.tensor(eeg_like(3, 200))
        x[1, 5] = torch.nan
        extractor = FeatureExtractor(
            [{"mine": {"gain": 3}}, "rms"], bands=["d1"], reconstruct=True, scales=[2], sfreq=80
        )
        values = dict(zip(extractor.feature_names, extractor(x).T, strict=True))
        torch.testing.assert_close(values["mine_top"], 3 * x.amax(-1), equal_nan=True)
        torch.testing.assert_close(values["rms"], F.rms(x), equal_nan=True)
        assert (values["d1_mine_rate"][0], values["scale2_mine_rate"][0]) == (80, 40)
        assert values["mine_rate"].isnan().tolist() == [False, True, False]
        torch.testing.assert_close(pickle.loads(pickle.dumps(extractor))(x), extractor(x), equal_nan=True)
        assert "mine_top" in FeatureExtractor("fast", sfreq=80).feature_names

    @pytest.mark.parametrize(
        ("name", "function", "message"),
        [
            ("rms", lambda x: x, "cannot be named"),
            ("mine", lambda x, k: x, "needs a default"),
            ("mine", lambda x: x.sum(0), r"\(2,\), but gave torch.float64 \(9,\)"),
            ("mine", lambda x: x.numpy()[:, 0], "gave ndarray"),
        ],
    )
    def test_mistakes_are_named(self, name, function, message):
        with pytest.raises(ValueError, match=message):
            register_feature(name=name)(function)
            FeatureExtractor([name])(eeg_like(2, 9))

    def test_a_store_does_not_resume_with_changed_code(self, tmp_path):
        def run():
            options = {"extractor": FeatureExtractor(["mine"]), "progress": False}
            return featurize(tmp_path / "a.edf", tmp_path / "store", **options)

        small_edf(tmp_path / "a.edf")
        register_feature(name="mine")(lambda x: x.amax(-1))
        assert (run().computed, run().kept) == (["a"], ["a"])
        register_feature(name="mine")(lambda x: x.amin(-1))
        with pytest.raises(ValueError, match="code of a feature has changed"):
            run()

    def test_a_package_and_what_happens_without_it(self, cli, simulated, tmp_path, monkeypatch):
        (info := tmp_path / "site/lab_features-1.0.dist-info").mkdir(parents=True)
        (info / "METADATA").write_text("Metadata-Version: 2.1\nName: lab-features\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text("[seizgpu.features]\nlab = lab_features\nbroken = not_there\n")
        (tmp_path / "site/lab_features.py").write_text(PLUGIN)
        keys = [f"data.path={simulated}", "features=[crest,rms]", "features.options.crest.power=2"]
        for command in (["featurize", *keys], ["train", "data.path=store", "out=model"]):
            variables = {**os.environ, "PYTHONPATH": str(tmp_path / "site")}
            done = subprocess.run([*COMMAND, *command], env=variables, capture_output=True, text=True)
            assert (done.returncode, "not_there could not be loaded" in done.stderr) == (0, True), done.stderr

        # The module can be imported, but is not installed.
        info.rename(tmp_path / "gone")
        monkeypatch.syspath_prepend(tmp_path / "site")
        assert read_store("store")["crest"].min() > 1
        with pytest.raises(ValueError, match="Install the package lab-features"):
            load_checkpoint("model")
        status, _, error = cli("train", "data.path=store")
        assert (status, "Install the package lab-features" in error) == (1, True)
        assert "Unknown feature 'crest'" in one_line_error(cli("featurize", *keys, "out=other"))
        assert "lab_features" not in sys.modules
