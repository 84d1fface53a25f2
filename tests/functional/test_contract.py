"""The rules that every registered feature keeps, on every backend."""

import inspect
from functools import partial

import numpy as np
import pandas as pd
import pytest
import torch

from seizgpu import functional
from seizgpu.functional._registry import BETWEEN_CHANNELS, FEATURES
from seizgpu.nn import FeatureExtractor
from tests.helpers import eeg_like, every_backend, quantised

AMPLITUDE = {name for name, entry in FEATURES.items() if entry.kind.depends_on_unit}


WITH_OFFSET = {"zero_crossings", "svd_entropy", "rms", "teager_energy"}


FLAT = {
    "log_variance": -torch.inf,
    "log_variance_floor": -torch.inf,
    "petrosian_fd": 1,
    "katz_fd": 1,
    "higuchi_fd": 1,
}


TIME = 160


def rate_for(name):
    return {"sfreq": 100} if FEATURES[name].kind.needs_rate else {}


every_feature = pytest.mark.parametrize("name", FEATURES)


@pytest.fixture
def feature(name, backend, device):
    def call(x):
        value = FEATURES[name].function(
            x
            if device == "cpu"
            else torch.as_tensor(x.copy() if isinstance(x, np.ndarray) else x).to(device),
            backend=backend,
            **rate_for(name),
        )
        if name == "band_power" or "multiscale" in name:
            value = value[..., 0] + 2 * value[..., -1]
        value = value[0] + value[1] if isinstance(value, tuple) else value
        assert value.device.type == device
        return value.cpu()

    return call


def test_every_public_feature_is_registered():
    assert set(functional.__all__) - {
        "wavelet_bands",
        "coarse_grain",
        "estimate_delay",
    } == {*FEATURES, *BETWEEN_CHANNELS}


@every_feature
def test_options_are_keyword_only(name):
    _, *options = inspect.signature(FEATURES[name].function).parameters.values()
    assert all(option.kind is option.KEYWORD_ONLY for option in options)


@every_feature
@every_backend
class TestEveryFeature:
    def test_shapes(self, feature):
        for shape in [(), (2, 1, 2), (0,), (3, 0)]:
            assert feature(torch.tensor(eeg_like(*shape, TIME))).shape == shape

    def test_rows_are_independent(self, feature):
        x = torch.tensor(quantised(5, TIME))
        x[1] *= 1e12
        x[3, 7] = torch.nan
        alone = torch.stack([feature(row) for row in x])
        torch.testing.assert_close(feature(x), alone, rtol=1e-13, atol=1e-13, equal_nan=True)

    def test_non_finite_row_alone_is_nan(self, feature):
        x = torch.tensor(eeg_like(6, TIME))
        x[0, 0], x[2, -1], x[3, 80], x[5] = torch.nan, torch.inf, -torch.inf, torch.inf
        assert feature(x).isnan().tolist() == [True, False, True, True, False, True]

    def test_flat_rows(self, feature, name):
        for dtype in (torch.float32, torch.float64):
            x = torch.tensor([0, 0.1, -1e-7, 12345.678], dtype=dtype)[:, None].expand(4, TIME + 1)
            assert feature(x).tolist() == (
                x[:, 0].abs().tolist() if name == "rms" else [FLAT.get(name, 0)] * 4
            )

    def test_too_short(self, feature):
        for time in (0, 1):
            with pytest.raises(ValueError, match=r"at least \d+ samples"):
                feature(torch.zeros(2, time))

    def test_input_kinds(self, feature):
        x = quantised(2, TIME)
        expected = feature(torch.tensor(x))
        frozen = x.copy()
        frozen.flags.writeable = False
        strided = torch.tensor(np.repeat(x, 2, axis=1).T.copy()).T[:, ::2]
        for same in (frozen, x.astype(np.int16), torch.tensor(x).long(), strided, x[:, ::-1].copy()[:, ::-1]):
            torch.testing.assert_close(feature(same), expected)
        single = feature(torch.tensor(x).float())
        assert single.dtype == torch.float32
        for half in (torch.float16, torch.bfloat16):
            torch.testing.assert_close(feature(torch.tensor(x).to(half)), single)

    def test_autocast_changes_nothing_and_input_is_untouched(self, feature, device):
        x = torch.tensor(eeg_like(2, TIME)).float()
        before = x.clone()
        with torch.autocast(device, dtype=torch.bfloat16):
            under_autocast = feature(x)
        torch.testing.assert_close(under_autocast, feature(x), rtol=1e-6, atol=0)
        assert torch.equal(x, before)

    def test_unit_precision_and_offset(self, feature, name):
        steps = quantised(3, TIME)
        expected = feature(steps * 0.3907)
        changes = (
            [(1, 500)] if name in AMPLITUDE else [(1e-6, 0), (1, 500), (1e-6, -2e-4), (1e-25, 0), (1e25, 0)]
        )
        for gain, offset in changes:
            offset *= name not in WITH_OFFSET
            for dtype in (np.float64, np.float32):
                value = feature((steps * 0.3907 * gain + offset).astype(dtype))
                torch.testing.assert_close(value.double(), expected, atol=1e-3, rtol=1e-5)


