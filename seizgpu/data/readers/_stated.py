"""The rate and the unit that a text file states, above its samples or by a column of times."""

import re

import numpy as np

from seizgpu.data.readers._columns import name_words

_NUMBER = r"\W{0,3}(?:(k?hz|[muµμ]?s)\W{1,3})?[ :=,;\t]*(?:eeg_)?"
_NUMBER += r"(\d+(?:[.,]\d+(?= ?(?:k?hz|[muµμ]?s\b)|\s*$))?(?:\.\d+)?) ?(k?hz|[muµμ]?s\b)?"
_RATE = re.compile(
    rf"(?i)\b(?:sampl\w*[ _]?(?:rate|freq\w*|interval|period)|sampling|sfreq|srate|fs){_NUMBER}"
)
_UNIT = re.compile(r"(?im)\bunits?[ \t\"':=,;]+([uµμmn]?V|(?:micro|milli)?volts?)\W*$")
_SECONDS_IN = {
    **dict.fromkeys(("s", "sec", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "µs", "μs", "usec", "microseconds"), 1e-6),
    **dict.fromkeys(("min", "minutes"), 60.0),
}
# Headsets' clocks jitter by less than this many seconds.
LEAST_GAP = 0.5


def stated_rate(preamble: str) -> float | None:
    """Hz, from a rate or from the time between samples."""
    for match in _RATE.finditer(preamble):
        number, unit = float(match[2].replace(",", ".")), (match[1] or match[3] or "").lower()
        if unit in _SECONDS_IN and number:
            return round(1 / (number * _SECONDS_IN[unit]), 6)
        if not re.search("(?i)interval|period", match[0]):
            # No EEG has 1.024 samples a second: that mark parts the thousands.
            return (
                round(number * 1000, 6) if unit == "khz" or re.fullmatch(r"\d[.,]\d{3}", match[2]) else number
            )
    return None


def stated_unit(preamble: str) -> str | None:
    if not (match := _UNIT.search(preamble)):
        return None
    return (
        re.sub("volts?", "v", match[1].lower()).replace("micro", "u").replace("milli", "m").replace("v", "V")
    )


def rate_from_times(name: str, times: np.ndarray, in_seconds: bool) -> float | None:
    """The rate that a column of times shows, if its unit is beyond doubt."""
    steps, units = np.diff(times), [_SECONDS_IN[word] for word in name_words(name) if word in _SECONDS_IN]
    since_1970 = 1.0 if 1e8 < times[0] < 1e10 else 1e-3 if 1e11 < times[0] < 1e13 else None
    unit = 1.0 if in_seconds else next(iter(units), since_1970)
    regular = steps[steps * (unit or 1) < LEAST_GAP]
    if len(regular) < max(15, 0.9 * len(steps)) or regular.mean() <= 0 or not (unit or regular.mean() < 0.1):
        return None
    rate = 1 / (regular.mean() * (unit or 1))
    return float(round(rate) if abs(round(rate) / rate - 1) < 2e-3 else round(rate, 2))
