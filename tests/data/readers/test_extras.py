"""WFDB, XDF and NWB, on files that their own libraries write or that follow their specification."""

import struct
import sys
from datetime import UTC, datetime

import numpy as np
import pytest

from seizgpu.data import Database, featurize, read_store
from seizgpu.nn import FeatureExtractor
from tests.helpers import eeg_like, read

X = eeg_like(3, 64 * 30)
NAMES = ["C3", "ECG", "C4"]


def check_samples(recording, expected=X[[0, 2]], tolerance=1e-4):
    assert (recording.channels, recording.sfreq) == (["C3", "C4"], 64)
    np.testing.assert_allclose(recording.read(0, recording.n_times), expected, atol=tolerance)
    np.testing.assert_allclose(recording.read(101, 333), expected[:, 101:333], atol=tolerance)


def write_wfdb(folder, unit="uV", fmt="16"):
    wfdb = pytest.importorskip("wfdb")
    scale = {"uV": 1, "mV": 1e-3}[unit]
    wfdb.wrsamp("r", 64, [unit] * 3, NAMES, p_signal=scale * X.T, fmt=[fmt] * 3, write_dir=str(folder))
    wfdb.wrann("r", "seizures", np.array([640, 1280]), ["[", "]"], write_dir=str(folder))
    return folder / "r.hea"


@pytest.mark.parametrize(("unit", "fmt"), [("uV", "16"), ("mV", "212"), ("mV", "24")])
def test_wfdb_records_are_scaled_named_and_labelled(unit, fmt, tmp_path):
    write_wfdb(tmp_path, unit, fmt)
    database = Database(tmp_path)
    (source,) = database
    recording = source.open()
    check_samples(recording, tolerance=0.05)
    assert recording.seizures == [(10, 20)]
    assert not recording.notes + database.notes


def test_a_mat_file_beside_a_wfdb_header_is_read_through_it(tmp_path):
    from scipy.io import savemat

    pytest.importorskip("wfdb")
    savemat(tmp_path / "rm.mat", {"val": np.rint(5 * X).astype("i2")}, format="4")
    signals = "".join(f"rm.mat 16+24 5/uV 16 0 0 0 0 {name}\n" for name in NAMES)
    (tmp_path / "rm.hea").write_text(f"rm 3 64 {X.shape[1]}\n{signals}")
    check_samples(read(tmp_path / "rm.mat"), tolerance=0.11)
    assert len(Database(tmp_path)) == 1


