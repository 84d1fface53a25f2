"""The pauses that BrainVision's and Persyst's files state, and that MNE does not keep."""

import re
from contextlib import suppress
from datetime import datetime
from itertools import pairwise
from pathlib import Path

from seizgpu.data import _text
from seizgpu.data._recording import Pause
from seizgpu.data.readers._stated import LEAST_GAP

_NEW_SEGMENT = re.compile(r"(?m)^Mk\d+=New Segment,[^,]*,\s*(\d+),[^,]*,[^,]*,\s*(\d{20})")
_DAY = 86400


def _between(stamps: list[tuple[int, float]], sfreq: float, least: float) -> list[Pause]:
    """The pauses shown by the times, in seconds, at which some samples were taken."""
    pauses = []
    for (sample, time), (next_sample, next_time) in pairwise(sorted(stamps)):
        excess = next_time - time - (next_sample - sample) / sfreq
        if excess > least:
            pauses.append(Pause(next_sample / sfreq, round(excess, 6)))
    return pauses


def marker_file(header: Path) -> Path | None:
    """The file that a BrainVision header names for its markers.

    If that is missing, MNE tries the header's name.
    """
    named = re.search(r"(?m)^MarkerFile=(.+)$", _text.read_text(header))
    if not named:
        return None
    path = header.with_name(
        re.split(r"[/\\]", named[1].strip().replace("$b", header.stem))[-1] or header.name
    )
    beside = header.with_suffix(header.suffix.replace("hdr", "mrk"))
    return beside if beside.exists() and not path.exists() else path


def _brainvision(header: Path, sfreq: float) -> list[Pause]:
    markers = marker_file(header)
    if markers is None or not markers.exists():
        return []
    stamps = []
    for position, date in _NEW_SEGMENT.findall(_text.read_text(markers)):
        # An anonymised date may be all zeros.
        with suppress(ValueError):
            since_1970 = datetime.strptime(date, "%Y%m%d%H%M%S%f") - datetime(1970, 1, 1)
            stamps.append((int(position) - 1, since_1970.total_seconds()))
    return _between(stamps, sfreq, least=0.5 / sfreq)


def _persyst(layout: Path, sfreq: float) -> list[Pause]:
    section = re.search(r"(?ims)^\[SampleTimes\](.*?)(?:^\[|\Z)", _text.read_text(layout))
    stamps: list[tuple[int, float]] = []
    for sample, seconds in re.findall(r"(?m)^\s*(\d+)\s*=\s*([\d.]+)", section[1] if section else ""):
        time = float(seconds)
        # The times are of the day, and may begin again at midnight.
        while stamps and time < stamps[-1][1] - _DAY / 2:
            time += _DAY
        stamps.append((int(sample), time))
    # Persyst also lists times within a stretch, and those drift a little.
    return _between(stamps, sfreq, least=LEAST_GAP)


def stated_pauses(path: Path, sfreq: float) -> list[Pause]:
    suffix = path.suffix.lower()
    if suffix in (".vhdr", ".ahdr"):
        return _brainvision(path, sfreq)
    return _persyst(path, sfreq) if suffix == ".lay" else []
