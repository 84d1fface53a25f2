"""The fused backends give the torch backend's counts exactly."""

import antropy
import numpy as np
import pytest
import scipy.signal
import scipy.special
import torch

from seizgpu.functional import distribution_entropy
from seizgpu.kernels import ops, torch_backend
from seizgpu.kernels.numba_backend import sweeps
from tests.helpers import INTERPRETING, eeg_like, fused_backends


def awkward_rows(time, dtype, seed):
    rng = np.random.default_rng(seed)
    spike = rng.standard_normal(time) * 1e-6
    spike[time // 2] = 1e3
    rows = [
        eeg_like(time, seed=seed),
        np.rint(eeg_like(time, seed=seed) / 10),
        rng.integers(2, size=time),
        np.arange(time),
        spike,
        np.zeros(time),
        np.resize(rng.standard_normal(37), time),
    ]
    return torch.tensor(np.array(rows[:3] if INTERPRETING else rows), dtype=dtype)


@fused_backends
@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize("time", [9, 130] if INTERPRETING else [9, 16, 63, 130, 256, 257, 700, 2100])
def test_counts_are_equal(backend, device, dtype, time):
    x = awkward_rows(time, dtype, seed=time).to(device)
    low, span = x.amin(1), x.amax(1) - x.amin(1)
    in_bins = ((x - low[:, None]) * (100 / span[:, None])).nan_to_num()
    calls = [
        ("extremes", x),
        ("sort_order", x),
        ("sign_changes", x, False),
        ("sign_changes", x, True),
        ("turning_intervals", x),
        ("symbolize", x, x[:, :3], 0),
        ("symbolize", x, x[:, :2], 2),
        ("word_histogram", (in_bins / 20).int(), 6, 2, 3),
        ("word_histogram", in_bins.int(), 101, 2, 1),
        ("amplitude_histogram", x, low, span * 1e-7, 13 / span, 13),
        ("lempel_ziv_phrases", x > x.mean(1, keepdim=True)),
        ("lempel_ziv_phrases", (in_bins / 20).int()),
        ("lempel_ziv_phrases", (in_bins * 1e4).int()),
    ]
    long = time > (100 if INTERPRETING else 1000)
    for order, delay in [(2, 1), (3, 2)] if long else [(1, 1), (2, 1), (2, 3), (3, 1), (3, 2), (5, 1)]:
        calls += [
            ("ordinal_histogram", x, max(order, 2), delay),
            ("template_matches", x, None, 0.3 * x.std(1), max(order - 1, 1), order, delay),
            ("least_distance", x, None, order, delay),
            ("euclidean_matches", x, None, 0.5 * x.std(1), max(order - 1, 1), order, delay),
            ("range_pairs", x, span * 1e-7, torch.full_like(low, 2 / 3), order, delay),
            ("distance_histogram", in_bins, None, torch.full_like(low, -1e-4), order, delay, 100),
        ]
    for tolerance in (0, 1, torch.inf):
        calls.append(("sample_pairs", x, None, torch.full_like(low, tolerance), 2))
        calls.append(("template_matches", x, None, torch.full_like(low, tolerance), 2, 3, 1))
        calls.append(("template_matches", x, None, torch.full_like(low, tolerance), 1, 3, 1))
    for name, *arguments in calls:
        fused, plain = (getattr(ops, name)(*arguments, which) for which in (backend, "torch"))
        assert torch.equal(fused, plain), (name, arguments[-3:])


@fused_backends
def test_lempel_ziv_with_long_repeats(backend, device):
    rng = np.random.default_rng(0)
    for _ in range(3 if INTERPRETING else 150):
        time = rng.integers(2, 400)
        symbols = np.resize(rng.integers(rng.choice([2, 2, 3, 300]), size=rng.integers(1, 70)), time)
        symbols[rng.integers(time, size=rng.integers(4))] = 1
        x = torch.tensor(symbols[None], device=device)
        x = x.bool() if symbols.max() < 2 else x.int()
        expected = antropy.lziv_complexity(symbols)
        assert (
            ops.lempel_ziv_phrases(x, backend).item() == ops.lempel_ziv_phrases(x, "torch").item() == expected
        )


def test_torch_blocks_do_not_change_counts(monkeypatch):
    x = awkward_rows(50, torch.float64, 0)
    calls = [
        ("template_matches", x, None, x.std(1), 1, 3, 2),
        ("distance_histogram", x, None, x[:, 0] * 0, 2, 2, 40),
        ("lempel_ziv_phrases", x > 0),
    ]
    whole = [getattr(ops, name)(*arguments, "torch") for name, *arguments in calls]
    monkeypatch.setattr(torch_backend, "pair_budget", lambda device: 170)
    for expected, (name, *arguments) in zip(whole, calls, strict=True):
        assert torch.equal(getattr(ops, name)(*arguments, "torch"), expected)


@pytest.mark.skipif(INTERPRETING, reason="for the CPU alone")
@pytest.mark.parametrize("seed", range(12))
def test_sweeps_count_as_pairs_do(seed):
    rng = np.random.default_rng(seed)
    time, delay, bins = rng.integers(400, 1500), int(rng.integers(1, 4)), int(rng.choice([7, 100, 500, 506]))
    smooth = eeg_like(4, time, seed=seed).cumsum(1)
    rows = [*smooth[:2], np.rint(smooth[2] / 20), smooth[3].clip(-200, 200), np.sin(np.arange(time) / 9)]
    x = torch.cat([torch.tensor(np.array(rows)), awkward_rows(time, torch.float64, seed)])
    low, span = x.amin(1, keepdim=True), x.amax(1, keepdim=True) - x.amin(1, keepdim=True)
    in_bins = ((x - low) * (bins / span)).nan_to_num()
    # Whole numbers put every distance on an edge.
    in_bins = torch.cat([in_bins, in_bins[:2].floor(), in_bins[:2].floor() + 1e-14 * in_bins[:2]])
    for offset in (0.0, -1e-9, 0.37, 2.5):
        inputs = in_bins, ops.sort_order(in_bins, "numba"), torch.full_like(in_bins[:, 0], offset)
        counts, expected = (
            np.zeros((len(in_bins), bins), np.int64),
            torch_backend.distance_histogram(*inputs, 2, delay, bins),
        )
        sweeps.distance_histogram(*(each.numpy() for each in inputs), counts, delay)
        taken = counts[:, 0] >= 0
        assert taken[:2].all() or offset == 0 or bins == 7
        np.testing.assert_array_equal(counts[taken], expected[taken])
        assert torch.equal(ops.distance_histogram(*inputs, 2, delay, bins, "numba"), expected)


@pytest.mark.skipif(INTERPRETING, reason="for the CPU alone")
def test_sweeps_on_real_eeg(real_windows):
    x = real_windows[:64]
    # One pair in another bin would move a value by about 1e-8.
    torch.testing.assert_close(
        distribution_entropy(x), distribution_entropy(x, backend="torch"), atol=1e-14, rtol=0
    )


@pytest.mark.skipif(INTERPRETING, reason="for the CPU alone")
@pytest.mark.parametrize("spread", [0, 1e-3, 1, 30, 1e3, 1e5])
def test_similarity_on_a_line_is_that_of_the_pairs(spread):
    points = spread * awkward_rows(300, torch.float64, 1)[:, None] / 20
    fused, plain = (ops.log_similarity(points, 2.0, backend) for backend in ("numba", "torch"))
    torch.testing.assert_close(fused, plain, atol=1e-9, rtol=1e-12)


@pytest.mark.skipif(INTERPRETING, reason="for the CPU alone")
@pytest.mark.parametrize("time", [2, 4, 8, 10, 16, 20, 50, 96, 250, 256, 1000, 1280, 4097, 8192, 10_240])
def test_periodogram_at_every_radix(time):
    x = torch.tensor(eeg_like(7, time, seed=time))
    power = torch.tensor(scipy.signal.periodogram(x)[1])
    expected = torch.special.entr(power / power.sum(1, keepdim=True)).sum(1) / np.log(2)
    bits = ops.periodogram_entropy(x, None, "numba")
    torch.testing.assert_close(bits, expected, atol=1e-11, rtol=0)
    x[0], x[1, -1] = 0.1, torch.inf
    np.testing.assert_array_equal(ops.periodogram_entropy(x, None, "numba")[:2], [0, np.nan])
    assert torch.equal(ops.periodogram_entropy(x[2:], None, "numba"), bits[2:])


@pytest.mark.skipif(INTERPRETING, reason="for the CPU alone")
@pytest.mark.parametrize("bins", [2, 32, 77, 5040])
def test_entropy_of_full_sparse_and_empty_histograms(bins):
    counts = np.random.default_rng(bins).integers(1, 1000, (4, bins))
    counts[1, 1:-1] = counts[2, :-1] = counts[3] = 0
    with np.errstate(invalid="ignore"):
        expected = scipy.special.entr(counts / counts.sum(1, keepdims=True)).sum(1)
    nats = ops.count_entropy(torch.tensor(counts), np.log(2), torch.float64, "numba")
    np.testing.assert_allclose(nats, expected, rtol=1e-13)
