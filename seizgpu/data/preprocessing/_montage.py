"""Channel labels: which are EEG, which name the same electrodes, and how to derive one from others."""

import re
from collections import Counter, deque
from collections.abc import Callable, Sequence

import numpy as np

from seizgpu.data._errors import MissingChannelError

# A channel as a signed sum of the file's channels, by index.
Recipe = dict[int, int]

DOUBLE_BANANA = [
    "FP1-F7", "F7-T7", "T7-P7", "P7-O1", "FP1-F3", "F3-C3", "C3-P3", "P3-O1",
    "FP2-F4", "F4-C4", "C4-P4", "P4-O2", "FP2-F8", "F8-T8", "T8-P8", "P8-O2", "FZ-CZ", "CZ-PZ",
]  # fmt: skip
_SAME_ELECTRODE = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8", "01": "O1", "02": "O2"}
_COMMON_REFERENCES = {"", "REF", "AVG", "AV", "AR", "CAR", "LE", "CS2", "A1", "A2", "M1", "M2", "G2"}
_NOT_EEG = re.compile(
    r"E[CK]G|EOG|EMG|^POL (\$|E$|X\d)|"
    r"(?<![A-Z])(EXG|VNS|LUE|RESP\w*|S[AP]O2|PLETH|PULSE|HR|TEMP\w*|CHIN|PHOTIC|"
    r"STATUS|TRIG\w*|STI|STIM\w*|EVENTS?|MARK\w*|MK|IBI|BURSTS|SUPPR|ERGO|AIRFLOW|SNORE|"
    r"ANNOTATIONS)(?![A-Z])|"
    r"(?<![A-Z])(LOC|ROC|DC ?\d+)(?![A-Z\d])"
)


def is_eeg(label: str) -> bool:
    """False for a dummy channel, and for one whose label names another kind of signal."""
    return bool(re.search(r"[^\W_]", re.sub(r"^[-.]+-\d+$|#\d+$", "", label))) and not _NOT_EEG.search(
        label.upper()
    )


def unique_labels(labels: Sequence[str]) -> list[str]:
    """Number the repeats of a label: ``T8-P8``, ``T8-P8#2``."""
    seen: Counter[str] = Counter()
    names = []
    for label in labels:
        seen[label] += 1
        names.append(label if seen[label] == 1 else f"{label}#{seen[label]}")
    return names


def electrodes(label: str) -> tuple[str, str]:
    """A label's electrode and its reference, in one spelling; the reference can be empty."""
    text = re.sub(r"^(EEG|POL)[\s_:-]+|#\d+$", "", label.strip().upper())
    # MNE tells repeats of a bipolar label apart by a third part.
    text = re.sub(r"^([^-]+-[^-]+)-\d$", r"\1", text)
    active, _, reference = (
        part.strip(" .") for part in re.sub(r"[ _](REF|AVG)$", r"-\1", text).partition("-")
    )
    return _SAME_ELECTRODE.get(active, active), _SAME_ELECTRODE.get(reference, reference)


def channel_key(label: str) -> str:
    """Equal for labels that `find_channel` takes for the same channel."""
    active, reference = electrodes(label)
    return active if reference in _COMMON_REFERENCES else f"{active}-{reference}"


def _derive(active: str, reference: str, pairs: Sequence[tuple[str, str]]) -> Recipe | None:
    """The shortest chain of channels whose signed sum is `active` less `reference`."""
    chains: dict[str, Recipe] = {active: {}}
    frontier = deque([active])
    while frontier and reference not in chains:
        here = frontier.popleft()
        for index, pair in enumerate(pairs):
            for sign, (near, far) in ((1, pair), (-1, pair[::-1])):
                if near == here and far not in chains:
                    chains[far] = {**chains[here], index: sign}
                    frontier.append(far)
    return chains.get(reference) or None


def find_channel(wanted: str, labels: Sequence[str]) -> Recipe | None:
    """How to get `wanted` from channels with these labels, or None if it cannot be done."""
    if wanted in labels:
        return {labels.index(wanted): 1}
    active, reference = electrodes(wanted)
    pairs = [electrodes(label) for label in labels]
    if reference and (recipe := _derive(active, reference, pairs)):
        return recipe
    keys = [channel_key(label) for label in labels]
    return {keys.index(channel_key(wanted)): 1} if channel_key(wanted) in keys else None


def plan_channels(
    labels: list[str], wanted: Sequence[str] | None, usable: Sequence[bool]
) -> dict[str, Recipe]:
    """A recipe for each wanted channel, or by default for each usable EEG channel."""
    if wanted is None:
        plan = {label: {index: 1} for index, label in enumerate(labels) if usable[index] and is_eeg(label)}
        if not plan:
            raise ValueError(
                f"None of the channels ({', '.join(labels)}) is EEG. Name some with channels=[...]."
            )
        return plan
    found = {name: find_channel(name, labels) for name in wanted}
    if missing := [name for name, recipe in found.items() if recipe is None]:
        raise MissingChannelError(missing, labels)
    return {name: recipe for name, recipe in found.items() if recipe}


def needed_channels(plan: dict[str, Recipe]) -> list[int]:
    return sorted({index for recipe in plan.values() for index in recipe})


def apply_plan(
    plan: dict[str, Recipe], read: Callable[[int, int], np.ndarray], steps: Sequence[float] | None = None
) -> Callable[[int, int], np.ndarray]:
    """Turn a reader of `needed_channels` into a reader of the plan's channels.

    `steps` are the amplitude steps of all the file's channels, where known.
    """
    row_of = {index: row for row, index in enumerate(needed_channels(plan))}
    if list(plan.values()) == [{index: 1} for index in row_of]:
        return read

    def read_planned(start: int, stop: int) -> np.ndarray:
        source = read(start, stop)
        out = np.empty((len(plan), source.shape[1]))
        for row, recipe in zip(out, plan.values(), strict=True):
            row[:] = sum(sign * source[row_of[index]] for index, sign in recipe.items())
            if len(recipe) > 1:
                _restore_ties(row, None if steps is None else {steps[index] for index in recipe})
        return out

    return read_planned


def _restore_ties(difference: np.ndarray, steps: set[float] | None) -> None:
    """Equal differences of quantised samples round differently; make them equal again, in place."""
    if steps is not None and len(steps) == 1 and (step := next(iter(steps))) > 0:
        # A fine grid that holds the step's multiples exactly and moves any offset by next to nothing.
        grid = step / 2**16
    else:
        grid = 2.0**-24
    difference[:] = np.rint(difference / grid) * grid
