"""What MNE knows of a recording reaches our table: names, pauses, crops, bad spans and warnings."""

import re
from datetime import UTC, datetime

import mne
import numpy as np
import pandas as pd
import pytest

from seizgpu.data import Database, ReadOptions, Windowing, compute_features, read_recording
from seizgpu.models import EntropyTransformer
from seizgpu.nn import FeatureExtractor
from tests.data.annotations.helpers import check, labelled
from tests.helpers import eeg_like, read

RMS = FeatureExtractor(["rms"])
SFREQ = 16
TYPES = {
    **dict.fromkeys(["Fp1", "F3", "C3", "Cz", "P4", "O2"], "eeg"),
    **{"VEOG": "eog", "heart": "ecg", "STI 014": "stim", "belt": "resp", "extra": "misc"},
}


def raw_of(names=("C3", "C4"), seconds=60, marks=()):
    raw = mne.io.RawArray(
        1e-6 * eeg_like(len(names), SFREQ * seconds),
        mne.create_info(list(names), SFREQ, "eeg"),
        verbose="error",
    )
    if marks:
        raw.set_annotations(mne.Annotations(*zip(*marks, strict=True)))
    return raw


def random_raw(rng):
    """A Raw with channels of several types in any order, perhaps with bad ones, a projection and a crop."""
    names = rng.permutation(list(TYPES))[: rng.integers(9, len(TYPES) + 1)].tolist()
    info = mne.create_info(names, SFREQ, [TYPES[name] for name in names])
    x = 1e-6 * eeg_like(len(names), 60 * SFREQ, seed=rng.integers(99)) * rng.uniform(0.5, 3, (len(names), 1))
    raw = mne.io.RawArray(x, info, first_samp=rng.choice([0, 37]), verbose="error")
    raw.info["bads"] = rng.choice(names, rng.integers(3), replace=False).tolist()
    if rng.random() < 0.5:
        raw.set_eeg_reference(projection=True, verbose="error")
        if rng.random() < 0.5:
            raw.apply_proj(verbose="error")
    if rng.random() < 0.5:
        raw.crop(rng.integers(20), rng.integers(45, 59))
    return raw


def good_eeg(info):
    return [name for name in info.ch_names if TYPES[name] == "eeg" and name not in info["bads"]]


def rms_by_name(table):
    return {name: rows.rms.to_numpy() for name, rows in table.groupby("channel", sort=False)}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(16))
def test_raw_gives_each_channel_its_own_values(seed, tmp_path):
    rng = np.random.default_rng(seed)
    source = raw = random_raw(rng)
    if seed % 2:
        source = tmp_path / "r_raw.fif"
        raw.save(source, fmt="double", verbose="error")
    chosen = rng.permutation(good_eeg(raw.info))[:2].tolist() if seed % 4 < 2 else None

    found = rms_by_name(compute_features(source, extractor=RMS, options=ReadOptions(channels=chosen)))
    assert list(found) == (chosen or good_eeg(raw.info))
    for name, values in found.items():
        windows = 1e6 * raw.get_data([name])[0, : len(values) * 5 * SFREQ].reshape(len(values), -1)
        np.testing.assert_allclose(values, np.sqrt((windows**2).mean(1)))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(16))
def test_epochs_give_each_channel_its_own_values(seed, tmp_path):
    rng = np.random.default_rng(seed)
    raw = random_raw(rng)
    source = epochs = mne.make_fixed_length_epochs(
        raw, 4, preload=bool(rng.integers(2)), proj=bool(rng.integers(2)), verbose="error"
    )
    if epochs.preload:
        epochs.crop(0.5, 3.5).drop([1], verbose="error")
    if seed % 2:
        epochs.save(tmp_path / "r-epo.fif", fmt="double", verbose="error")
        source = tmp_path / "r-epo.fif"
        epochs = mne.read_epochs(source, verbose="error")

    names = good_eeg(epochs.info)
    expected = np.sqrt(((1e6 * epochs.get_data(names, verbose="error")) ** 2).mean(-1))
    found = rms_by_name(compute_features(source, extractor=RMS))
    assert list(found) == names
    np.testing.assert_allclose(np.array(list(found.values())).T, expected)
    np.testing.assert_allclose(EntropyTransformer(features=["rms"]).fit_transform(epochs), expected)


