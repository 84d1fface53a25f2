"""The one list of features: each public function, and the class that computes it."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from seizgpu._checks import check_option
from seizgpu.functional import _amplitude, _histogram, _lempel_ziv, _ordinal, _soft, _spectral, _templates
from seizgpu.functional._feature import Feature


class Entry(NamedTuple):
    function: Callable[..., Any]
    kind: type[Feature]


_DEFAULT = [
    Entry(_ordinal.permutation_entropy, _ordinal.PermutationEntropy),
    Entry(_ordinal.weighted_permutation_entropy, _ordinal.WeightedPermutationEntropy),
    Entry(_templates.approximate_entropy, _templates.ApproximateEntropy),
    Entry(_templates.sample_entropy, _templates.SampleEntropy),
    Entry(_templates.distribution_entropy, _templates.DistributionEntropy),
    Entry(_histogram.shannon_entropy, _histogram.ShannonEntropy),
    Entry(_histogram.renyi_entropy, _histogram.RenyiEntropy),
    Entry(_spectral.spectral_entropy, _spectral.SpectralEntropy),
    Entry(_lempel_ziv.lempel_ziv_complexity, _lempel_ziv.LempelZivComplexity),
    Entry(_amplitude.line_length, _amplitude.LineLength),
    Entry(_amplitude.log_variance, _amplitude.LogVariance),
]
_OTHERS = [
    Entry(_ordinal.permutation_entropy_lags, _ordinal.PermutationEntropyLags),
    Entry(_soft.fuzzy_entropy, _soft.FuzzyEntropy),
    Entry(_soft.soft_permutation_entropy, _soft.SoftPermutationEntropy),
]
FEATURES = {entry.function.__name__: entry for entry in _DEFAULT + _OTHERS}
DEFAULT_FEATURES = tuple(entry.function.__name__ for entry in _DEFAULT)


def complete_options(name: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Fill in the defaults of the feature's public function, as plain values."""
    check_option("feature", name, FEATURES)
    parameters = inspect.signature(FEATURES[name].function).parameters
    defaults = {
        key: parameter.default for key, parameter in parameters.items() if key not in ("x", "backend")
    }
    for key in options:
        check_option(f"{name} option", key, defaults)
    return {key: plain(value) for key, value in {**defaults, **options}.items()}


def plain(value: Any) -> Any:
    """Turn NumPy values and sequences into the built-in types that JSON and checkpoints hold."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if hasattr(value, "__iter__") and not isinstance(value, str):
        return [plain(item) for item in value]
    return value
