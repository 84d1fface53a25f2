"""The fused backends give the torch backend's counts exactly."""

from unittest import mock

import antropy
import numpy as np
import pytest
import scipy.signal
import scipy.special
import torch

from seizgpu.functional import distribution_entropy
from seizgpu.kernels import SWEEP_STEP, ops, torch_backend, torch_between
from seizgpu.kernels.numba_backend import automaton, distances, sweeps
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
@pytest.mark.parametrize("time", [130] if INTERPRETING else [9, 16, 63, 130, 256, 257, 700, 2100])
def test_counts_are_equal(backend, device, dtype, time):
    x = awkward_rows(time, dtype, seed=time).to(device)
    low, span = x.amin(1), x.amax(1) - x.amin(1)
    in_bins = ((x - low[:, None]) * (100 / span[:, None])).nan_to_num()
    calls = [
        ("scales", x),
        ("scaled", x, span),
        ("lower_median", x),
        ("in_distance_bins", x, span / 50, span * 1e-7, 3, 2, 77),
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
            ("template_matches", x, None, 0.3 * x.std(1), max(order - 1, 1), order, delay, False),
            ("least_distance", x, None, order, delay),
            ("template_matches", x, None, 0.5 * x.std(1), max(order - 1, 1), order, delay, True),
            ("range_pairs", x, span * 1e-7, torch.full_like(low, 2 / 3), order, delay),
            ("distance_histogram", in_bins, None, torch.full_like(low, -1e-4), order, delay, 100),
        ]
    for tolerance in (0, 1, torch.inf):
        calls.append(("sample_pairs", x, None, torch.full_like(low, tolerance), 2))
        calls.append(("template_matches", x, None, torch.full_like(low, tolerance), 2, 3, 1, False))
        calls.append(("template_matches", x, None, torch.full_like(low, tolerance), 1, 3, 1, False))
    for name, *arguments in calls:
        fused, plain = (getattr(ops, name)(*arguments, which) for which in (backend, "torch"))
        if name == "template_matches":
            # In float64, one wrong count would move the mean logarithms by more than this.
            torch.testing.assert_close(
                fused[0], plain[0], rtol=0, atol=1e-12 if dtype == torch.float64 else 1e-5
            )
            fused, plain = fused[1], plain[1]
        torch.testing.assert_close(fused, plain, rtol=0, atol=0, msg=f"{name} {arguments[-3:]}")


@fused_backends
@pytest.mark.parametrize(("dtype", "tolerance"), [(torch.float32, 1e-4), (torch.float64, 1e-11)])
@pytest.mark.parametrize("time", [300] if INTERPRETING else [21, 300])
def test_sums_agree(backend, device, dtype, tolerance, time):
    x = awkward_rows(time, dtype, seed=time)[:4].to(device)
    _, span, _, slack, gain = ops.scales(x, "torch")
    counts = (x.abs() * 3).int()
    counts[0] = 0
    calls = [
        ("moments", x, gain),
        ("deviation", x, gain),
        ("standardised", x, gain, span),
        ("line_length", x),
        ("path_sums", x),
        ("periodogram_entropy", x, None),
        ("higuchi_dimension", x, None, 10),
        ("higuchi_dimension", x, span / 3, 3),
        ("lag_products", x, gain, 3, 2),
        ("fluctuation_exponent", x.double().cumsum(1), span, [4, 5, 9]),
        ("soft_ordinal_histogram", x * gain[:, None], 4, 2, 0.2, True),
        ("soft_ordinal_histogram", x * gain[:, None], 2, 1, 0.2, False),
        *[("sector_angles", x, slack, sectors, 2) for sectors in (3, 4, 8, 9)],
        *[
            ("histogram_entropy", counts, alpha, 0.5, -1.0, dtype)
            for alpha in (0.0, 0.999, 1.0, 2.0, 300.0, np.inf)
        ],
        ("histogram_entropy", x.abs(), 1.0, 1.0, 0.0, dtype),
        *[
            ("singular_entropy", ops.lag_products(x[:2], gain[:2], order, 1, "torch"), 0.5)
            for order in (2, 5)
        ],
    ]
    for name, *arguments in calls:
        fused, plain = (getattr(ops, name)(*arguments, which) for which in (backend, "torch"))
        # The CPU's arc tangent and exponential are series, good to 1e-10.
        allowed = max(tolerance, 1e-9) if name in ("sector_angles", "soft_ordinal_histogram") else tolerance
        torch.testing.assert_close(fused, plain, rtol=allowed, atol=allowed, msg=f"{name} {arguments[1:]}")


