"""The host's side of a GPU run: readers, and several devices."""

import itertools
import threading
import time
from unittest import mock

import numba
import pandas as pd
import pytest
import torch

from seizgpu._compile_time import compile_time
from seizgpu.data import Database, ReadOptions, Windowing, featurize, read_store
from seizgpu.data.pipeline import ProgressInHours, _run
from seizgpu.data.pipeline._read_ahead import read_in_order
from seizgpu.data.pipeline._step_writer import StepWriter
from seizgpu.data.preprocessing import _windows
from seizgpu.kernels import dispatch
from seizgpu.nn import Engine, FeatureExtractor
from seizgpu.nn._transfers import Transfers
from tests.helpers import small_edf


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
            engine.finishes_reading = engine.runs_beside_host = True
            engine.batch_samples = 16_000

        def logged(engine, staged):
            if staged.payload is not None:
                log.append((engine._lanes.index(staged.batch.lane), len(staged.batch.parts)))
            return launch(engine, staged)

        def begin():
            monkeypatch.setattr(Engine, "__init__", as_for_gpus)
            monkeypatch.setattr(Engine, "_launch", logged)
            monkeypatch.setattr(_run, "usable_cores", lambda: 32)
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

    def test_the_thread_that_launches_neither_stages_nor_writes(
        self, tmp_path, expected, launches, monkeypatch
    ):
        launches()
        threads = {}
        for owner, name in [(Engine, "_launch"), (Transfers, "pack"), (StepWriter, "_table")]:

            def noted(*arguments, name=name, original=getattr(owner, name)):  # noqa: B008
                threads.setdefault(name, set()).add(threading.current_thread())
                return original(*arguments)

            monkeypatch.setattr(owner, name, noted)
        featurize(tmp_path / "eeg", tmp_path / "store", progress=False)
        assert threads["_launch"] == {threading.current_thread()}
        assert len(set.union(*threads.values())) == 3

    @pytest.mark.parametrize(
        ("owner", "name", "error"),
        [
            (StepWriter, "_table", OSError),
            (Transfers, "pack", MemoryError),
            (Transfers, "send", KeyboardInterrupt),
        ],
    )
    def test_a_failure_on_any_thread_ends_the_run_and_it_resumes(
        self, tmp_path, expected, launches, owner, name, error
    ):
        launches()
        before = set(threading.enumerate())
        calls = itertools.count()
        original = getattr(owner, name)

        def failing(*arguments):
            if next(calls) == 2:
                raise error
            return original(*arguments)

        with mock.patch.object(owner, name, failing), pytest.raises(error):
            featurize(tmp_path / "eeg", tmp_path / "store", progress=False)
        for thread in set(threading.enumerate()) - before:
            thread.join(10)
            assert not thread.is_alive()
        outcome = featurize(tmp_path / "eeg", tmp_path / "store", progress=False)
        assert len(outcome.kept) >= 2
        pd.testing.assert_frame_equal(read_store(tmp_path / "store"), expected, rtol=1e-13)

    @pytest.mark.parametrize("hop", [5, 20, 300])
    def test_a_batch_is_bounded_by_what_is_sent(self, tmp_path, launches, monkeypatch, hop):
        monkeypatch.setattr(_windows, "_CHUNK_SAMPLES", 2**14)
        small_edf(tmp_path / "fast.edf", seconds=8 * 700, sfreq=1024)
        options = {
            "windowing": Windowing(hop=hop),
            "extractor": FeatureExtractor(["line_length"]),
            "progress": False,
        }
        database = Database(tmp_path / "fast.edf", ReadOptions(resample=128))
        featurize(database, tmp_path / "host", **options)
        launches()
        with mock.patch.object(Transfers, "pack", autospec=True, side_effect=Transfers.pack) as pack:
            featurize(database, tmp_path / "store", **options)
        sent = [
            sum(array.size for array in call.args[1] if array.dtype == "int16")
            for call in pack.call_args_list
        ]
        assert 0 < max(sent) <= 16_000
        pd.testing.assert_frame_equal(
            read_store(tmp_path / "store"), read_store(tmp_path / "host"), rtol=1e-11
        )


def test_progress_estimates_the_hours_from_the_bytes():
    bar = ProgressInHours("featurize", 1000, True)
    bar.advance(200)
    bar.advance(100, 7200)
    assert (bar._bar.n, bar._bar.total) == (2, 16)
    bar.close()


def test_the_time_left_counts_neither_the_start_nor_compiling(monkeypatch):
    now = 0.0
    monkeypatch.setattr("time.monotonic", lambda: now)
    bar = ProgressInHours("featurize", 1000, True)
    now += 15
    bar.advance(100, 3600)
    assert bar.seconds_left is None
    compile_time.start()
    now += 20
    compile_time.stop()
    now += 4
    bar.advance(100, 3600)
    assert bar.seconds_left == pytest.approx(8 * 4)
    assert "00:32 left" in str(bar._bar)
    bar.close()


def test_compiling_is_timed():
    before = compile_time.seconds
    dispatch.load("numba")
    numba.njit(lambda x: x + 1)(1)
    assert compile_time.seconds > before
