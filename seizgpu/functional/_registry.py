"""The one list of features: each public function, and the class that computes it."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from seizgpu._checks import check_option
from seizgpu.functional import (
    _amplitude,
    _cross_entropies,
    _fractal,
    _histogram,
    _information,
    _lempel_ziv,
    _moments,
    _ordinal,
    _power,
    _sample_variants,
    _soft,
    _spectral,
    _steadiness,
    _symbolic,
    _synchrony,
    _templates,
)
from seizgpu.functional._feature import Feature

# Options that stores and checkpoints from before them lack. Settings leave them out at these values.
_IMPLIED = {"metric": "chebyshev"}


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
    Entry(_spectral.svd_entropy, _spectral.SvdEntropy),
    Entry(_histogram.tsallis_entropy, _histogram.TsallisEntropy),
    Entry(_symbolic.dispersion_entropy, _symbolic.DispersionEntropy),
    Entry(_symbolic.slope_entropy, _symbolic.SlopeEntropy),
    Entry(_symbolic.increment_entropy, _symbolic.IncrementEntropy),
    Entry(_symbolic.bubble_entropy, _symbolic.BubbleEntropy),
    Entry(_symbolic.attention_entropy, _symbolic.AttentionEntropy),
    Entry(_symbolic.phase_entropy, _symbolic.PhaseEntropy),
    Entry(_symbolic.conditional_entropy, _symbolic.ConditionalEntropy),
    Entry(_sample_variants.range_entropy, _sample_variants.RangeEntropy),
    Entry(_sample_variants.composite_multiscale_entropy, _sample_variants.CompositeEntropy),
    Entry(_sample_variants.refined_composite_multiscale_entropy, _sample_variants.RefinedCompositeEntropy),
    Entry(_fractal.zero_crossings, _fractal.ZeroCrossings),
    Entry(_fractal.petrosian_fd, _fractal.PetrosianDimension),
    Entry(_fractal.katz_fd, _fractal.KatzDimension),
    Entry(_fractal.higuchi_fd, _fractal.HiguchiDimension),
    Entry(_fractal.detrended_fluctuation, _fractal.DetrendedFluctuation),
    Entry(_moments.hjorth_mobility, _moments.HjorthMobility),
    Entry(_moments.hjorth_complexity, _moments.HjorthComplexity),
    Entry(_moments.skewness, _moments.Skewness),
    Entry(_moments.kurtosis, _moments.Kurtosis),
    Entry(_moments.rms, _moments.RootMeanSquare),
    Entry(_moments.peak_to_peak, _moments.PeakToPeak),
    Entry(_moments.teager_energy, _moments.TeagerEnergy),
    Entry(_power.band_power, _power.BandPower),
    Entry(_power.spectral_edge, _power.SpectralEdge),
    Entry(_steadiness.rhythmicity, _steadiness.Rhythmicity),
    Entry(_steadiness.log_variance_spread, _steadiness.LogVarianceSpread),
    Entry(_steadiness.log_variance_floor, _steadiness.LogVarianceFloor),
]
_BETWEEN = [
    Entry(_information.mutual_information, _information.MutualInformation),
    Entry(_information.symbolic_transfer_entropy, _information.SymbolicTransferEntropy),
    Entry(_information.weighted_symbolic_mutual_information, _information.WeightedSymbolicMutualInformation),
    Entry(_synchrony.phase_locking_value, _synchrony.PhaseLockingValue),
    Entry(_synchrony.coherence, _synchrony.Coherence),
    Entry(_synchrony.correlation, _synchrony.Correlation),
    Entry(_cross_entropies.cross_sample_entropy, _cross_entropies.CrossSampleEntropy),
    Entry(_cross_entropies.cross_approximate_entropy, _cross_entropies.CrossApproximateEntropy),
    Entry(_cross_entropies.cross_fuzzy_entropy, _cross_entropies.CrossFuzzyEntropy),
]
# Our features of one channel, and all that users have registered.
FEATURES = {entry.function.__name__: entry for entry in _DEFAULT + _OTHERS}
# Ours between channels. Users could take these names before they were ours, so a user's feature goes first.
BETWEEN_CHANNELS = {entry.function.__name__: entry for entry in _BETWEEN}
BUILT_IN = frozenset(FEATURES)
DEFAULT_FEATURES = tuple(entry.function.__name__ for entry in _DEFAULT)


def complete_options(name: str, entry: Entry, options: Mapping[str, Any]) -> dict[str, Any]:
    """Fill in the defaults of the feature's public function, as plain values."""
    _, *parameters = inspect.signature(entry.function).parameters.values()
    # These say where the samples are and what computes on them, and do not change a feature's values.
    no_options = ["backend", "sfreq"]
    if name in BUILT_IN or entry is BETWEEN_CHANNELS.get(name):
        no_options += ["axis", "pairs"]
    defaults = {each.name: each.default for each in parameters if each.name not in no_options}
    if "sfreq" in options:
        raise ValueError(
            f"sfreq is no option of {name}: it comes from the recording, or the extractor's sfreq."
        )
    for key in options:
        check_option(f"{name} option", key, defaults)
    complete = {key: plain(value) for key, value in {**defaults, **options}.items()}
    implied = _IMPLIED.items() if name in BUILT_IN else ()
    return {
        key: value for key, value in complete.items() if not any((key, value) == each for each in implied)
    }


def plain(value: Any) -> Any:
    """Turn NumPy values and sequences into the built-in types that JSON and checkpoints hold."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if hasattr(value, "__iter__") and not isinstance(value, str):
        return [plain(item) for item in value]
    return value