@fused_backends
@pytest.mark.parametrize(("dtype", "tolerance"), [(torch.float32, 2e-4), (torch.float64, 1e-8)])
@pytest.mark.parametrize("time", [140] if INTERPRETING else [9, 300, 2100])
def test_primitives_between_channels_agree(backend, device, dtype, tolerance, time):
    x = awkward_rows(time, dtype, seed=time)[:3].to(device)
    x = (x - x.mean(1, keepdim=True)) / x.std(1, keepdim=True)
    windows = torch.stack([x, x.flip(0).roll(1, 1)])[: 1 if time > 1000 else 2]
    pairs = torch.tensor([[0, 1], [0, 2], [1, 1], [2, 0]], device=device)
    calls = [
        ("ordinal_symbols", x, 4, 2),
        *[
            ("cross_matches", windows, None, pairs, *options)
            for options in [(0.3, 2, 1), (0.0, 1, 1), (9.0, 3, 2)]
        ],
    ]
    for base, lag, skips_alike in [
        (6, 0, True),
        (16, 0, False),
        (6, 2, False),
        (24, 0, True),
        (24, 1, False),
    ]:
        symbols = (windows * 4).abs().int() % base
        calls.append(("symbol_information", symbols, pairs, base, lag, skips_alike, dtype))
    # One sample, several, and templates so far apart that their similarity would underflow.
    for length, spread in [(1, 3), (3, 2), (1, 1e4), (2, 60)] if time < 1000 else []:
        templates = (windows * spread).unfold(2, time - length + 1, 1).contiguous()
        result = ops.cross_log_similarity(templates, pairs, 2.0, "torch")
        upstream = torch.linspace(-1, 2, result.numel()).view(result.shape).to(result)
        calls.append(("cross_log_similarity", templates, pairs, 2.0))
        if spread < 10:
            calls.append(("cross_log_similarity_gradient", templates, pairs, result, upstream, 2.0))
    for name, *arguments in calls:
        fused, plain = (getattr(ops, name)(*arguments, which) for which in (backend, "torch"))
        torch.testing.assert_close(
            fused, plain, rtol=tolerance, atol=tolerance, msg=f"{name} {arguments[-4:]}"
        )
        if name == "cross_matches":
            assert torch.equal(fused[1], plain[1])


@pytest.mark.skipif(INTERPRETING, reason="for the CPU alone")
def test_the_automaton_counts_as_antropy_does():
    rng = np.random.default_rng(0)
    for _ in range(300):
        time = rng.integers(1, 600)
        symbols = np.resize(rng.integers(rng.choice([1, 2, 2, 3, 9, 300]), size=rng.integers(1, 700)), time)
        symbols[rng.integers(time, size=rng.integers(4))] = 1
        phrases = np.empty(1, np.int32)
        automaton.phrases(symbols[None].astype(np.int32), phrases)
        assert phrases[0] == (antropy.lziv_complexity(symbols) if time > 1 else 1)


@pytest.mark.skipif(INTERPRETING, reason="for the CPU alone")
def test_lempel_ziv_on_long_rows():
    x = awkward_rows(20_000, torch.float64, seed=0)
    for symbols in (x > x.mean(1, keepdim=True), (x - x.amin(1, keepdim=True)).int()):
        assert torch.equal(ops.lempel_ziv_phrases(symbols, "numba"), ops.lempel_ziv_phrases(symbols, "torch"))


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
        ("template_matches", x, None, x.std(1), 1, 3, 2, False),
        ("distance_histogram", x, None, x[:, 0] * 0, 2, 2, 40),
        ("lempel_ziv_phrases", x > 0),
        ("cross_matches", x[None], None, torch.tensor([[0, 1], [2, 0], [3, 3]]), 9.0, 2, 2),
    ]
    whole = [getattr(ops, name)(*arguments, "torch") for name, *arguments in calls]
    for module in (torch_backend, torch_between):
        monkeypatch.setattr(module, "pair_budget", lambda device: 170)
    for expected, (name, *arguments) in zip(whole, calls, strict=True):
        torch.testing.assert_close(getattr(ops, name)(*arguments, "torch"), expected, rtol=0, atol=1e-13)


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
@pytest.mark.parametrize("in_steps", [True, False])
def test_float32_is_swept_only_where_that_changes_no_count(in_steps):
    smooth = eeg_like(24, 900).cumsum(1)
    x = torch.tensor(np.vstack([smooth, np.rint(smooth / 20), eeg_like(4, 900)]))
    in_bins = (x - x[:, :1]) * (500 / (x.amax(1) - x.amin(1)))[:, None]
    if in_steps:
        in_bins = (in_bins / SWEEP_STEP).round() * SWEEP_STEP
    for steps in (0, -3, 12_000):
        inputs = in_bins.float(), None, torch.full((len(x),), steps * SWEEP_STEP), 2, 1, 500
        with mock.patch.object(
            distances, "distance_histogram", wraps=distances.distance_histogram
        ) as by_pairs:
            counts = ops.distance_histogram(*inputs, "numba")
        n_not_swept = sum(len(call.args[0]) for call in by_pairs.call_args_list)
        assert n_not_swept < len(x) / 4 if in_steps else n_not_swept == len(x)
        assert torch.equal(counts, ops.distance_histogram(*inputs, "torch"))


@pytest.mark.skipif(INTERPRETING, reason="for the CPU alone")
def test_sweeps_on_real_eeg(real_windows):
    x = real_windows[:32]
    # One pair in another bin would move a value by about 1e-8.
    expected = distribution_entropy(x, backend="torch")
    torch.testing.assert_close(distribution_entropy(x), expected, atol=1e-14, rtol=0)
    with mock.patch.object(sweeps, "distance_histogram", wraps=sweeps.distance_histogram) as swept:
        torch.testing.assert_close(
            distribution_entropy(x.astype(np.float32)), expected.float(), atol=1e-5, rtol=0
        )
    assert swept.called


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
    nats = ops.histogram_entropy(torch.tensor(counts), 1.0, np.log(2), np.nan, torch.float64, "numba")
    np.testing.assert_allclose(nats, expected, rtol=1e-13)
