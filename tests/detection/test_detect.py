"""Detection, through the command and from Python."""

from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest

from seizgpu.cli import main
from seizgpu.data import Database, ReadOptions, read_recording, simulate_database
from seizgpu.detection import scan
from seizgpu.evaluation import detect
from seizgpu.models import load_checkpoint
from seizgpu.nn import FeatureExtractor
from tests.helpers import FORMATS, one_line_error, saved_scores, small_edf


@pytest.fixture(scope="module")
def checkpoint(simulated, tmp_path_factory):
    out = tmp_path_factory.mktemp("model")
    assert (
        main(
            [
                "train",
                f"data.path={simulated}",
                "model=lda",
                "model.shrinkage=auto",
                "split.method=none",
                f"out={out}",
            ]
        )
        == 0
    )
    return out / "model.ckpt"


def test_long_recordings_from_detect_to_score(cli, checkpoint):
    database = simulate_database("eeg", patients=2, recordings=1, duration=1203, channels=3, first_patient=4)
    assert (
        cli("detect", f"checkpoint={checkpoint}", "data.path=eeg", "out=found", "report.detections=1")[0] == 0
    )
    for reference in database.rglob("*_events.tsv"):
        events = pd.read_csv("found" / reference.relative_to(database), sep="\t")
        assert list(events) == list(pd.read_csv(reference, sep="\t"))
        assert (set(events.recordingDuration), set(events.dateTime)) == ({1203}, {"2000-01-01 00:00:00"})
    probabilities = pd.read_parquet("found/probabilities.parquet")
    assert list(probabilities)[:3] == ["recording", "start", "probability"]
    assert len(probabilities) == 2 * 240
    assert Path("found/report.html").read_text().count("<img") == 4
    assert cli("score", "reference=eeg", "hypothesis=found")[0] == 0
    with_signals = saved_scores()
    assert with_signals["event"]["f1"] > 0.85
    for path in list(database.rglob("*.edf")):
        path.unlink()
    assert cli("score", "reference=eeg", "hypothesis=found")[0] == 0
    assert saved_scores() == with_signals


def test_raw_in_another_montage_and_rate(checkpoint, simulated):
    recording = Database(simulated)[0].open()
    referential = (
        np.concatenate([np.zeros((1, recording.n_times)), -np.cumsum(recording.get_data(), 0)])
        + np.sin(np.arange(recording.n_times)) * 99
    )
    info = mne.create_info(["EEG Fp1-Ref", "EEG f7-Ref", "EEG T3-Ref", "EEG T5-Ref"], 256, "eeg")
    raw = mne.io.RawArray(referential * 1e-6, info, first_samp=2560, verbose="error").resample(
        500, verbose="error"
    )
    found, expected = detect(raw, checkpoint), detect(simulated / f"{recording.name}.edf", checkpoint)
    ((onset, end),) = recording.seizures
    assert list(found.description) == ["sz"]
    assert (
        (found.onset[0], found.duration[0])
        == (expected.onset[0], expected.duration[0])
        == pytest.approx((onset, end - onset), abs=8)
    )
    assert raw.set_annotations(found).annotations.onset[0] - raw.first_time == found.onset[0]
    with pytest.raises(ValueError, match=r"Missing channel T7-P7.*channels=all"):
        detect(raw.drop_channels("EEG T5-Ref"), checkpoint)
    assert len(detect(raw, checkpoint, channels=["FP1-F7", "F7-T7"])) == 1


def test_mistakes(cli, checkpoint, simulated):
    small_edf(Path("other/a.edf"))
    Path("junk.ckpt").write_text("junk")
    for arguments, message in [
        (["checkpoint=scalp-v0", "data.path=other"], "a released model: scalp-v1"),
        (["checkpoint=junk.ckpt", "data.path=other"], "not a seizgpu checkpoint"),
        ([f"checkpoint={checkpoint}", "data.path=other"], "a: Missing channel FP1-F7"),
        ([f"checkpoint={checkpoint}", "data.path=other", "threshold=2"], "at most 1"),
        (
            [f"checkpoint={checkpoint}", f"data.path={simulated}", f"out={simulated}"],
            "mistaken for annotations",
        ),
    ]:
        assert message in one_line_error(cli("detect", *arguments))
    assert cli("detect", f"checkpoint={checkpoint}", "data.path=other", "channels=all")[0] == 0
    assert "No file in runs/detect matches" in one_line_error(
        cli("score", f"reference={simulated}", "hypothesis=runs/detect")
    )


def test_an_infinite_option_survives_store_and_checkpoint(cli, simulated):
    keys = ["features=[renyi_entropy]", "features.options.renyi_entropy.alpha=inf", "split.method=none"]
    assert cli("train", f"data.path={simulated}", "model=lda", *keys)[0] == 0
    extractor = FeatureExtractor(**load_checkpoint("runs/train").inputs.features)
    commonest_share = 3 / 4
    assert extractor(np.array([0.0, 0, 0, 1])).item() == pytest.approx(-np.log2(commonest_share) / 5)


def test_a_left_out_chbmit_clip(cli, data):
    clips = data / "chbmit-clips/chb01"
    Path("rest").mkdir()
    for path in clips.iterdir():
        if path.name != "chb01_15.edf":
            Path("rest", path.name).symlink_to(path)
    assert cli("train", "data.path=rest", "split.method=none")[0] == 0
    assert cli("detect", "checkpoint=runs/train", f"data.path={clips / 'chb01_15.edf'}")[0] == 0
    assert cli("score", f"reference={clips / 'chb01_15.edf'}", "hypothesis=runs/detect")[0] == 0
    assert saved_scores()["patients"]["chb01"]["event"]["found"] == 1
    # Any detection in so short a clip is a hit, so look at the windows: 10 s of background, then the seizure.
    table = pd.read_parquet("runs/detect/probabilities.parquet")
    assert table.probability[table.start < 10].max() < 0.5 < table.probability[table.start >= 15].median()
    assert saved_scores()["sample"]["precision"] > 0.9


def test_scan_opens_a_file_as_the_model_needs(tmp_path):
    predictor = load_checkpoint(FORMATS / "checkpoint-1/lda.ckpt")
    path = small_edf(tmp_path / "a.edf")
    expected = scan(predictor, read_recording(path, ReadOptions(resample=256))).probability
    for source in (path, Database(path)[0], mne.io.read_raw_edf(path, verbose="error")):
        np.testing.assert_allclose(scan(predictor, source, channels="all").probability, expected, atol=1e-6)
    with pytest.raises(ValueError, match=r"takes 256 Hz.*Give its path"):
        scan(predictor, read_recording(path))