@every_feature
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_one_row_in_an_array_gives_what_the_extractor_gives(name, dtype):
    """Most functions compute on NumPy's arrays where they can, and the extractor on tensors."""
    x = quantised(3, TIME).astype(dtype)
    x[1], x[2, 5] = 7, np.inf
    for row, expected in zip(x, FeatureExtractor([name], sfreq=100)(x), strict=True):
        value = joined(FEATURES[name].function(row, **rate_for(name))).reshape(-1)
        # The extractor gives finite values in place of infinite ones.
        torch.testing.assert_close(value.where(~value.isinf(), expected), expected, equal_nan=True)


@every_feature
def test_what_a_feature_says_of_itself_is_true(name):
    extractor, x = FeatureExtractor([name], sfreq=100), torch.tensor(eeg_like(2, TIME), requires_grad=True)
    values = extractor(x)
    assert values.requires_grad == FEATURES[name].kind.differentiable
    torch.testing.assert_close(values, extractor(x.detach()))
    assert torch.allclose(values, extractor(x / 7)) == (name not in AMPLITUDE)
    assert torch.allclose(values, extractor(x + 40)) == extractor.ignores_offset == (name not in WITH_OFFSET)


def joined(values):
    return torch.stack(values, -1) if isinstance(values, tuple) else values


@every_feature
def test_vmap_and_axis(name, capfd):
    x = torch.tensor(quantised(3, 2, TIME))
    x[1, 0] = 5
    x[2, 1, 9] = torch.nan

    def function(x, **options):
        return joined(FEATURES[name].function(x, **rate_for(name), **options))

    check = partial(torch.testing.assert_close, expected=function(x), equal_nan=True)
    check(torch.vmap(function)(x))
    check(torch.vmap(torch.vmap(function), in_dims=2)(x.movedim(0, 2)))
    # An operation without a rule for vmap runs in a loop, and torch says so.
    assert not capfd.readouterr().err
    check(function(x.movedim(2, 0), axis=0))
    check(function(x.numpy().transpose(0, 2, 1), axis=-2))


def test_a_dataframe_needs_its_axis():
    x = eeg_like(3, TIME)
    expected = functional.spectral_entropy(x)
    for frame in (pd.DataFrame(x.T), pd.DataFrame(x.T, columns=["C3", "Cz", "C4"])):
        torch.testing.assert_close(functional.spectral_entropy(frame, axis=0), expected)
        torch.testing.assert_close(FeatureExtractor(["spectral_entropy"])(frame, axis=0)[:, 0], expected)
        for function in (functional.spectral_entropy, FeatureExtractor(), functional.wavelet_bands):
            with pytest.raises(ValueError, match="axis=0 if each column is a channel"):
                function(frame)
    torch.testing.assert_close(functional.spectral_entropy(pd.DataFrame(x)), expected)
    with pytest.raises(ValueError, match="axis"):
        functional.spectral_entropy(x, axis=2)


