"""A recording that is read piece by piece, and the options for reading one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from seizgpu._checks import check_flag, check_number, check_option

Interval = tuple[float, float]
# Microvolts in one of each unit, by lower-case spelling.
MICROVOLTS = {"uv": 1.0, "µv": 1.0, "μv": 1.0, "mv": 1e3, "v": 1e6, "nv": 1e-3}
# Marks a field that seizgpu's own packages share, and that the API reference leaves out.
INTERNAL = {"internal": True}

# A store accepts a change to an option with this mark, and writes again the recordings that it affects.
# Every other option is one of the store's settings, which cannot change.
_BY_RECORDING = {"by_recording": True}


class LeftOut(NamedTuple):
    """A "file", "channel", "column" or "event" that is not used, and why."""

    kind: str
    name: str
    reason: str


class Segment(NamedTuple):
    """Samples `start` to `stop` are contiguous and begin `onset` seconds into the recording."""

    start: int
    stop: int
    onset: float


class Pause(NamedTuple):
    """The recording stood still for `seconds`, after `at` seconds of samples."""

    at: float
    seconds: float


def with_pauses(time: float, pauses: Sequence[Pause], *, is_end: bool = False) -> float:
    """Turn seconds of samples into seconds since the start. An end that falls on a pause lies before it."""
    passed = [pause for pause in pauses if pause.at < time or (pause.at == time and not is_end)]
    return time + sum(pause.seconds for pause in passed)


@dataclass(kw_only=True)
class Recording:
    """EEG whose samples stay on disk until they are read.

    Attributes
    ----------
    name : str
        Unique within its database: as a rule the relative path without its extension.
    subject : str or None
        The patient, where known.
    channels : list of str
        Unique labels.
    sfreq : float
        Samples per second.
    segments : list of (start, stop, onset)
        The stretches without a gap: sample indices, and the true start in seconds.
    read : callable
        ``read(start, stop)`` gives those samples as float64 ``(channel, time)``, in microvolts.
    seizures : list of (onset, end), or None
        In seconds. None means not annotated, which is not the same as no seizure.
    start_time : datetime or None
        When the recording began.
    notes : list of str
        Warnings: what was assumed, and what was left out that may have been EEG or a seizure.
    unlabelled : list of (onset, end)
        Seconds in which an event may be a seizure. Their windows get no label.
    left_out : list of (kind, name, reason)
        Every channel, column and kind of event that is not used.
    unit : str
        What the file holds, before it is brought to microvolts.
    labels_from : str or None
        The annotation that gave `seizures`.
    seizure_names : list of str
        The events that were taken for seizures.
    event_names : dict of str to (count, meaning)
        Each name among its events, and how it was read: "seizure", "onset", "end", "other" or "unknown".
    bad : list of (onset, end)
        The seconds under events whose names begin with BAD, as MNE marks artifacts.
    skips_bad : bool
        No window is cut that overlaps those.
    segment_is_window : bool
        Each segment is one window unless a window's length is given, as with Bonn's records and epochs.
    """

    name: str = "recording"
    subject: str | None = None
    channels: list[str]
    sfreq: float
    segments: list[Segment]
    read: Callable[[int, int], np.ndarray] = field(repr=False)
    seizures: list[Interval] | None = None
    start_time: datetime | None = None
    notes: list[str] = field(default_factory=list)
    unlabelled: list[Interval] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    unit: str = "uV"
    labels_from: str | None = None
    seizure_names: list[str] = field(default_factory=list)
    event_names: dict[str, tuple[int, str]] = field(default_factory=dict)
    bad: list[Interval] = field(default_factory=list)
    skips_bad: bool = False
    segment_is_window: bool = field(default=False, repr=False)
    # The samples that are read from the file for each that `read` gives.
    downsampling: float = field(default=1.0, repr=False, metadata=INTERNAL)
    # The pauses that MNE and viewers close up, so that times from those programs do not count them.
    pauses: list[Pause] = field(default_factory=list, repr=False, metadata=INTERNAL)
    # The seconds that were cropped from its beginning, which MNE's annotation files do count.
    first_time: float = field(default=0.0, repr=False, metadata=INTERNAL)
    # Not public: a reader leaves the file's own annotation here, and `annotate` takes it away.
    embedded_annotation: Any = field(default=None, repr=False, metadata=INTERNAL)

    @property
    def n_times(self) -> int:
        """Samples per channel."""
        return self.segments[-1].stop

    @property
    def duration(self) -> float:
        """Seconds from the first sample to the end, gaps included."""
        start, stop, onset = self.segments[-1]
        return onset + (stop - start) / self.sfreq

    def get_data(self) -> np.ndarray:
        """All samples, ``(channel, time)``, in microvolts."""
        return self.read(0, self.n_times)


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read recordings. The fields are the command line's ``channels`` and ``data.*`` keys.

    Attributes
    ----------
    channels : sequence of str, optional
        Channels to read or derive, in this order. The default is every EEG channel.
    montage : {"bipolar"}, optional
        The longitudinal bipolar pairs that each recording has or can derive, unless `channels` is given.
    sfreq : float, optional
        Hz, for arrays and text.
    unit : {"uV", "mV", "V", "nV"}, optional
        For arrays, text and EDF channels that state none. The default is microvolts.
    key : str, optional
        The variable that holds the signal in an ``.npz`` or ``.mat`` file, its stream in XDF, or its series
        in NWB.
    time_axis : {0, 1, 2}, optional
        Which axis of an array or table is time. The default is the longer of the last two.
    decimal : {".", ","}, optional
        The decimal mark of text files that leave it open.
    annotations : str, optional
        A file or folder of annotations, used in place of those beside the recordings.
    seizure_labels : sequence of str, optional
        The event names that mean a seizure, in place of the usual words.
    subject : str, optional
        A regular expression that finds the patient in a recording's name, or ``"folder"``.
    allow_truncated : bool
        Read what there is of a cut-off EDF file, where the default is to refuse it.
    bandpass : (low, high), optional
        Pass-band edges in Hz; either can be None.
    notch : float or sequence of float, optional
        Frequencies to remove, in Hz.
    resample : float, optional
        The new rate in Hz.
    unannotated : {"background"}, optional
        Count recordings without an annotation as free of seizures. By default they have no labels.
    annotation_times : {"elapsed", "clock", "recorded"}, optional
        What the times in a table of events count, where several readings fit. "elapsed" is the time since the
        start, "clock" is the time of day, and "recorded" is the time since the start without the pauses.
    event_names : str, optional
        A table with the columns ``name`` and ``meaning``, as ``seizgpu inspect`` writes it. It overrides
        our reading of those names, and `seizure_labels`.
    skip_bad : bool
        Leave out the windows that overlap an event whose name begins with BAD.
    """

    channels: Sequence[str] | None = None
    sfreq: float | None = None
    unit: str | None = None
    key: str | None = None
    time_axis: int | None = None
    decimal: str | None = field(default=None, metadata=_BY_RECORDING)
    annotations: str | None = field(default=None, metadata=_BY_RECORDING)
    seizure_labels: Sequence[str] | None = field(default=None, metadata=_BY_RECORDING)
    subject: str | None = field(default=None, metadata=_BY_RECORDING)
    allow_truncated: bool = field(default=False, metadata=_BY_RECORDING)
    bandpass: Sequence[float | None] | None = None
    notch: float | Sequence[float] | None = None
    resample: float | None = None
    montage: str | None = None
    unannotated: str | None = field(default=None, metadata=_BY_RECORDING)
    annotation_times: str | None = field(default=None, metadata=_BY_RECORDING)
    event_names: str | None = field(default=None, metadata=_BY_RECORDING)
    skip_bad: bool = False

    def __post_init__(self) -> None:
        # The dataclass is frozen, so values are brought to one form through `object.__setattr__`.
        for name in ("channels", "seizure_labels"):
            if getattr(self, name) is not None:
                items = _distinct_items(name, getattr(self, name))
                object.__setattr__(self, name, [str(item) for item in items])
        if self.notch is not None:
            object.__setattr__(self, "notch", _distinct_items("notch", self.notch))
        for name in ("annotations", "event_names"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, str(getattr(self, name)))

        for name in ("sfreq", "resample"):
            if getattr(self, name) is not None:
                check_number(f"data.{name}", getattr(self, name), above=0, most=1e6)
        if self.unit is not None and str(self.unit).lower() not in MICROVOLTS:
            check_option("data.unit", self.unit, ["uV", "mV", "V", "nV"])
        check_option("data.time_axis", self.time_axis, [None, 0, 1, 2])
        check_option("data.decimal", self.decimal, [None, ".", ","])
        check_option("montage", self.montage, [None, "bipolar"])
        check_option("data.unannotated", self.unannotated, [None, "background"])
        check_option("data.annotation_times", self.annotation_times, [None, "elapsed", "clock", "recorded"])
        check_flag("data.skip_bad", self.skip_bad)
        check_flag("data.allow_truncated", self.allow_truncated)
        _check_filters(self.bandpass, self.notch)

    @property
    def microvolts(self) -> float:
        """Microvolts in one `unit`."""
        return MICROVOLTS[(self.unit or "uV").lower()]