def test_the_table_of_epochs_has_their_numbers_conditions_and_metadata():
    events = np.array([[32, 0, 1], [160, 0, 2], [320, 0, 1], [480, 0, 2]])
    metadata = pd.DataFrame({"dose": [1, 2, 3, 4], "label": list("abcd")})
    epochs = mne.Epochs(
        raw_of(),
        events,
        {"rest": 1, "seizure": 2},
        0,
        4 - 1 / SFREQ,
        None,
        metadata=metadata,
        verbose="error",
    ).drop([1], verbose="error")

    table = compute_features(epochs, extractor=RMS, windowing=Windowing(window=2)).query("channel == 'C4'")
    assert table.epoch.tolist() == [0, 0, 2, 2, 3, 3]
    assert table.condition.tolist() == ["rest"] * 4 + ["seizure"] * 2
    assert table.dose.tolist() == [1, 1, 3, 3, 4, 4]
    assert table.label.tolist() == [0, 0, 0, 0, 1, 1]
    assert table.label_metadata.tolist() == list("aaccdd")


def brainvision(folder, markers, seconds=60):
    """Markers are lines such as ``Comment,Seizure,161,160,0``."""
    (10 * eeg_like(seconds * SFREQ, 2)).astype("<i2").tofile(folder / "r.eeg")
    (folder / "r.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=r.eeg\n"
        "MarkerFile=r.vmrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=2\n"
        "SamplingInterval=62500\n[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\n"
        "Ch1=C3,,0.1,uV\nCh2=C4,,0.1,uV\n"
    )
    lines = "".join(f"Mk{number}={marker}\n" for number, marker in enumerate(markers, 1))
    (folder / "r.vmrk").write_text(
        f"Brain Vision Data Exchange Marker File, Version 1.0\n[Common Infos]\n[Marker Infos]\n{lines}"
    )


def persyst(folder, *, times="0=36000", comments="", patient="Sex=\nHand=\nBirthDate=01/01/90\n"):
    (10 * eeg_like(60 * SFREQ, 2)).astype("<i2").tofile(folder / "r.dat")
    (folder / "r.lay").write_text(
        "[FileInfo]\nFile=r.dat\nFileType=Interleaved\nSamplingRate=16\nHeaderLength=0\nCalibration=0.1\n"
        f"WaveformCount=2\nDataType=0\n[Patient]\n{patient}ID=0\nTestDate=01/01/2020\nTestTime=10:00:00\n"
        f"[ChannelMap]\nC3-Ref=1\nC4-Ref=2\n[SampleTimes]\n{times}\n[Comments]\n{comments}\n"
    )


BEGINS = "New Segment,,1,1,0,20200101100000000000"
# After 30 s of samples, the recording pauses for 20 s.
RESUMES = "New Segment,,481,1,0,20200101100050000000"


def starts_and_seizures(folder, **options):
    table = compute_features(Database(folder, ReadOptions(**options))[0].open(), extractor=RMS)
    return table.start.unique().tolist(), table.query("label == 1").start.unique().tolist()


@pytest.mark.parametrize("kind", ["brainvision", "persyst"])
def test_a_pause_is_a_gap(kind, tmp_path):
    if kind == "brainvision":
        brainvision(tmp_path, [BEGINS, RESUMES])
    else:
        persyst(tmp_path, times="0=36000\n240=36015.01\n480=36050.01")
    (tmp_path / "r_seizures.csv").write_text("onset,end\n2020-01-01 10:00:55,2020-01-01 10:01:00\n")
    assert starts_and_seizures(tmp_path) == ([*range(0, 30, 5), *range(50, 80, 5)], [55])


def test_a_marker_after_a_pause_stays_on_its_samples(tmp_path):
    brainvision(tmp_path, [BEGINS, RESUMES, "Comment,Seizure,561,80,0"])
    assert starts_and_seizures(tmp_path)[1] == [55]


def test_seconds_beside_a_paused_recording_can_be_counted_in_two_ways(tmp_path):
    brainvision(tmp_path, [BEGINS, RESUMES])
    (tmp_path / "r_seizures.csv").write_text("onset,duration\n50,5\n")
    check(labelled(tmp_path), "000000100000", "data.annotation_times=recorded")
    check(labelled(tmp_path, annotation_times="elapsed"), "000000100000", None)
    check(labelled(tmp_path, annotation_times="recorded"), "000000000010", None)


def test_what_was_not_acquired_is_a_gap():
    raw = raw_of(marks=[(22, 16, "BAD_ACQ_SKIP"), (43, 5, "seizure")])
    table = compute_features(raw, extractor=RMS).query("channel == 'C3'")
    assert table.start.tolist() == [0, 5, 10, 15, 38, 43, 48, 53]
    assert table.label.tolist() == [0, 0, 0, 0, 0, 1, 0, 0]
    seizure = 1e6 * raw.get_data(["C3"], 43 * SFREQ, 48 * SFREQ)
    assert table.rms.iloc[5] == pytest.approx(np.sqrt((seizure**2).mean()))


