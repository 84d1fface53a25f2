"""All that can be shown of the CUDA path without a GPU, and the rest where there is one."""

import sys
import types
import warnings
from contextlib import nullcontext
from functools import cache

import numpy as np
import pytest
import torch
from torch._subclasses.fake_tensor import FakeTensorMode
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from seizgpu.functional import _transforms
from seizgpu.functional._registry import BETWEEN_CHANNELS, FEATURES
from seizgpu.kernels import dispatch, torch_backend
from seizgpu.nn import FeatureExtractor
from tests.helpers import eeg_like
from tests.kernels.calls import primitive_calls

needs_gpu = pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")


VARIANTS = {
    "symbols": {"feature": "lempel_ziv_complexity", "bin_width": 2.0},
    "steps": {"feature": "shannon_entropy", "bin_width": 2.0},
    "euclidean": {"feature": "sample_entropy", "metric": "euclidean"},
    "delayed": {"feature": "sample_entropy", "delay": 2},
    "welch": {"feature": "spectral_entropy", "method": "welch", "nperseg": 16},
}


def everything(**options):
    return FeatureExtractor(
        [*FEATURES, *BETWEEN_CHANNELS, VARIANTS],
        bands=["d1"],
        level=1,
        scales=[2],
        sfreq=256,
        reconstruct=True,
        **options,
    )


class Watch(TorchDispatchMode):
    """Opens the primitives up to their torch definitions, and records every operation's tensors."""

    def __init__(self):
        super().__init__()
        self.kinds = set()

    def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
        namespace, name = operator.name().split("::")
        if namespace == "seizgpu":
            with self, WithoutDeviceGuards() if args[0].is_cuda else nullcontext():
                return (
                    _transforms._decompose(*args)
                    if name == "wavelet_bands"
                    else getattr(torch_backend, name)(*args[:-1])
                )
        assert "_local_scalar_dense" not in name, "a value was read on the host"
        result = operator(*args, **(kwargs or {}))
        self.kinds |= {leaf.dtype for leaf in tree_leaves(result) if torch.is_tensor(leaf)}
        return result


class WithoutDeviceGuards(TorchFunctionMode):
    """A CPU build of torch refuses a few Python methods on fake CUDA tensors; spell those as operators."""

    def __torch_function__(self, function, types, args=(), kwargs=None):
        name = function.__name__
        if name == "__getitem__":
            view = torch.empty_strided(args[0].shape, args[0].stride(), device="meta")[args[1]]
            return args[0].new_empty(view.shape)
        if name == "conv1d":
            assert args[0].device == args[1].device
            return args[0].new_empty(
                function(*(torch.empty(x.shape, device="meta") for x in args), **kwargs).shape
            )
        if name == "contiguous":
            return args[0].clone(memory_format=torch.contiguous_format)
        renamed = {"__invert__": torch.bitwise_not, "copy_": torch.ops.aten.copy_}
        return renamed.get(name, function)(*args, **(kwargs or {}))


def test_torch_backend_stays_on_the_device_and_never_waits_for_it():
    with FakeTensorMode(), WithoutDeviceGuards(), Watch():
        values = everything(backend="torch")(torch.empty(2, 3, 160, device="cuda"))
    assert values.device.type == "cuda"
    assert values.shape == (2, 3, len(everything().feature_names))


@pytest.mark.parametrize(
    "options", [{"bands": ["d1"], "signal": False}, {"features": ["all", *BETWEEN_CHANNELS], "sfreq": 256}]
)
def test_a_batch_is_fit_for_a_cuda_graph(options):
    """A graph replays the same operations on the same shapes, and cannot take anything from the host."""

    class Trace(TorchDispatchMode):
        def __init__(self):
            super().__init__()
            self.steps = []

        def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
            leaves = tree_leaves((args, kwargs))
            self.steps.append((operator.name(), [getattr(leaf, "shape", str(leaf)) for leaf in leaves]))
            return operator(*args, **(kwargs or {}))

    extractor, traces = FeatureExtractor(**options, backend="torch"), []
    for x in (eeg_like(3, 400), eeg_like(3, 400, seed=1) * 1e6, np.full((3, 400), np.nan)):
        x = torch.tensor(x).float()
        with Trace() as trace, Watch():
            extractor(x)
        traces.append(trace.steps)
    # The first call may fill caches, as the warm-up before a capture does.
    assert traces[1] == traces[2]
    assert len(traces[1]) > 200
    assert not any("lift_fresh" in name or "nonzero" in name for name, _ in traces[1])


@needs_gpu
@pytest.mark.parametrize("options", [{}, {"bands": True}])
def test_a_cuda_graph_replays_the_batch(options):
    extractor, graph = FeatureExtractor(**options), torch.cuda.CUDAGraph()
    x, other = (torch.tensor(eeg_like(8, 1280, seed=seed)).float().cuda() for seed in (0, 1))
    expected = extractor(other)
    with torch.cuda.graph(graph):
        values = extractor(x)
    x.copy_(other)
    graph.replay()
    torch.testing.assert_close(values, expected)