def test_derived_signals_keep_their_time_axis():
    x = torch.tensor(eeg_like(3, TIME))
    for derive in (
        partial(functional.coarse_grain, scale=3),
        lambda *x, **axis: functional.wavelet_bands(*x, **axis)["d2"],
    ):
        torch.testing.assert_close(derive(x.T, axis=0), derive(x).T)


@every_feature
@pytest.mark.parametrize("backend", ["torch", "numba"])
def test_the_shortest_row(name, backend):
    extractor = FeatureExtractor([name], sfreq=100, backend=backend)
    time = 25 if name == "band_power" else extractor._features[0].shortest()
    assert extractor(eeg_like(3, time)).isfinite().all()


@every_feature
def test_bad_options_are_named(name):
    x = eeg_like(TIME)
    for option in list(inspect.signature(FEATURES[name].function).parameters)[1:]:
        with pytest.raises(ValueError, match=option.rstrip("s")):
            FEATURES[name].function(x, **{**rate_for(name), option: "wrong"})


@pytest.mark.parametrize(
    ("name", "options", "limit"),
    [
        ("permutation_entropy", {"order": 9}, "2 to 8"),
        ("permutation_entropy", {"order": 3.0}, "whole number"),
        ("permutation_entropy", {"delay": 80}, "at least 161"),
        ("sample_entropy", {"order": 10**6}, "1 to 32"),
        ("sample_entropy", {"r": -0.1}, "at least 0"),
        ("sample_entropy", {"tolerance": float("nan")}, "finite"),
        ("distribution_entropy", {"bins": 10**10}, "1048576"),
        ("shannon_entropy", {"bin_width": 0}, "above 0"),
        ("spectral_entropy", {"method": "welch", "nperseg": 161}, "at least 161"),
    ],
)
def test_limits_are_stated(name, options, limit):
    with pytest.raises(ValueError, match=limit):
        getattr(functional, name)(eeg_like(TIME), **options)


def test_real_eeg_gives_the_same_in_any_unit_and_precision(real_windows):
    names = [name for name in FEATURES if name not in AMPLITUDE | WITH_OFFSET and "multiscale" not in name]
    extractor = FeatureExtractor(names, scales=[2, 3], sfreq=256)
    expected = extractor(real_windows[:32])
    for gain, offset in [(1e-6, 0), (1, 300)]:
        for dtype in (np.float64, np.float32):
            value = extractor((real_windows[:32] * gain + offset).astype(dtype))
            torch.testing.assert_close(value.double(), expected, atol=1e-3, rtol=0)


