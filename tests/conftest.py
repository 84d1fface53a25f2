import gc
import os
from pathlib import Path

import mne
import numpy as np
import pytest
from matplotlib.figure import Figure

from seizgpu.cli import main
from seizgpu.data import simulate_database
from seizgpu.functional import FEATURES
from tests.helpers import eeg_like, write_edf


def pytest_configure(config):
    # Test processes that each had a thread for every core would spend their time spinning against each
    # other. The workers start after this, so their libraries read these variables.
    if config.getoption("numprocesses", None):
        os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", NUMBA_NUM_THREADS="1")
    # The command does the same. Searching torch's million objects for garbage would slow every test.
    gc.set_threshold(100_000)


def pytest_collection_finish():
    gc.freeze()


def pytest_collection_modifyitems(items):
    """The slowest files go first, so that the two processes end together."""
    slow = {
        f"test_{name}.py"
        for name in ("triton_interpreter", "second_device", "manual", "cuda_path", "package")
    }
    items.sort(key=lambda item: item.path.name not in slow)


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """Keep the user's cache out of it, and let no test download."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SEIZGPU_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("SEIZGPU_BONN_URL", "none://")
        yield


@pytest.fixture(autouse=True)
def forget_users_features():
    """The registry belongs to the process, and the manual's examples add to it too."""
    before = set(FEATURES)
    yield
    for name in FEATURES.keys() - before:
        del FEATURES[name]


@pytest.fixture(autouse=True)
def unpainted_plots(request, monkeypatch):
    """Plots are made but not turned into pixels, which would take most of a small run's time."""
    if not request.node.get_closest_marker("paints"):
        monkeypatch.setattr(Figure, "savefig", lambda *_, **__: None)


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("SEIZGPU_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set SEIZGPU_TEST_DATA to the folder of real EEG")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def real_windows(data):
    raw = mne.io.read_raw_edf(data / "chbmit-clips/chb01/chb01_03.edf", verbose="error")
    return np.ascontiguousarray(raw.get_data(stop=4 * 1280).reshape(-1, 1280)) * 1e6


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    return simulate_database(
        tmp_path_factory.mktemp("simulated"), patients=3, recordings=2, duration=120, channels=3
    )


@pytest.fixture
def three_montages(tmp_path):
    """Three montages and two rates, with an electrode that is dead for a while."""
    for number, labels in enumerate([("C3", "C4"), ("C4", "Pz", "C3", "O1"), ("Fp1-F7", "F7-T3", "C3")]):
        rate = 200 if number else 128
        x = eeg_like(len(labels), 40 * rate, seed=number) * np.arange(1, len(labels) + 1)[:, None]
        x[:, 20 * rate : 30 * rate] += 150 * np.sin(np.arange(10 * rate) * 25 / rate)
        x[0, : 15 * rate] = 7
        signals = zip(labels, x, strict=True)
        write_edf(tmp_path / f"eeg/{number}.edf", signals, sfreq=rate, annotations=[(20, 10, "sz")])
    return tmp_path / "eeg"


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command in this process, in an empty folder; gives (status, stdout, stderr)."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run
