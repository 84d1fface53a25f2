"""The host's side of a GPU run: steps left to the device, readers, several devices, and cores."""

import json
import os
import subprocess
import sys
import threading
import time
from dataclasses import replace
from functools import cache

import numba
import numpy as np
import pandas as pd
import pytest
import torch

from seizgpu import _cores, _devices
from seizgpu.cli import _head_start
from seizgpu.data import Database, ReadOptions, Windowing, featurize, read_recording, read_store
from seizgpu.data._recording import Segment
from seizgpu.data.pipeline import Hours, _featurize
from seizgpu.data.pipeline._readers import read_in_order
from seizgpu.data.preprocessing import defer_windows, preprocess, read_windows
from seizgpu.kernels.numba_backend import intrinsics
from seizgpu.nn import Engine, FeatureExtractor
from seizgpu.nn._transfers import Transfers
from tests.helpers import eeg_like, small_edf, write_edf

OPTIONS = [
    {},
    {"channels": ["O1", "F3-O1", "C3-F3"]},
    {"bandpass": [1, 40], "notch": 50},
    {"resample": 100},
    {"resample": 64},
    {"resample": 300},
    {"resample": 173.61},
    {"bandpass": [None, 20], "resample": 50, "channels": ["F3-C3", "O1"]},
]


def finished(deferred):
    return deferred.finish(iter(Transfers(torch.device("cpu")).upload_all(deferred.arrays))).numpy()


def assert_twins(recording, exact):
    for windowing in (Windowing(), Windowing(window=2, hop=0.33)):
        grid = windowing._grid(recording)
        for part in (slice(None), slice(0, 1), slice(1, 3), slice(-1, None)):
            deferred, expected = defer_windows(recording, grid, part), read_windows(recording, grid, part)
            assert deferred.shape == expected.shape
            np.testing.assert_allclose(finished(deferred), expected, rtol=0, atol=0 if exact else 1e-9)
            assert (np.ptp(finished(deferred), axis=-1) == 0).tolist() == (
                np.ptp(expected, axis=-1) == 0
            ).tolist()
    return deferred


@pytest.mark.parametrize("options", OPTIONS)
def test_the_device_reads_an_edf_as_the_host_does(tmp_path, options):
    x = eeg_like(3, 128 * 40) + 500
    x[2, 128 * 8 :] = 77
    signals = [("F3", x[0]), ("ECG", x[0, ::2], 64), ("C3", x[1]), ("O1", x[2])]
    recording = read_recording(write_edf(tmp_path / "a.edf", signals), ReadOptions(**options))
    deferred = assert_twins(recording, exact=options.keys() <= {"channels"})
    assert deferred.samples.dtype == (np.float64 if options.get("resample") == 173.61 else np.int16)


@pytest.mark.parametrize("options", OPTIONS[2:6])
def test_the_device_keeps_to_gaps_and_missing_samples(tmp_path, options):
    x = eeg_like(2, 128 * 60)
    x[0, 3000], x[1, 7000] = np.nan, np.inf
    np.save(tmp_path / "a.npy", x)
    recording = read_recording(tmp_path / "a.npy", ReadOptions(sfreq=128))
    recording = replace(recording, segments=[Segment(0, 2000, 0.0), Segment(2000, 128 * 60, 100.0)])
    assert_twins(preprocess(recording, ReadOptions(**options)), exact=False)


class TestReaders:
    def test_order_is_kept_while_all_threads_read(self):
        together = threading.Barrier(4, timeout=20)

        def job(number):
            together.wait()
            yield from ((number, place) for place in range(5))

        items = read_in_order([(0, job(number)) for number in range(8)], lambda item: 0, 2**30, 4)
        assert list(items) == [(number, place) for number in range(8) for place in range(5)]

    @pytest.mark.parametrize("held", [0, 2**21, 2**30])
    def test_memory_is_bounded_in_bytes(self, held):
        made, ahead = [], []

        def job():
            for _ in range(10):
                made.append(1)
                yield 2**20

        for used, _ in enumerate(read_in_order([(held, job()) for _ in range(9)], int, 2**22, 3), 1):
            time.sleep(0.001)
            ahead.append(len(made) - used)
        assert (len(ahead), max(ahead) <= 4 + 3 + 1) == (90, True)

    def test_an_error_arrives_in_its_turn_and_ends_the_threads(self):
        def failing():
            yield "b"
            raise OSError("gone")

        before, seen = set(threading.enumerate()), []
        jobs = [(0, "a"), (0, failing()), (0, iter(lambda: "c", None))]
        with pytest.raises(OSError, match="gone"):
            seen.extend(read_in_order(jobs, len, 2**16, 3))
        assert seen == ["a", "b"]
        for thread in set(threading.enumerate()) - before:
            thread.join(10)
            assert not thread.is_alive()


