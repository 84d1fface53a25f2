"""Many features of many derived signals in one pass."""

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import torch
from torch import Tensor, nn

from seizgpu._checks import check_flag, check_int, check_number, check_option
from seizgpu.functional import (
    DEFAULT_FEATURES,
    ChosenPairs,
    Pairs,
    Rows,
    Signal,
    as_signal,
    band_lengths,
    band_names,
    check_channels,
    check_length,
    check_wavelet,
    coarse_rows,
    filter_length,
    map_rows,
    plain,
    restore_ties,
    wavelet_bands,
    window_width,
)
from seizgpu.kernels import BACKENDS, check_backend
from seizgpu.nn._plugins import feature_set, feature_settings, is_set, make_feature

FeatureChoice = str | Sequence[str | Mapping[str, Any]] | Mapping[str, Mapping[str, Any] | None]


def _columns(features: FeatureChoice) -> dict[str, dict[str, Any]]:
    """Spell out any way of choosing features as ``{column: {"feature": name, **all options}}``."""
    if not isinstance(features, Iterable):
        raise ValueError(f"features must be a list of names, got {features!r}.")
    columns: dict[str, dict[str, Any]] = {}
    listed = set()
    for item in [features] if isinstance(features, str | Mapping) else features:
        for column, given in (item if isinstance(item, Mapping) else {item: None}).items():
            if column in listed:
                raise ValueError(f"The feature {column!r} is listed twice. Give one another name.")
            if not isinstance(given, Mapping | None):
                raise ValueError(f"The options of {column!r} must be a mapping, got {given!r}.")
            listed.add(column)
            if not given and is_set(column):
                columns |= {
                    name: feature_settings(name, {}) for name in feature_set(column) if name not in columns
                }
                continue
            options = dict(given or {})
            columns[column] = feature_settings(options.pop("feature", column), options)
    if not columns:
        raise ValueError("features must name at least 1 feature.")
    return columns


