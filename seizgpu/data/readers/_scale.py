"""Whether a recording's amplitudes are plausible for EEG. A wrong unit is off by a thousand or more."""

from collections.abc import Callable

import numpy as np

from seizgpu.data._recording import ReadOptions, Recording

# The typical SD of a short stretch of EEG, in microvolts, lies between these. Seizures within the skull
# come near the upper one, and a suppressed background near the lower.
_LEAST = 0.2
_MOST = 3000.0
_STRETCH = 64
_PROBE = 512


class ScaleNote(str):
    """A reader's warning about a recording's amplitudes. `check_scale` adds no second one."""


def typical_spread(read: Callable[[int, int], np.ndarray], n_times: int, places: int = 5) -> float | None:
    """The median SD over short stretches of all channels, or None if there is too little signal to say.

    Short stretches keep drift out of it, and the median keeps artifacts and dead channels out.
    """
    length = min(_PROBE, n_times // _STRETCH * _STRETCH) or n_times
    if length < 16:
        return None
    starts = np.unique(np.linspace(0, n_times - length, places + 2).astype(int)[1:-1])
    probe = np.hstack([read(start, start + length) for start in starts.tolist()])
    with np.errstate(invalid="ignore", over="ignore"):
        spreads = probe.reshape(-1, min(_STRETCH, length)).std(1)
        # A flat stretch at an offset has a spread of rounding alone.
        spreads = spreads[spreads > 1e-12 * np.abs(probe.reshape(len(spreads), -1)[:, 0])]
    return float(np.median(spreads)) if len(spreads) else None


def is_plausible(microvolts: float | None) -> bool:
    return microvolts is None or _LEAST < microvolts < _MOST


def user_knows_better(spread: float | None, stated: float, options: ReadOptions) -> bool:
    """Whether a signal is EEG in `data.unit`, but not in its file's unit of `stated` microvolts."""
    if options.unit is None or spread is None:
        return False
    return not is_plausible(spread * stated) and is_plausible(spread * options.microvolts)


def check_scale(recording: Recording) -> None:
    """Warn if the amplitudes are not those of EEG, unless a warning about the scale has been given."""
    if any(isinstance(note, ScaleNote) for note in recording.notes):
        return
    # Most recordings are cleared by one look.
    if is_plausible(typical_spread(recording.read, recording.n_times, places=1)):
        return
    spread = typical_spread(recording.read, recording.n_times)
    if not is_plausible(spread):
        recording.notes.append(
            f"Read in the unit {recording.unit}, its signals spread over {spread:.2g} uV, which is "
            "implausible for EEG. Features that depend on the unit would be wrong. Set data.unit to the "
            "unit of its numbers."
        )


def note_on_overruled_unit(stated: str) -> str:
    """What is said when `user_knows_better`."""
    return (
        f"In the {stated} that the file states, the amplitude would be implausible for EEG. "
        "So it is read as data.unit says."
    )