def _distinct_items(name: str, value: Any) -> list[Any]:
    """Return one value, or a sequence of them, as a list."""
    items = np.atleast_1d(np.asarray(value, dtype=object)).tolist()
    if not items or len(set(map(str, items))) < len(items):
        raise ValueError(f"{name} must list at least one value, and each once, got {value!r}.")
    return items


def _check_filters(bandpass: Any, notches: Any) -> None:
    for frequency in notches or []:
        check_number("data.notch", frequency, least=2)
    if bandpass is None:
        return
    if np.asarray(bandpass, dtype=object).shape != (2,):
        raise ValueError(f"data.bandpass must be [low,high] in Hz, got {bandpass!r}.")
    low, high = bandpass
    if low is not None:
        check_number("the low edge of data.bandpass", low, least=0.01)
    if high is not None:
        check_number("the high edge of data.bandpass", high, above=low or 0)


def changeable_options(options: ReadOptions) -> dict[str, Any]:
    """The options that may differ between the runs on one store."""
    return {each.name: getattr(options, each.name) for each in fields(options) if each.metadata}


def fixed_options(options: ReadOptions) -> dict[str, Any]:
    """The options that are part of a store's settings."""
    fixed = {each.name: getattr(options, each.name) for each in fields(options) if not each.metadata}
    # Stores that are older than this option lack it, and in their settings a missing key is None.
    return fixed | {"skip_bad": options.skip_bad or None}