def test_a_changed_signal_file_is_computed_again(tmp_path):
    (tmp_path / "eeg").mkdir()
    samples = write_wfdb(tmp_path / "eeg").with_suffix(".dat")

    def mean_rms():
        featurize(tmp_path / "eeg", tmp_path / "store", extractor=FeatureExtractor(["rms"]), progress=False)
        return read_store(tmp_path / "store").rms.mean()

    before = mean_rms()
    (np.fromfile(samples, "<i2") // 2).tofile(samples)
    assert mean_rms() < 0.6 * before


def xdf_stream(number, name, kind, rate, times, rows, channels=""):
    """A stream's header and samples, as the chunks of XDF 1.0."""

    def chunk(tag, content):
        return struct.pack("<BIHI", 4, len(content) + 6, tag, number) + content

    is_text = isinstance(rows[0], str)
    header = (
        f"<?xml version='1.0'?><info><name>{name}</name><type>{kind}</type>"
        f"<channel_count>{1 if is_text else len(rows[0])}</channel_count>"
        f"<nominal_srate>{rate}</nominal_srate>"
        f"<channel_format>{'string' if is_text else 'float32'}</channel_format>"
        f"<desc><channels>{channels}</channels></desc></info>"
    )
    samples = struct.pack("<BI", 4, len(rows))
    for time, row in zip(times, rows, strict=True):
        values = struct.pack("<BB", 1, len(row)) + row.encode() if is_text else row.astype("<f4").tobytes()
        samples += struct.pack("<Bd", 8, time) + values
    return chunk(2, header.encode()) + chunk(3, samples) + chunk(4, struct.pack("<dd", times[0], 0))


def write_xdf(folder, pause=0, more=b""):
    pytest.importorskip("pyxdf")
    times = 5000 + np.arange(X.shape[1]) / 64
    times[64 * 8 :] += pause
    times += np.random.default_rng(0).uniform(-1e-3, 1e-3, len(times))
    channels = "".join(f"<channel><label>{name}</label><unit>millivolts</unit></channel>" for name in NAMES)
    header = b"<?xml version='1.0'?><info><version>1.0</version></info>"
    (folder / "r.xdf").write_bytes(
        b"XDF:"
        + struct.pack("<BIH", 4, len(header) + 2, 1)
        + header
        + xdf_stream(1, "notes", "Markers", 0, [5010 + pause, 5020 + pause], ["seizure onset", "seizure end"])
        + xdf_stream(2, "amp", "EEG", 64, times, 1e-3 * X.T, channels)
        + more
    )
    return folder / "r.xdf"


@pytest.mark.parametrize("pause", [0, 30])
def test_xdf_has_its_markers_and_gaps(pause, tmp_path):
    recording = read(write_xdf(tmp_path, pause))
    check_samples(recording)
    assert len(recording.segments) == (2 if pause else 1)
    np.testing.assert_allclose(recording.seizures, [(10 + pause, 20 + pause)], atol=0.02)


def test_of_two_xdf_streams_the_key_picks_one(tmp_path):
    path = write_xdf(tmp_path, more=xdf_stream(3, "second", "EEG", 64, 5000 + np.arange(640) / 64, X.T[:640]))
    with pytest.raises(ValueError, match=r"data\.key.*amp.*second"):
        read(path)
    check_samples(read(path, key="amp"))


def write_nwb(folder, **timing):
    pynwb = pytest.importorskip("pynwb")
    file = pynwb.NWBFile("test", "r", datetime(2020, 1, 1, tzinfo=UTC))
    group = file.create_electrode_group("cap", "cap", "scalp", file.create_device("amp"))
    file.add_electrode_column("label", "The channel's name")
    for name in ["unused", *NAMES]:
        file.add_electrode(group=group, location="scalp", label=name)
    series = pynwb.ecephys.ElectricalSeries(
        name="EEG",
        data=np.rint(X.T * [100, 100, 50]).astype("i2"),
        electrodes=file.create_electrode_table_region([1, 2, 3], "those recorded"),
        conversion=1e-8,
        channel_conversion=[1.0, 1.0, 2.0],
        **(timing or {"rate": 64.0, "starting_time": 100.0}),
    )
    file.add_acquisition(series)
    file.create_time_intervals("seizures", "seizures").add_interval(110.0, 120.0)
    file.add_invalid_time_interval(125.0, 127.0)
    with pynwb.NWBHDF5IO(str(folder / "r.nwb"), "w") as opened:
        opened.write(file)
    return folder / "r.nwb"


@pytest.mark.parametrize("timing", [{}, {"timestamps": 100 + np.arange(X.shape[1]) / 64}])
def test_nwb_is_scaled_named_and_labelled(timing, tmp_path):
    recording = read(write_nwb(tmp_path, **timing))
    check_samples(recording, tolerance=0.011)
    assert recording.seizures == [(10, 20)]
    assert recording.bad == [(25, 27)]


@pytest.mark.parametrize(
    ("name", "library", "extra"),
    [("r.hea", "wfdb", "wfdb"), ("r.xdf", "pyxdf", "xdf"), ("r.nwb", "pynwb", "nwb")],
)
def test_without_its_library_a_file_is_named_with_the_extra(name, library, extra, cli, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, library, None)
    (tmp_path / "eeg").mkdir()
    (tmp_path / "eeg" / name).write_text("r 1 64 640\nr.dat 16\n")
    (tmp_path / "eeg/r.dat").write_bytes(bytes(1280))
    status, _, error = cli("featurize", "data.path=eeg", "features=[rms]")
    assert status == 1
    assert f"r: Reading this format needs {library}. Install the extra seizgpu[{extra}]" in error
