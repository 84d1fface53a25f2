"""Streaming arrays through a device: batches, memory, and the order of copies."""

import contextlib
import types
import warnings
from contextlib import nullcontext

import numpy as np
import pytest
import torch

from seizgpu._deferred import Deferred
from seizgpu.nn import FeatureExtractor, _engine, _lanes, _transfers
from tests.helpers import eeg_like

needs_gpu = pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")


class TestPipeline:
    ARRAYS = [eeg_like(n, 2, time, seed=n) + 5000 for n, time in [(3, 64), (40, 64), (5, 64), (2, 90)]]  # noqa: RUF012

    def check(self, engine, atol=0.0):
        items = [
            item for index, array in enumerate(self.ARRAYS) for item in [(index, array), ("between", None)]
        ]
        results = list(engine.stream(items))
        assert [tag for tag, _ in results] == [tag for tag, _ in items]
        for (_, values), array in zip(results[::2], self.ARRAYS, strict=True):
            np.testing.assert_allclose(values, FeatureExtractor()(array), atol=atol, rtol=1e-5)

    def test_float32_is_not_spoilt_by_an_offset(self):
        self.check(_engine.Engine(FeatureExtractor(), "cpu", "float32"), atol=1e-3)

    @pytest.mark.parametrize(
        "error",
        [torch.OutOfMemoryError(), RuntimeError("cuFFT error: CUFFT_ALLOC_FAILED")],
        ids=["torch", "cuFFT"],
    )
    def test_batches_shrink_after_running_out_of_memory_and_grow_back(self, error):
        extractor = FeatureExtractor()
        room = 7

        @extractor.register_forward_pre_hook
        def limit(_, inputs):
            if len(inputs[0]) > room:
                raise error

        engine = _engine.Engine(extractor, "cpu")
        engine.batch_samples = 6400
        self.check(engine)
        assert engine.batch_samples <= 14 * 64
        room = 1000
        for _ in range(100):
            engine(self.ARRAYS[1])
        assert engine.batch_samples == 6400
        room = 0
        with pytest.raises(MemoryError, match="one window"):
            engine(self.ARRAYS[0])

    def test_other_errors_are_not_taken_for_a_lack_of_memory(self):
        extractor = FeatureExtractor()
        extractor.register_forward_pre_hook(lambda *_: torch.ones(2) + torch.ones(3))
        with pytest.raises(RuntimeError, match="size of tensor"):
            _engine.Engine(extractor, "cpu")(self.ARRAYS[0])

    def test_reading_out_of_memory_leaves_the_extraction_whole(self):
        extractor, heights, n_reads = FeatureExtractor(["line_length"]), [], 0
        extractor.register_forward_pre_hook(lambda _, inputs: heights.append(len(inputs[0])))

        def failing_on_the_device(x):
            nonlocal n_reads
            n_reads += 1
            if n_reads % 2:
                raise torch.OutOfMemoryError
            return x

        x = self.ARRAYS[1]
        engine = _engine.Engine(extractor, "cpu")
        engine.batch_samples = x.size
        items = [(None, Deferred(x, x.shape).then(x.shape, failing_on_the_device))] * 12
        for _, values in engine.stream(items):
            np.testing.assert_allclose(values[..., 0], np.abs(np.diff(x)).sum(-1))
        assert (heights, n_reads) == ([80] * 12, 24)

    def test_each_device_gets_batches_of_its_own_size(self, monkeypatch):
        sizes = iter([640, 6400, 64])
        monkeypatch.setattr(_transfers.Transfers, "batch_samples", lambda *_: next(sizes))
        extractor, heights = FeatureExtractor(["line_length"]), []
        extractor.register_forward_pre_hook(lambda _, inputs: heights.append(len(inputs[0])))
        with pytest.warns(UserWarning, match="not used, because its memory is nearly full"):
            engine = _engine.Engine(extractor, ["cpu"] * 3)
        assert len(list(engine.stream([(None, eeg_like(5, 64))] * 44))) == 44
        assert heights == [10, 100, 10, 100]

    def test_cuda_steps_overlap(self, monkeypatch):
        """With CUDA's calls replaced by a log: a batch is waited for only after the next has started."""
        log = []
        event = types.SimpleNamespace(synchronize=lambda: log.append("wait"), record=lambda stream: None)
        computing = types.SimpleNamespace(wait_stream=lambda stream: log.append("after upload"))
        plans = types.SimpleNamespace(max_size=4096)
        empty = torch.empty

        def pinned(*shape, pin_memory=False, **options):
            log.extend(["pin"] * pin_memory)
            return empty(*shape, **options)

        monkeypatch.setattr(torch, "empty", pinned)
        monkeypatch.setattr(torch.cuda, "Stream", lambda device: "uploads")
        monkeypatch.setattr(torch.cuda, "stream", lambda stream: contextlib.nullcontext(log.append(stream)))
        monkeypatch.setattr(torch.cuda, "current_stream", lambda device: computing)
        monkeypatch.setattr(torch.cuda, "mem_get_info", lambda device: (2 * 48 * 4 * 5600, 0))
        monkeypatch.setattr(torch.Tensor, "record_stream", lambda tensor, stream: None)
        monkeypatch.setattr(torch.cuda, "Event", lambda blocking: event)
        monkeypatch.setattr(torch.cuda, "device", nullcontext)
        monkeypatch.setattr(torch.backends.cuda, "cufft_plan_cache", {torch.device("cpu"): plans})
        monkeypatch.setattr(_lanes, "transfers_for", _transfers.CudaTransfers)
        monkeypatch.setattr(_engine.Engine, "batches_in_flight", 2)
        engine = _engine.Engine(FeatureExtractor(), "cpu", "float32")
        assert (engine.batch_samples, plans.max_size) == (5600, 64)
        self.check(engine, atol=1e-3)
        batch = ["pin", "pin", "uploads", "after upload"]
        assert log == [*batch, *batch, "wait", *batch, "wait", "wait"]

    @needs_gpu
    def test_on_a_gpu(self):
        self.check(_engine.Engine(FeatureExtractor(), "cuda"), atol=1e-3)

    @needs_gpu
    def test_no_host_sync_and_no_tf32_on_a_gpu(self, monkeypatch):
        extractor, x = FeatureExtractor(bands=True), torch.tensor(eeg_like(8, 1280)).float()
        on_gpu = x.cuda()
        monkeypatch.setattr(torch.backends.cudnn, "allow_tf32", True)
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "Triton is not usable")
            extractor(on_gpu)
        torch.cuda.set_sync_debug_mode("error")
        try:
            with torch.autocast("cuda"):
                values = extractor(on_gpu)
        finally:
            torch.cuda.set_sync_debug_mode("default")
        torch.testing.assert_close(values.cpu(), extractor(x), atol=1e-3, rtol=1e-5)


def test_missing_device():
    with pytest.raises(ValueError, match="device=cuda:99 is not available"):
        _engine.Engine(FeatureExtractor(), "cuda:99")
