"""The rate, the unit and the gaps that a file states, in words or by its samples' times."""

import re
from itertools import pairwise

import numpy as np

from seizgpu.data._recording import Segment
from seizgpu.data._units import SECONDS_IN
from seizgpu.data.readers._columns import name_words

_NUMBER = r"\W{0,3}(?:(k?hz|[muµμ]?s)\W{1,3})?[ :=,;\t]*(?:eeg_)?"
_NUMBER += r"(\d+(?:[.,]\d+(?= ?(?:k?hz|[muµμ]?s\b)|\s*$))?(?:\.\d+)?) ?(k?hz|[muµμ]?s\b)?"
_RATE = re.compile(
    rf"(?i)\b(?:sampl\w*[ _]?(?:rate|freq\w*|interval|period)|sampling|sfreq|srate|fs){_NUMBER}"
)
_UNIT = re.compile(r"(?im)\bunits?[ \t\"':=,;]+([uµμmn]?V|(?:micro|milli)?volts?)\W*$")
# Headsets' clocks jitter by less than this many seconds.
LEAST_GAP = 0.5


def stated_rate(preamble: str) -> float | None:
    """Hz, from a rate or from the time between samples."""
    for match in _RATE.finditer(preamble):
        unit_before, digits, unit_after = match.groups()
        number = float(digits.replace(",", "."))
        unit = (unit_before or unit_after or "").lower()
        if unit in SECONDS_IN and number:
            return round(1 / (number * SECONDS_IN[unit]), 6)
        if re.search("(?i)interval|period", match[0]):
            continue  # A time between samples means nothing without its unit.
        # No EEG has 1.024 samples a second, so such a mark parts the thousands.
        if unit == "khz" or re.fullmatch(r"\d[.,]\d{3}", digits):
            return round(number * 1000, 6)
        return number
    return None


def unit_symbol(word: str) -> str | None:
    """The symbol, such as uV, of a unit of voltage in any spelling. Any other word gives None."""
    match = re.fullmatch(r"([uµμmn]|micro|milli|nano|) ?v(?:olts?)?", word.strip().lower())
    if not match:
        return None
    return {"micro": "u", "milli": "m", "nano": "n"}.get(match[1], match[1]) + "V"


def stated_unit(preamble: str) -> str | None:
    """The unit of the samples, as a symbol such as uV."""
    match = _UNIT.search(preamble)
    return unit_symbol(match[1]) if match else None


def segments_by_times(times: np.ndarray, sfreq: float) -> list[Segment]:
    """Part the samples where their time stamps, in seconds, jump ahead."""
    jumps = np.flatnonzero(np.diff(times) > LEAST_GAP + 1 / sfreq) + 1
    segments: list[Segment] = []
    earliest = 0.0
    for start, stop in pairwise([0, *jumps.tolist(), len(times)]):
        # A clock that runs a little fast must not make the segments overlap.
        onset = max(float(times[start] - times[0]), earliest)
        segments.append(Segment(start, stop, onset))
        earliest = onset + (stop - start) / sfreq
    return segments


def recording_time(stamp: float, times: np.ndarray, segments: list[Segment], sfreq: float) -> float:
    """The seconds into the recording of a moment on the samples' own clock, which may drift."""
    sample = max(int(np.searchsorted(times, stamp, "right")) - 1, 0)
    segment = next(segment for segment in segments if sample < segment.stop)
    return segment.onset + (sample - segment.start) / sfreq + float(stamp - times[sample])


def _unit_of_times(name: str, first_time: float) -> float | None:
    """The seconds in a time column's unit, as its name states or as a count since 1970 shows."""
    for word in name_words(name):
        if word in SECONDS_IN:
            return SECONDS_IN[word]
    if 1e8 < first_time < 1e10:
        return 1.0
    if 1e11 < first_time < 1e13:
        return 1e-3
    return None


def rate_from_times(name: str, times: np.ndarray, in_seconds: bool) -> float | None:
    """The rate that a column of times shows, if its unit is beyond doubt."""
    unit = 1.0 if in_seconds else _unit_of_times(name, times[0])
    steps = np.diff(times) * (unit or 1.0)
    regular = steps[steps < LEAST_GAP]
    if len(regular) < max(15, 0.9 * len(steps)) or regular.mean() <= 0:
        return None
    # Times of no stated unit are taken for seconds only if that gives a rate above 10 Hz.
    if unit is None and regular.mean() >= 0.1:
        return None
    rate = 1 / regular.mean()
    is_nearly_whole = abs(round(rate) / rate - 1) < 2e-3
    return float(round(rate) if is_nearly_whole else round(rate, 2))
