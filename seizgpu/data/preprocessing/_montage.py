"""Channel labels: which name the same electrodes, and how to derive one from others."""

import re
from collections import Counter, deque
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from seizgpu._deferred import Deferred, Reader, defer
from seizgpu.data.preprocessing import _on_device

# A channel as a signed sum of the file's channels, by index.
Recipe = dict[int, int]

DOUBLE_BANANA = [
    "FP1-F7", "F7-T7", "T7-P7", "P7-O1", "FP1-F3", "F3-C3", "C3-P3", "P3-O1",
    "FP2-F4", "F4-C4", "C4-P4", "P4-O2", "FP2-F8", "F8-T8", "T8-P8", "P8-O2", "FZ-CZ", "CZ-PZ",
]  # fmt: skip
_SAME_ELECTRODE = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8", "01": "O1", "02": "O2"}
_COMMON_REFERENCES = {"", "REF", "AVG", "AV", "AR", "CAR", "LE", "CS2", "A1", "A2", "M1", "M2", "G2"}


def unique_labels(labels: Sequence[str]) -> list[str]:
    """Number the repeats of a label: ``T8-P8``, ``T8-P8#2``."""
    seen: Counter[str] = Counter()
    names = []
    for label in labels:
        seen[label] += 1
        names.append(label if seen[label] == 1 else f"{label}#{seen[label]}")
    return names


def electrodes(label: str, aliases: Mapping[str, str] = _SAME_ELECTRODE) -> tuple[str, str]:
    """A label's electrode and its reference, in one spelling; the reference can be empty."""
    text = re.sub(r"^(EEG|POL|RAW)[\s_:.-]+|#\d+$", "", label.strip().upper())
    # MNE tells repeats of a bipolar label apart by a third part.
    text = re.sub(r"^([^-]+-[^-]+)-\d$", r"\1", text)
    text = re.sub(r"[ _](REF|AVG)$", r"-\1", text)
    active, _, reference = (part.strip(" .") for part in text.partition("-"))
    return aliases.get(active, active), aliases.get(reference, reference)


def channel_key(label: str, aliases: Mapping[str, str] = _SAME_ELECTRODE) -> str:
    """Equal for labels that `find_channel` takes for the same channel."""
    active, reference = electrodes(label, aliases)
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
    # Depth contacts T3 and T7 are not one electrode: an alias holds only where the file lacks its other name.
    spelt = {name for label in labels for name in electrodes(label, {})}
    aliases = {old: new for old, new in _SAME_ELECTRODE.items() if not {old, new} <= spelt}
    active, reference = electrodes(wanted, aliases)
    if reference:
        pairs = [electrodes(label, aliases) for label in labels]
        if recipe := _derive(active, reference, pairs):
            return recipe
    keys = [channel_key(label, aliases) for label in labels]
    wanted_key = channel_key(wanted, aliases)
    if wanted_key in keys:
        return {keys.index(wanted_key): 1}
    return None


def needed_channels(plan: dict[str, Recipe]) -> list[int]:
    return sorted({index for recipe in plan.values() for index in recipe})


def apply_plan(
    plan: dict[str, Recipe], read: Callable[[int, int], np.ndarray], steps: Mapping[int, float] | None = None
) -> Callable[[int, int], np.ndarray]:
    """Turn a reader of `needed_channels` into a reader of the plan's channels.

    `steps` are the amplitude steps of those, by their place in the file, where known.
    """
    row_of = {index: row for row, index in enumerate(needed_channels(plan))}
    if list(plan.values()) == [{index: 1} for index in row_of]:
        return read

    grids = np.array([_tie_grid(recipe, steps) for recipe in plan.values()])

    def on_host(start: int, stop: int) -> np.ndarray:
        source = read(start, stop)
        out = np.empty((len(plan), source.shape[1]))
        for row, recipe, grid in zip(out, plan.values(), grids, strict=True):
            row[:] = sum(sign * source[row_of[index]] for index, sign in recipe.items())
            if grid:
                row[:] = np.rint(row / grid) * grid
        return out

    def for_device(start: int, stop: int) -> Deferred:
        terms = max(map(len, plan.values()))
        rows = np.empty((terms, len(plan)), np.int64)
        signs = np.zeros((terms, len(plan)))
        for place, recipe in enumerate(plan.values()):
            # A short recipe is filled up with its own rows, so that no other channel's NaN reaches it.
            rows[:, place] = np.resize([row_of[index] for index in recipe], terms)
            signs[: len(recipe), place] = list(recipe.values())
        source = defer(read, start, stop)
        return source.then((len(plan), source.shape[1]), _on_device.derive, rows, signs, grids)

    return Reader(on_host, for_device)


def _tie_grid(recipe: Recipe, steps: Mapping[int, float] | None) -> float:
    """The grid to which a derived channel is rounded, or 0 for none.

    Differences of quantised samples that should be equal come out slightly unequal in floating point.
    Ordinal features would see that, so rounding makes them equal again.
    """
    if len(recipe) == 1:
        return 0.0
    distinct_steps = set() if steps is None else {steps[index] for index in recipe}
    if len(distinct_steps) == 1 and min(distinct_steps) > 0:
        # This grid holds the step's multiples exactly, and is too fine to move an offset noticeably.
        return min(distinct_steps) / 2**16
    return 2.0**-24
