"""Numbers and settings as words, with their units."""

import math
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:  # It imports torch, which `inspect` does without.
    from seizgpu.data import InputSpec


def percent(share: float | None) -> float:
    return math.nan if share is None else 100 * float(share)


def length_of_time(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    if seconds < 7200:
        return f"{seconds / 60:.0f} minutes"
    return f"{seconds / 3600:,.1f} hours"


def clock_time(began: datetime, seconds: float) -> str:
    """The time of day, so many seconds into a recording."""
    return f"{began + timedelta(seconds=seconds):%H:%M:%S}"


def _pass_band(low: float | None, high: float | None) -> str:
    if low is None:
        return f"low-passed at {high:g} Hz"
    if high is None:
        return f"high-passed at {low:g} Hz"
    return f"band-passed from {low:g} to {high:g} Hz"


def signal_description(inputs: "InputSpec") -> str:
    """A sentence on the montage, the filters and the rate of the EEG that a model is given."""
    steps = []
    bandpass = inputs.filters.get("bandpass")
    if bandpass and any(edge is not None for edge in bandpass):
        steps.append(_pass_band(*bandpass))
    if notch := inputs.filters.get("notch"):
        frequencies = " and ".join(f"{hertz:g}" for hertz in np.atleast_1d(notch))
        steps.append(f"notch-filtered at {frequencies} Hz")
    montage = f" in the {inputs.montage} montage" if inputs.montage else ""
    return f"The model sees the EEG{montage} at {inputs.sfreq:g} Hz, {' and '.join(steps) or 'unfiltered'}."