class FeatureExtractor(nn.Module):
    """Compute features of a signal, its wavelet bands and its coarse-grained scales.

    Maps ``(batch, channel, time)`` to ``(batch, channel, feature)``; any leading shape works. The sort,
    the wavelet transform and the template matches are each done once. Finite input gives finite
    output: sample entropy is capped at the log of the number of pairs, and a flat row's log variance
    is -87.3.

    A feature between channels gives each channel's mean over its pairs, and a directed one gives two outputs,
    ``_in`` and ``_out``. Partners that are flat or not finite are passed over, and a channel that is left
    without any gets NaN. With such a feature, the axis before time must be the channels.

    Parameters
    ----------
    features : sequence of str, or mapping, optional
        Names of functions in `seizgpu.functional`, or a mapping from name to options. To use a function
        twice, choose a column name and give the function under ``"feature"``. The default is nine
        entropies, line length and log variance. "all" stands for every feature, and "fast" for those whose
        cost is linear. Both hold features of one channel. "connectivity" stands for those between channels
        whose cost is linear.
    signal : bool
        Whether to include the features of the signal itself.
    bands : bool or sequence of str
        True for all wavelet bands, or names such as ``["a4", "d1"]``.
    wavelet, level, reconstruct
        As in `seizgpu.functional.wavelet_bands`.
    scales : sequence of int
        Coarse-graining factors. Each scaled signal's own SD sets its tolerance `r`.
    sfreq : float, optional
        Hz, for features in Hz of plain arrays. Recordings bring their own.
    backend : {"auto", "torch", "numba", "triton"}
        Which kernels count.

    Attributes
    ----------
    feature_names : list of str
        One name per output, such as ``sample_entropy``, ``d1_sample_entropy``, ``scale2_sample_entropy``.
    settings : dict
        Every argument but `backend`, defaults filled in, as plain values.
    sfreq : float or None
        Hz. None if it was not given, or if no feature needs it.
    skipped_names : tuple of str
        The outputs that `without` has taken out.
    between_channels : list of str
        The features that compare channels.

    Examples
    --------
    >>> extractor = FeatureExtractor({"sample_entropy": {"r": 0.15}, "line_length": {}}, bands=["d1"])
    >>> extractor.feature_names
    ['sample_entropy', 'line_length', 'd1_sample_entropy', 'd1_line_length']
    >>> extractor(torch.randn(8, 23, 1280)).shape
    torch.Size([8, 23, 4])
    """

    def __init__(
        self,
        features: FeatureChoice | None = None,
        *,
        signal: bool = True,
        bands: bool | Sequence[str] = False,
        wavelet: str = "db4",
        level: int = 4,
        reconstruct: bool = False,
        scales: Sequence[int] = (),
        sfreq: float | None = None,
        backend: str = "auto",
    ) -> None:
        super().__init__()
        check_option("backend", backend, BACKENDS)
        check_flag("signal", signal)
        check_wavelet(wavelet, level, reconstruct)
        columns = _columns(DEFAULT_FEATURES if features is None else features)
        self.backend = backend
        self._features = [make_feature(options) for options in columns.values()]
        self._in_hertz = [name for name, each in zip(columns, self._features, strict=True) if each.needs_rate]
        self.between_channels = [
            name for name, each in zip(columns, self._features, strict=True) if each.between_channels
        ]
        self._pairs: ChosenPairs | None = None
        if sfreq is not None:
            check_number("sfreq", sfreq, above=0)
        self.sfreq = float(sfreq) if sfreq and self._in_hertz else None
        self._signal = bool(signal)
        self._bands = band_names(level) if bands is True else _listed(bands) if bands else []
        self._scales = _listed(scales)
        self._dwt: dict[str, Any] = plain({"wavelet": wavelet, "level": level, "reconstruct": reconstruct})
        self._haar = filter_length(wavelet) == 2
        for band in self._bands:
            check_option("band", band, band_names(level))
        for scale in self._scales:
            check_int("scale", scale, 1)
        if self._in_hertz and self._bands and not reconstruct:
            raise ValueError(
                f"{self._in_hertz[0]} is in Hz, but the coefficients of a wavelet band do not keep its "
                "true frequencies. Set reconstruct to true, or leave that feature out."
            )

        self._prefixes = [""] * self._signal + [f"{band}_" for band in self._bands]
        self._prefixes += [f"scale{scale}_" for scale in self._scales]
        # The names of the outputs, by source and then by feature.
        self._names = [
            [
                [f"{prefix}{column}{suffix}" for suffix in feature.outputs]
                for column, feature in zip(columns, self._features, strict=True)
            ]
            for prefix in self._prefixes
        ]
        self.feature_names = [name for of_source in self._names for names in of_source for name in names]
        self.skipped_names: tuple[str, ...] = ()
        if not self.feature_names:
            raise ValueError("Nothing to compute: set signal to true, or choose bands or scales.")
        if len(set(self.feature_names)) < len(self.feature_names):
            raise ValueError("Two features would share a name: list each band, scale and column once.")
        self.settings: dict[str, Any] = {
            "features": columns,
            "signal": self._signal,
            "bands": self._bands,
            **self._dwt,
            "scales": self._scales,
            **({"sfreq": self.sfreq} if self.sfreq else {}),
        }

    def at_rate(self, sfreq: float | None) -> "FeatureExtractor":
        """An extractor of the same features for signals at `sfreq` Hz; this one if that changes nothing."""
        if not self._in_hertz or sfreq in (None, self.sfreq):
            return self
        if self.sfreq is not None and not math.isclose(self.sfreq, sfreq or 0, rel_tol=1e-6):
            raise ValueError(
                f"The extractor has sfreq={self.sfreq:g}, but the rate is {sfreq:g} Hz. Leave it out."
            )
        twin = copy.copy(self)
        twin.sfreq = sfreq
        return twin

    def without(self, names: Iterable[str]) -> "FeatureExtractor":
        """An extractor that does not compute the named outputs. Its `settings` still list them.

        A feature with several outputs is taken out only if all of them are named.
        """
        unwanted = {*names, *self.skipped_names}
        outputs = [own for of_source in self._names for own in of_source]
        twin = copy.copy(self)
        twin.skipped_names = tuple(name for own in outputs if unwanted.issuperset(own) for name in own)
        twin.feature_names = [name for own in outputs if not unwanted.issuperset(own) for name in own]
        if not twin.feature_names:
            raise ValueError("Nothing is left to compute. Keep at least one output.")
        return twin

    def for_pairs(self, pairs: Pairs) -> "FeatureExtractor":
        """An extractor that maps ``(..., channel, time)`` to ``(..., pair, feature)``.

        `pairs` lists the places of two channels each. Of a directed feature, ``_out`` is from the first to
        the second, and ``_in`` is the way back. All the features must be between channels.
        """
        self.check_suits_pairs()
        twin = copy.copy(self)
        twin._pairs = ChosenPairs(pairs)  # noqa: SLF001
        return twin

    def check_suits_pairs(self) -> None:
        """Raise ValueError unless all the features are between channels."""
        if single := [name for name in self.settings["features"] if name not in self.between_channels]:
            raise ValueError(
                f"With pairs, every feature must be between channels, but {single[0]} is of one channel. "
                "Set features=connectivity, or leave pairs out."
            )

    def output_shape(self, shape: Sequence[int]) -> tuple[int, ...]:
        """The shape of the values for signals of this shape."""
        rows = shape[:-1] if self._pairs is None else (*shape[:-2], len(self._pairs))
        return (*rows, len(self.feature_names))

    def check_shape(self, shape: Sequence[int]) -> None:
        """Raise ValueError, naming the cause, if signals of this shape have too few channels or samples."""
        if self.between_channels:
            check_channels(self.between_channels[0], tuple(shape), fewest=2 if self._pairs is None else 1)
        self.check_length(shape[-1])

    def definitions(self) -> dict[str, dict[str, Any]]:
        """All that decides each output's values, by the output's name. The name itself is no part of it."""
        definitions = {}
        for prefix, of_source in zip(self._prefixes, self._names, strict=True):
            source: dict[str, Any] = {"source": prefix.removesuffix("_")}
            if source["source"] in self._bands:
                source |= self._dwt
            for options, names in zip(self.settings["features"].values(), of_source, strict=True):
                # A user's feature is the same whether a script or a package registers it.
                feature = {key: value for key, value in options.items() if key != "_package"}
                for output, name in enumerate(names):
                    definitions[name] = {**source, "feature": feature, "output": output}
        return definitions

    @property
    def computes_between_channels(self) -> bool:
        """Whether any output that `without` has left is between channels."""
        return any(
            feature.between_channels and names[0] not in self.skipped_names
            for of_source in self._names
            for feature, names in zip(self._features, of_source, strict=True)
        )

    @property
    def needs_rate(self) -> bool:
        """Whether any feature is in Hz."""
        return bool(self._in_hertz)

    @property
    def ignores_offset(self) -> bool:
        """Whether adding a constant to a signal leaves every feature as it is."""
        return all(feature.ignores_offset() for feature in self._features)

    def forward(self, x: Signal, axis: int | None = None) -> Tensor:
        """Map ``(..., time)`` signals to ``(..., feature)`` values. Give `axis` if time is not the last."""
        signal = as_signal(x, axis)
        check_backend(self.backend, signal.device)
        self.check_shape(signal.shape)
        width = max([signal.shape[-1]] + [feature.width() for feature in self._features])
        if not self.between_channels:
            return map_rows(self._compute, signal, shape=(len(self.feature_names),), width=width)

        pairs = None
        if self._pairs is not None:
            signal, pairs = self._pairs.select(signal)
        n_channels, time = signal.shape[-2:]
        # Blocks are cut between windows, so each window goes in as one long row.
        return map_rows(
            lambda windows: self._compute(windows.reshape(-1, time), n_channels, pairs),
            signal.flatten(-2),
            shape=self.output_shape((n_channels, time)),
            width=window_width(n_channels, width),
        )

    def check_length(self, time: int) -> None:
        """Raise ValueError, naming the limit, if windows of `time` samples are too short."""
        lengths = [time] * self._signal
        if self._bands:
            check_length(
                f"{self._dwt['wavelet']} at level {self._dwt['level']}", check_wavelet(**self._dwt), time
            )
            of_band = band_lengths(time, **self._dwt)
            lengths += [of_band[band] for band in self._bands]
        if self._in_hertz and self.sfreq is None:
            raise ValueError(f"{self._in_hertz[0]} is in Hz, so it needs the rate. Set sfreq.")
        sources = [(length, 1) for length in lengths] + [(time // scale, scale) for scale in self._scales]
        for prefix, (length, scale) in zip(self._prefixes, sources, strict=True):
            for name, feature in zip(self.settings["features"], self._features, strict=True):
                check_length(name, feature.shortest(), length, source=prefix[:-1])
                feature.check_rate((self.sfreq or math.nan) / scale, length)

    def _sources(self, whole: Rows) -> list[Rows]:
        sources = [whole] if self._signal else []
        bands = wavelet_bands(whole.x, **self._dwt) if self._bands else {}
        for name in self._bands:
            if self._haar:
                # Haar coefficients are sums and differences of samples, so they are quantised too.
                slack = whole.slack * 2 ** (0 if self._dwt["reconstruct"] else int(name[1:]) / 2)
                sources.append(whole.derived(restore_ties(bands[name], slack, self.backend), slack))
            else:
                sources.append(whole.derived(bands[name]))
        for scale in self._scales:
            sources.append(whole.derived(coarse_rows(whole, scale), whole.slack, whole.sfreq / scale))
        return sources

    def _compute(self, x: Tensor, n_channels: int = 1, pairs: Tensor | None = None) -> Tensor:
        values = []
        sfreq = self.sfreq or math.nan
        sources = self._sources(Rows(x, self.backend, sfreq=sfreq, n_channels=n_channels, pairs=pairs))
        for of_source in self._names:
            # Taken off the list, so that its intermediates are freed before the next source's are made.
            rows = sources.pop(0)
            features = [
                feature
                for feature, names in zip(self._features, of_source, strict=True)
                if names[0] not in self.skipped_names
            ]
            for feature in features:
                feature.announce(rows)
            values += [feature.bounded(feature.compute(rows), rows.time) for feature in features]
        return torch.cat([value if value.ndim == 2 else value[:, None] for value in values], 1)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # An extractor that an earlier release has pickled lacks these.
        super().__setstate__({"between_channels": [], "_pairs": None, **state})

    def extra_repr(self) -> str:
        return f"{len(self.feature_names)} features, backend={self.backend!r}"


def _listed(values: Any) -> list[Any]:
    values = plain(values)
    return values if isinstance(values, list) else [values]
