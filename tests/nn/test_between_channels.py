"""Features between channels in the extractor and in the engine, and users' own."""

import pickle

import numpy as np
import pytest
import torch

from seizgpu import functional as F
from seizgpu.functional import BETWEEN_CHANNELS, FEATURES
from seizgpu.nn import Engine, FeatureExtractor, LearnableEntropy, register_feature
from tests.helpers import eeg_like


def means_over_others(matrix):
    return (matrix.sum(-1) - matrix.diagonal(0, -2, -1)) / (matrix.shape[-1] - 1)


@pytest.mark.parametrize("name", BETWEEN_CHANNELS)
def test_a_channel_gets_the_mean_over_its_live_partners(name):
    function, kind = BETWEEN_CHANNELS[name]
    extractor, x = FeatureExtractor([name]), torch.tensor(eeg_like(2, 5, 200))
    x[:, 1], x[:, 3, 9] = 7, torch.nan
    matrix = function(x[:, ::2])
    ways = [matrix.mT, matrix] if kind.directed else [matrix]
    assert extractor.feature_names == ([f"{name}_in", f"{name}_out"] if kind.directed else [name])
    values = extractor(x)
    torch.testing.assert_close(values[:, ::2], torch.stack([means_over_others(way) for way in ways], -1))
    assert (values[:, 1] == 0).all()
    assert values[:, 3].isnan().all()
    # A live channel without a live partner has nothing to be compared with.
    assert extractor(x[:, :2])[:, 0].isnan().all()


def test_an_infinite_pair_leaves_the_mean_finite():
    x = eeg_like(3, 30)
    assert F.cross_sample_entropy(x, r=0.01).isinf().any()
    assert FeatureExtractor({"cross_sample_entropy": {"r": 0.01}})(x).isfinite().all()


def test_the_sets():
    connectivity = FeatureExtractor("connectivity")
    assert connectivity.between_channels == [name for name in BETWEEN_CHANNELS if "cross" not in name]
    assert not FeatureExtractor(["all", "fast"]).between_channels
    x = eeg_like(2, 3, 200)
    for twin in (FeatureExtractor(**connectivity.settings), pickle.loads(pickle.dumps(connectivity))):
        torch.testing.assert_close(twin(x), connectivity(x))


def test_on_bands_and_scales_beside_features_of_one_channel():
    extractor = FeatureExtractor(["line_length", "phase_locking_value"], bands=["d2"], scales=[2])
    x = torch.tensor(eeg_like(2, 3, 300), requires_grad=True)
    sources = [x, F.wavelet_bands(x)["d2"], F.coarse_grain(x, scale=2)]
    expected = [
        each for y in sources for each in (F.line_length(y), means_over_others(F.phase_locking_value(y)))
    ]
    torch.testing.assert_close(extractor(x), torch.stack(expected, -1))
    assert torch.autograd.grad(extractor(x)[..., 3].sum(), x)[0].isfinite().all()


def test_for_pairs():
    x, pairs = eeg_like(2, 4, 200), [[3, 1], [0, 1]]
    values = FeatureExtractor(["correlation", "symbolic_transfer_entropy"]).for_pairs(pairs)(x)
    forth, back = (F.symbolic_transfer_entropy(x, pairs=way) for way in (pairs, np.flip(pairs, 1)))
    torch.testing.assert_close(values, torch.stack([F.correlation(x, pairs=pairs), back, forth], -1))


def test_what_cannot_be_compared_is_refused():
    extractor = FeatureExtractor("connectivity")
    with pytest.raises(ValueError, match="mutual_information compares channels, so it needs at least 2"):
        extractor(eeg_like(5, 1, 200))
    with pytest.raises(ValueError, match=r"\(\.\.\., channel, time\)"):
        Engine(extractor, "cpu")(eeg_like(200))
    with pytest.raises(ValueError, match="line_length is of one channel"):
        FeatureExtractor(["correlation", "line_length"]).for_pairs([[0, 1]])
    with pytest.raises(ValueError, match="correlation compares channels"):
        LearnableEntropy(["correlation"])


def test_the_engine_cuts_batches_between_windows():
    extractor, shapes = FeatureExtractor(["correlation", "line_length"]), []
    arrays = [eeg_like(n, channels, 64, seed=n) for n, channels in [(5, 3), (2, 3), (4, 5), (1, 2)]]
    expected = [extractor(array) for array in arrays]

    @extractor.register_forward_pre_hook
    def limit(_, inputs):
        shapes.append(inputs[0].shape[1:])
        if len(inputs[0]) > 2:
            raise torch.OutOfMemoryError

    engine = Engine(extractor, "cpu")
    engine.batch_samples = 1400
    for (_, values), own in zip(engine.stream(enumerate(arrays)), expected, strict=True):
        np.testing.assert_allclose(values, own)
    assert set(shapes) == {(3, 64), (5, 64), (2, 64)}
    np.testing.assert_allclose(engine(arrays[0][None]), expected[0][None])


class TestUsersFeatures:
    def test_a_directed_one(self):
        @register_feature(between_channels=True, directed=True)
        def lead(x, lag=1):
            return x[..., :-lag] @ x[..., lag:].mT

        x = torch.tensor(eeg_like(2, 4, 50))
        x[:, 3, 0] = torch.inf
        extractor = FeatureExtractor({"lead": {"lag": 2}})
        matrix = lead(x[:, :3], 2)
        torch.testing.assert_close(extractor(x)[:, :3, 1], means_over_others(matrix))
        torch.testing.assert_close(extractor.for_pairs([[2, 0]])(x)[:, 0, 0], matrix[:, 0, 2])
        assert "lead_in" in FeatureExtractor("connectivity").feature_names
        assert not FeatureExtractor("all").between_channels

    def test_a_wrong_shape_is_named(self):
        register_feature(name="flat", between_channels=True)(lambda x: x.mean(-1))
        with pytest.raises(ValueError, match=r"flat must map \(2, 3, 50\) to a real tensor \(2, 3, 3\)"):
            FeatureExtractor(["flat"])(eeg_like(2, 3, 50))

    @pytest.mark.parametrize("name", ["correlation", "connectivity"])
    def test_a_name_that_was_free_before_stays_the_users(self, name):
        x, ours = eeg_like(3, 50), FeatureExtractor(["correlation"])
        register_feature(name=name)(lambda x: x[:, 0])
        theirs = FeatureExtractor([name])
        np.testing.assert_array_equal(theirs(x)[:, 0], x[:, 0])
        torch.testing.assert_close(FeatureExtractor(**ours.settings)(x), ours(x))
        del FEATURES[name]
        with pytest.raises(ValueError, match="not installed"):
            FeatureExtractor(**theirs.settings)