def test_no_window_spans_the_join_of_two_raws():
    raw = mne.concatenate_raws([raw_of(seconds=12), raw_of(seconds=12)])
    assert compute_features(raw, extractor=RMS).start.unique().tolist() == [0, 5, 12, 17]


def test_markers_beyond_a_cut_off_file_are_reported(tmp_path):
    brainvision(tmp_path, [BEGINS, "Comment,Seizure,161,80,0", "Comment,Seizure,801,80,0"], seconds=40)
    check(labelled(tmp_path), "00100000", "Omitted 1 annotation")


def test_a_missing_marker_file_is_not_background(tmp_path):
    brainvision(tmp_path, [])
    (tmp_path / "r.vmrk").unlink()
    check(labelled(tmp_path, unannotated="background"), "?" * 12, "r.vmrk")


@pytest.mark.parametrize("is_dated", [False, True])
@pytest.mark.parametrize("name", [None, "clip_raw-annot.fif", "clip_raw.csv", "clip_raw.txt"])
def test_a_cropped_file_keeps_its_times(name, is_dated, tmp_path):
    raw = raw_of(seconds=80)
    if is_dated:
        raw.set_meas_date(datetime(2020, 1, 1, 10, tzinfo=UTC))
    raw.set_annotations(mne.Annotations(30, 10, "seizure")).crop(20)
    if name is not None:
        raw.annotations.save(tmp_path / name)
        raw.set_annotations(None)
    raw.save(tmp_path / "clip_raw.fif", verbose="error")
    assert labelled(tmp_path)[0] == "001100000000"


def test_bad_spans_are_counted_and_can_be_left_out():
    raw = raw_of(marks=[(7, 5, "BAD_movement"), (30, 5, "bad blink"), (40, 5, "seizure")])
    with pytest.warns(UserWarning, match=r"2 spans marked BAD_, of 10 s.*data.skip_bad=true"):
        whole = compute_features(read_recording(raw), extractor=RMS)
    without = compute_features(raw, extractor=RMS, options=ReadOptions(skip_bad=True))
    assert whole.start.nunique() == 12
    pd.testing.assert_frame_equal(without, whole.query("start not in (5, 10, 30)").reset_index(drop=True))


@pytest.mark.parametrize("patient", ["", "Sex=\nHand=\n", "Sex=\nHand=\nBirthDate=\n", "BirthDate=1990\n"])
def test_an_anonymised_persyst_file_opens(patient, tmp_path):
    persyst(tmp_path, patient=patient, comments="10.000,10.000,0,100,Seizure")
    check(labelled(tmp_path), "001100000000", None)


@pytest.mark.parametrize("name", ["r.cnt", "r.set", "r.gdf", "r_raw.fif", "r.vhdr", "r.lay"])
def test_no_error_advises_a_call_of_mne(name, tmp_path):
    (tmp_path / name).write_bytes(np.random.default_rng(0).bytes(4000))
    with pytest.raises(ValueError, match="cannot read") as error:
        read(tmp_path / name)
    assert not re.search(r"mne\.|read_raw|read_epochs|data_format", str(error.value))


def cnt(path, x, dtype):
    """A Neuroscan file whose header leaves the number of samples open."""
    header = bytearray(900)
    header[:11] = b"Version 3.0"
    header[225:243] = b"01/01/20\0\x0010:00:00"
    header[370:372] = np.uint16(len(x)).tobytes()
    header[376:378] = np.uint16(SFREQ).tobytes()
    samples = np.rint(10 * x.T).astype(dtype).tobytes()
    header[886:890] = np.int32(900 + 75 * len(x) + len(samples)).tobytes()
    header[894:898] = np.int32(1).tobytes()
    electrodes = b""
    for place in range(len(x)):
        electrode = bytearray(75)
        electrode[:2] = b"C%d" % (place + 3)
        electrode[19:27] = np.float32([10 + 20 * place, 30 - 7 * place]).tobytes()
        electrode[59:63] = np.float32(204.8).tobytes()
        electrode[71:75] = np.float32(0.1).tobytes()
        electrodes += electrode
    path.write_bytes(header + electrodes + samples + b"\x02" + bytes(8))
    return path


@pytest.mark.parametrize("dtype", ["<i2", "<i4"])
def test_cnt_is_read_with_either_size_of_sample(dtype, tmp_path):
    x = eeg_like(2, 60 * SFREQ)
    recording = read(cnt(tmp_path / "r.cnt", x, dtype))
    assert recording.channels == ["C3", "C4"]
    np.testing.assert_allclose(recording.read(0, recording.n_times), x, atol=0.051)