def test_torch_backend_needs_no_float64(monkeypatch):
    x = torch.tensor(eeg_like(2, 160)).float()
    expected = everything(backend="torch")(x)
    for module in [
        module
        for name, module in sys.modules.items()
        if name.startswith(("seizgpu.functional.", "seizgpu.kernels."))
    ]:
        if hasattr(module, "widest_float"):
            monkeypatch.setattr(module, "widest_float", lambda device: torch.float32)
    monkeypatch.setattr(_transforms, "_device_filters", cache(_transforms._device_filters.__wrapped__))
    with Watch() as watch:
        values = everything(backend="torch")(x)
    assert torch.float64 not in watch.kinds
    torch.testing.assert_close(values, expected, atol=1e-3, rtol=1e-4)


@pytest.mark.parametrize("name", primitive_calls(torch.ones(1, 4)))
def test_opcheck(name):
    x = torch.tensor(eeg_like(3, 24) / 30, device="cuda" if torch.cuda.is_available() else "cpu")
    operator, inputs = getattr(torch.ops.seizgpu, name), primitive_calls(x)[name]
    assert set(torch.library.opcheck(operator, (*inputs, "auto")).values()) == {"SUCCESS"}
    # Tracing does not depend on the backend, but the outputs' layout does.
    of_outputs = ("test_schema", "test_faketensor")
    results = torch.library.opcheck(operator, (*inputs, "torch"), test_utils=of_outputs)
    assert set(results.values()) == {"SUCCESS"}


def test_opcheck_of_the_wavelet_transform():
    x = torch.tensor(eeg_like(2, 40), requires_grad=True)
    assert set(torch.library.opcheck(torch.ops.seizgpu.wavelet_bands, (x, "db2", 2, False)).values()) == {
        "SUCCESS"
    }


@pytest.mark.parametrize(
    "options",
    [
        {"features": [*(name for name in list(FEATURES)[:14] if "lags" not in name), VARIANTS]},
        {"features": ["sample_entropy", "shannon_entropy"], "bands": ["d1"], "level": 1, "scales": [2]},
    ],
    ids=["features", "sources"],
)
def test_a_model_compiles_as_one_graph(options):
    extractor = FeatureExtractor(**options)
    model = torch.nn.Sequential(extractor, torch.nn.Linear(len(extractor.feature_names), 2)).double()
    compiled = torch.compile(model, fullgraph=True, backend="aot_eager")
    for shape in [(2, 3, 160), (5, 2, 200)]:
        x = torch.tensor(eeg_like(*shape))
        torch.testing.assert_close(compiled(x), model(x))
    compiled(x).sum().backward()
    assert model[1].weight.grad.isfinite().all()


def test_the_other_features_compile_as_one_graph():
    extractor, x = (
        FeatureExtractor([*list(FEATURES)[14:], *BETWEEN_CHANNELS], sfreq=100),
        torch.tensor(eeg_like(2, 160)),
    )
    torch.testing.assert_close(torch.compile(extractor, fullgraph=True, backend="eager")(x), extractor(x))


def test_inductor_keeps_the_values():
    extractor, x = FeatureExtractor(), torch.tensor(np.rint(eeg_like(2, 2, 160)))
    x[0, 0], x[0, 1, 5] = 3.0, torch.nan
    torch.testing.assert_close(torch.compile(extractor, fullgraph=True)(x), extractor(x), equal_nan=True)


class TestAutoChecksTriton:
    @pytest.fixture
    def with_triton(self, monkeypatch):
        """Run every primitive twice through the check with a stand-in for Triton; gives its warnings."""

        def run(load_triton):
            monkeypatch.setattr(dispatch, "_verdicts", {})
            monkeypatch.setattr(dispatch, "_warned", False)
            monkeypatch.setattr(
                dispatch, "load", lambda backend: torch_backend if backend == "torch" else load_triton()
            )
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                for name, inputs in 2 * list(primitive_calls(torch.tensor(eeg_like(2, 40) / 30)).items()):
                    torch.testing.assert_close(
                        dispatch.run_checked(name, list(inputs)), getattr(torch_backend, name)(*inputs)
                    )
            return [str(warning.message) for warning in caught]

        return run

    @staticmethod
    def altered(**functions):
        return lambda: types.SimpleNamespace(**{**vars(torch_backend), **functions})

    def test_missing(self, with_triton):
        def missing():
            raise ValueError("needs the triton package.")

        (message,) = with_triton(missing)
        assert "triton package" in message

    def test_compile_failure(self, with_triton):
        def fail(*_):
            raise RuntimeError("at 3:4\nptxas failed.")

        (message,) = with_triton(self.altered(least_distance=fail, lempel_ziv_phrases=fail))
        assert "ptxas failed" in message

    def test_disagreement(self, with_triton):
        def one_too_many(*inputs):
            mean_logs, totals = torch_backend.template_matches(*inputs)
            return mean_logs, totals + 1

        (message,) = with_triton(self.altered(template_matches=one_too_many))
        assert "template_matches" in message
        assert "differs" in message

    def test_a_sound_kernel_is_tried_once_and_then_used(self, with_triton):
        lengths = []

        def sound(x, *rest):
            lengths.append(x.shape[1])
            return torch_backend.distance_histogram(x, *rest)

        assert with_triton(self.altered(distance_histogram=sound)) == []
        assert lengths == [601, 40, 40]


@pytest.mark.parametrize(("backend", "message"), [("triton", "runs on CUDA"), ("cupy", "Valid values")])
def test_wrong_backend(backend, message):
    with pytest.raises(ValueError, match=message):
        FeatureExtractor(backend=backend)(eeg_like(50))
