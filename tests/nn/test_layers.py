"""The differentiable layers."""

import numpy as np
import pytest
import torch

from seizgpu import functional as F
from seizgpu import nn
from tests.helpers import eeg_like


def test_layers_equal_their_functions():
    x = torch.tensor(eeg_like(2, 3, 80))
    torch.testing.assert_close(nn.FuzzyEntropy(r=0.3)(x), F.fuzzy_entropy(x, r=0.3))
    torch.testing.assert_close(
        nn.SoftPermutationEntropy(weighted=True)(x), F.soft_permutation_entropy(x, weighted=True)
    )
    torch.testing.assert_close(nn.SpectralEntropy()(x), F.spectral_entropy(x))
    bank = nn.FilterBank(2, kernel_size=9).double()
    np.testing.assert_allclose(
        bank(x)[0, 1, 1].detach(),
        np.convolve(x[0, 1] - x[0, 1].mean(), bank.taps[1].detach(), "valid"),
        atol=1e-9,
    )
    with pytest.raises(ValueError, match="differentiable feature"):
        nn.LearnableEntropy(["sample_entropy"])


def test_filters_learn_through_an_entropy():
    layer, x = (
        nn.LearnableEntropy(
            ["spectral_entropy", "fuzzy_entropy", "soft_permutation_entropy"], n_filters=2, kernel_size=17
        ),
        torch.tensor(eeg_like(4, 2, 128)).float(),
    )
    optimiser, before = torch.optim.Adam(layer.parameters(), 0.05), layer(x).mean().item()
    for _ in range(30):
        optimiser.zero_grad()
        layer(x).mean().backward()
        optimiser.step()
    assert layer(x).shape == (4, 2, len(layer.feature_names))
    assert layer(x).mean() < 0.8 * before


def test_vmap_over_inputs_and_gradients_for_each_example():
    x = torch.tensor(eeg_like(3, 2, 128))
    extractor = nn.FeatureExtractor(bands=["d1"], wavelet="haar", scales=[2])
    torch.testing.assert_close(torch.vmap(extractor)(x), extractor(x))

    layer = nn.LearnableEntropy(
        ["soft_permutation_entropy", "fuzzy_entropy"], n_filters=2, kernel_size=9
    ).double()
    torch.testing.assert_close(torch.vmap(layer)(x), layer(x))

    def loss(weights, example):
        return torch.func.functional_call(layer, weights, example).sum()

    by_example = torch.vmap(torch.func.grad(loss), in_dims=(None, 0))(dict(layer.named_parameters()), x)
    expected = [torch.autograd.grad(layer(example).sum(), layer.filters.weight)[0] for example in x]
    torch.testing.assert_close(by_example["filters.weight"], torch.stack(expected))