class TestAsOnGpus:
    """The CPU plays several devices that finish the reading."""

    @pytest.fixture
    def launches(self, monkeypatch):
        start, launch, log = Engine.__init__, Engine._launch, []

        def as_for_gpus(engine, extractor, devices, dtype):
            start(engine, extractor, ["cpu"] * 3, dtype)
            engine._finishes_reading, engine.batch_samples = True, 12_000

        def logged(engine, lane, parts, extractor):
            log.append((engine._lanes.index(lane), len(parts)))
            return launch(engine, lane, parts, extractor)

        def begin():
            monkeypatch.setattr(Engine, "__init__", as_for_gpus)
            monkeypatch.setattr(Engine, "_launch", logged)
            monkeypatch.setattr(Transfers, "fence", lambda lane: lambda: None)
            monkeypatch.setattr(_featurize, "usable_cores", lambda: 32)
            return log

        return begin

    @pytest.fixture
    def expected(self, tmp_path):
        for seed in range(12):
            small_edf(tmp_path / f"eeg/{seed:02}.edf", seed=seed)
        (tmp_path / "eeg/05b.edf").write_text("damaged")
        featurize(tmp_path / "eeg", tmp_path / "host", progress=False)
        return read_store(tmp_path / "host")

    def test_batches_span_files_and_take_the_devices_in_turn(self, tmp_path, expected, launches):
        log, outcome = launches(), featurize(tmp_path / "eeg", tmp_path / "store", progress=False)
        assert (log, list(outcome.failed)) == ([(0, 3), (1, 3), (2, 3), (0, 3)], ["05b"])
        pd.testing.assert_frame_equal(read_store(tmp_path / "store"), expected, rtol=1e-13)

    def test_the_host_takes_over_when_memory_runs_out(self, tmp_path, expected, launches):
        extractor = FeatureExtractor()

        @extractor.register_forward_pre_hook
        def limit(_, inputs):
            if len(inputs[0]) > 5:
                raise torch.OutOfMemoryError

        launches()
        featurize(Database(tmp_path / "eeg"), tmp_path / "store", extractor=extractor, progress=False)
        pd.testing.assert_frame_equal(read_store(tmp_path / "store"), expected, rtol=1e-13)


def test_auto_takes_every_gpu_unless_the_process_has_its_own(monkeypatch):
    gpus = [torch.device("cuda", index) for index in range(3)]
    monkeypatch.setattr(_devices, "usable_gpus", lambda: gpus)
    assert (_devices.devices_for("auto"), _devices.devices_for("cpu")) == (gpus, [torch.device("cpu")])
    monkeypatch.setenv("LOCAL_RANK", "0")
    assert _devices.devices_for("auto") == gpus[:1]


@pytest.mark.parametrize(
    ("own", "files", "slurm", "cores"),
    [
        ("0::/a/b", {"a/b/cpu.max": "max 100000"}, None, 24),
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/cpu.max": "250000 100000"}, None, 3),
        ("0::/", {"cpu.max": "50000 100000"}, "8", 1),
        (
            "4:cpu,cpuacct:/a",
            {"cpu,cpuacct/cpu.cfs_quota_us": "400", "cpu,cpuacct/cpu.cfs_period_us": "100"},
            None,
            4,
        ),
        ("4:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, "6", 6),
    ],
)
def test_cores_keep_to_every_limit(tmp_path, monkeypatch, own, files, slurm, cores):
    for name, text in {"own": own, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(_cores, "_CGROUPS", tmp_path)
    monkeypatch.setattr(_cores, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: range(24), raising=False)
    monkeypatch.setattr(os, "environ", {"SLURM_CPUS_PER_TASK": slurm} if slurm else {})
    assert _cores.usable_cores() == cores


def test_the_command_keeps_to_slurm_and_imports_little(tmp_path):
    code = (
        "import json, os, sys; from seizgpu.cli import main; main(); "
        "print(json.dumps([os.environ['OMP_WAIT_POLICY'], *sys.modules]))"
    )
    variables = {key: value for key, value in os.environ.items() if not key.startswith(("OMP_", "MKL_"))}
    command = ["featurize", f"data.path={small_edf(tmp_path / 'a.edf')}", "device=cpu"]
    output = subprocess.check_output(
        [sys.executable, "-c", code, *command],
        env={**variables, "SLURM_CPUS_PER_TASK": "1"},
        cwd=tmp_path,
        text=True,
    )
    policy, *modules = json.loads(output.splitlines()[-1])
    assert ("the CPU (1 thread)" in output, policy) == (True, "PASSIVE")
    assert not {"pandas", "mne", "lightning", "sklearn", "ptwt", "matplotlib", "scipy.signal"} & set(modules)


def test_progress_estimates_the_hours_from_the_bytes():
    bar = Hours("featurize", 1000, True)
    bar.advance(200)
    bar.advance(100, 7200)
    assert (bar._bar.n, bar._bar.total) == (2, 16)
    bar.close()


def test_an_untouched_recording_is_not_opened_again(tmp_path, monkeypatch):
    options = {"extractor": FeatureExtractor(["rms"]), "progress": False}
    featurize(small_edf(tmp_path / "a.edf"), tmp_path / "store", **options)
    monkeypatch.delattr("seizgpu.data.readers.Source.open")
    assert featurize(tmp_path / "a.edf", tmp_path / "store", **options).kept == ["a"]


def test_the_first_compilation_starts_one_helper(monkeypatch):
    started, kernel = [], lambda x: x[0]
    monkeypatch.setattr(_head_start.subprocess, "Popen", lambda command, **_: started.append(command))
    monkeypatch.setattr(_head_start.atexit, "register", lambda *_: None)
    monkeypatch.setattr(_head_start, "usable_cores", lambda: 2)
    monkeypatch.setattr(intrinsics, "when_compiling", [cache(_head_start.begin.__wrapped__)])
    kernel.__module__ = "seizgpu.kernels"
    for dtype, helpers in ((np.float32, 0), (np.float64, 1), (np.float64, 1)):
        numba.njit(kernel)(np.zeros(1, dtype))
        assert len(started) == helpers
    # What it compiles is what a run asks for.
    code = f"""if True:
        import gc, runpy, numba, numpy, seizgpu.nn
        def count():
            kernels = (each for each in gc.get_objects() if type(each) is numba.core.registry.CPUDispatcher)
            return sum(len(kernel.signatures) for kernel in kernels)
        runpy.run_module({started[0][-1]!r}, run_name="__main__")
        before = count()
        seizgpu.nn.FeatureExtractor()(numpy.random.rand(2, 1280))
        assert count() == before > 10"""
    monkeypatch.undo()
    subprocess.run([sys.executable, "-c", code], check=True)
