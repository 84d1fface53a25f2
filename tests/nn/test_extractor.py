"""The feature extractor."""

import doctest
import pickle
import subprocess
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils.data import DataLoader

from seizgpu import functional as F
from seizgpu.functional import _ordinal
from seizgpu.kernels import torch_backend
from seizgpu.nn import FeatureExtractor, _extractor
from tests.helpers import eeg_like, quantised

X = torch.tensor(quantised(2, 3, 512))


def test_columns_equal_the_functions():
    extractor = FeatureExtractor(bands=True, scales=[2])
    values = extractor(X)
    assert values.shape == (2, 3, 7 * 11)
    sources = {f"{name}_": band for name, band in F.wavelet_bands(X).items()} | {
        "scale2_": F.coarse_grain(X, scale=2),
        "": X,
    }
    for column, name in enumerate(extractor.feature_names):
        prefix = next(prefix for prefix in sources if name.startswith(prefix))
        expected = getattr(F, name.removeprefix(prefix))(sources[prefix])
        finite = expected.isfinite()
        torch.testing.assert_close(values[..., column][finite], expected[finite])


def test_shared_work_is_done_once():
    class Count(TorchDispatchMode):
        def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
            calls[operator.name()] += 1
            return operator(*args, **(kwargs or {}))

    calls = Counter()
    orders = {
        f"{name}{m}": {"feature": name, "order": m}
        for name in ("sample_entropy", "approximate_entropy")
        for m in (1, 2, 3)
    }
    extractor = FeatureExtractor(
        [orders, "distribution_entropy", "lempel_ziv_complexity", "shannon_entropy", "renyi_entropy"],
        bands=["d1"],
    )
    with Count():
        values = extractor(X)
    assert calls["seizgpu::wavelet_bands"] == 1
    assert [
        calls[f"seizgpu::{name}"] for name in ("sort_order", "template_matches", "amplitude_histogram")
    ] == [2, 2, 2]
    for column, m in enumerate((1, 2, 3)):
        torch.testing.assert_close(values[..., column], F.sample_entropy(X, order=m))


@pytest.mark.parametrize("reconstruct", [False, True])
def test_flat_and_broken_rows_in_every_band(reconstruct):
    extractor = FeatureExtractor(bands=True, scales=[3], reconstruct=reconstruct)
    x = torch.full((2, 512), 100.1)
    x[1, -1] = torch.nan
    flat, broken = extractor(x)
    assert broken.isnan().all()
    for name, value in zip(extractor.feature_names, flat.tolist(), strict=True):
        assert value == (pytest.approx(-87.3365, abs=1e-3) if "log_variance" in name else 0), name


def test_sample_entropy_is_capped():
    assert FeatureExtractor({"sample_entropy": {"r": 0}})(eeg_like(100)).item() == pytest.approx(
        np.log(98 * 97 / 2)
    )


@pytest.mark.parametrize(
    "options", [{"scales": [2, 3]}, {"bands": True, "wavelet": "haar", "level": 2}, {"bands": True}]
)
def test_derived_signals_do_not_depend_on_the_unit(options):
    extractor = FeatureExtractor(
        ["permutation_entropy", "lempel_ziv_complexity", "shannon_entropy"], **options
    )
    torch.testing.assert_close(extractor(X * 0.39e-6 + 1e-4), extractor(X))


@pytest.mark.parametrize("rows", [90, 300], ids=["threads share a block", "a block for each thread"])
def test_values_do_not_depend_on_batch_or_threads(rows):
    extractor, x = FeatureExtractor(bands=True), torch.tensor(eeg_like(rows, 700))
    whole, before = extractor(x), torch.get_num_threads()
    try:
        torch.set_num_threads(3)
        with torch.inference_mode():
            assert torch.equal(extractor(x.clone()), whole)
        with ThreadPoolExecutor(1) as new_thread:
            assert torch.get_num_threads() == new_thread.submit(torch.get_num_threads).result() == 3
        assert F.log_variance(x.clone().requires_grad_()).requires_grad
    finally:
        torch.set_num_threads(before)
    # With several threads, the convolution of a single row adds in another order.
    parts = torch.cat([extractor(part) for part in x.split([1, 2, rows - 3])])
    torch.testing.assert_close(parts, whole, rtol=1e-14, atol=0)


def test_settings_rebuild_it():
    extractor = FeatureExtractor(
        ["permutation_entropy_lags", {"line_length": {"normalize": True}}], bands=["d1"]
    )
    assert extractor.feature_names[:2] == ["permutation_entropy_lags_mean", "permutation_entropy_lags_md"]
    for copy in (FeatureExtractor(**extractor.settings), pickle.loads(pickle.dumps(extractor))):
        assert torch.equal(copy(X), extractor(X))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"features": ["sample_entrop"]}, "Valid values: .*sample_entropy"),
        ({"features": {"sample_entropy": {"m": 2}}}, "Valid values: order"),
        ({"bands": ["d5"]}, "a4, d4"),
        ({"signal": False}, "Nothing to compute"),
        ({"bands": True, "level": 7}, "at least 896"),
        ({"wavelet": "morl"}, "discrete"),
        ({"scales": [400]}, "scale400 has 1"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        FeatureExtractor(**options)(X)


def featurise_in_worker(batch):
    torch.set_num_threads(2)
    return F.sample_entropy(np.stack(batch))


def featurise_with_one_thread(batch):
    return FeatureExtractor()(np.stack(batch))[:, 3]


@pytest.mark.parametrize(
    ("start", "collate"), [("fork", featurise_with_one_thread), ("spawn", featurise_in_worker)]
)
def test_dataloader_workers(start, collate):
    x, before = eeg_like(256, 600), torch.get_num_threads()
    torch.set_num_threads(2)
    try:
        expected = F.sample_entropy(x)
        loader = DataLoader(
            list(x), 32, num_workers=1, collate_fn=collate, multiprocessing_context=start, timeout=200
        )
        assert torch.equal(torch.cat(list(loader)), expected)
    finally:
        torch.set_num_threads(before)


def test_import_is_light():
    code = (
        "import sys, torch, seizgpu.functional as F, seizgpu.nn; F.sample_entropy(torch.randn(99));"
        "print({'lightning', 'hydra', 'mne', 'pandas', 'matplotlib', 'torch._dynamo'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize("module", [_ordinal, _extractor])
def test_docstring_examples(module):
    failed, attempted = doctest.testmod(module)
    assert attempted and not failed


def test_the_torch_backend_finds_extremes_and_scales_once(monkeypatch):
    calls = Counter()

    def counted(name, function):
        return lambda *arguments: calls.update([name]) or function(*arguments)

    monkeypatch.setattr(torch_backend, "scales", counted("extremes", torch_backend.scales))
    monkeypatch.setattr(torch_backend, "scaled", counted("scaling", torch_backend.scaled))
    FeatureExtractor(["spectral_entropy", "sample_entropy"], backend="torch")(torch.randn(2, 64))
    assert calls == {"extremes": 1, "scaling": 1}