@pytest.mark.parametrize("name", BETWEEN_CHANNELS)
@every_backend
class TestBetweenChannels:
    @pytest.fixture
    def feature(self, name, backend, device):
        def call(x, **options):
            x = x if device == "cpu" else torch.as_tensor(x).to(device)
            return BETWEEN_CHANNELS[name].function(x, backend=backend, **options).cpu()

        return call

    def test_shapes(self, feature):
        for leading in [(), (2, 1), (0,)]:
            x = torch.tensor(eeg_like(*leading, 3, TIME))
            assert feature(x).shape == (*leading, 3, 3)
            assert feature(x, pairs=[[0, 2]]).shape == (*leading, 1)
        assert feature(eeg_like(1, TIME)).shape == (1, 1)
        with pytest.raises(ValueError, match=r"\(\.\.\., channel, time\)"):
            feature(eeg_like(TIME))
        with pytest.raises(ValueError, match=r"at least \d+ samples"):
            feature(eeg_like(2, 1))

    def test_a_pair_depends_on_its_two_channels_alone(self, feature, name):
        x = torch.tensor(quantised(2, 4, TIME))
        x[1, 2] *= 1e12
        matrix = feature(x)
        for window, first, second in [(0, 0, 1), (1, 3, 2), (1, 0, 3), (0, 2, 2)]:
            alone = feature(x[window, [first, second]])[0, 1]
            torch.testing.assert_close(matrix[window, first, second], alone, rtol=1e-12, atol=1e-12)
        pairs = [[3, 1], [1, 3], [-1, 1], [0, 0]]
        torch.testing.assert_close(feature(x, pairs=pairs), matrix[:, *np.transpose(pairs)])
        assert torch.allclose(matrix, matrix.mT) != BETWEEN_CHANNELS[name].kind.directed

    def test_the_order_of_channels(self, feature):
        x, order = quantised(4, TIME), [2, 0, 3, 1]
        torch.testing.assert_close(feature(x[order]), feature(x)[order][:, order], rtol=1e-12, atol=1e-12)

    def test_a_flat_or_non_finite_channel_affects_only_its_own_pairs(self, feature):
        x = torch.tensor(eeg_like(6, TIME))
        expected = feature(x)
        x[1], x[3, 7], x[4, -1] = 0.1, torch.nan, -torch.inf
        expected[1] = expected[:, 1] = 0
        expected[3:5] = expected[:, 3:5] = torch.nan
        torch.testing.assert_close(feature(x), expected, equal_nan=True)
        pairs = [[0, 1], [1, 3], [4, 0], [5, 2]]
        torch.testing.assert_close(feature(x, pairs=pairs), expected[*np.transpose(pairs)], equal_nan=True)

    def test_unit_precision_and_offset(self, feature):
        steps = quantised(3, TIME) * 0.3907
        expected = feature(steps)
        for gain, offset in [
            (1e-6, 0),
            (1, 500),
            (1e-25, 0),
            (1e25, 0),
            ([[1], [1e-6], [30]], [[500], [0], [-9]]),
        ]:
            for dtype in (np.float64, np.float32):
                value = feature((steps * gain + offset).astype(dtype))
                assert value.numpy().dtype == dtype
                torch.testing.assert_close(value.double(), expected, atol=1e-3, rtol=1e-5)

    def test_autocast_changes_nothing_and_input_is_untouched(self, feature, device):
        x = torch.tensor(eeg_like(2, TIME)).float()
        before = x.clone()
        with torch.autocast(device, dtype=torch.bfloat16):
            under_autocast = feature(x)
        torch.testing.assert_close(under_autocast, feature(x), rtol=1e-6, atol=0)
        assert torch.equal(x, before)


@pytest.mark.parametrize("name", BETWEEN_CHANNELS)
def test_between_channels_with_vmap_axis_and_bad_options(name, capfd):
    function, kind = BETWEEN_CHANNELS[name]
    x = torch.tensor(quantised(2, 3, TIME))
    torch.testing.assert_close(torch.vmap(function)(x), function(x))
    torch.testing.assert_close(torch.vmap(partial(function, pairs=[[2, 0]]))(x), function(x)[:, 2, :1])
    assert not capfd.readouterr().err
    torch.testing.assert_close(function(pd.DataFrame(x[0].T), axis=0), function(x[0]))
    assert function(x.requires_grad_()).requires_grad == kind.differentiable
    assert not kind.depends_on_unit
    _, *options = inspect.signature(function).parameters.values()
    for option in options:
        assert option.kind is option.KEYWORD_ONLY
        with pytest.raises(ValueError, match=option.name.rstrip("s")):
            function(x, **{option.name: "wrong"}, **({"band": [1, 20]} if option.name == "sfreq" else {}))
    for pairs in ([[0, 3]], [[-4, 0]], [0, 1], [], [["C3", "C4"]], [[0, 1, 2]]):
        with pytest.raises(ValueError, match="pairs"):
            function(x, pairs=pairs)
