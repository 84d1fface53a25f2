"""The pairs of channels for which a store has rows."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

from seizgpu._messages import some
from seizgpu.data._errors import RecordingError
from seizgpu.data.preprocessing import channel_key, find_channel

# "all", or pairs of channels by name.
NamedPairs = str | Sequence[Sequence[str]]


def checked_pairs(pairs: Any) -> NamedPairs | None:
    """The user's choice of pairs as plain values."""
    if pairs is None or (isinstance(pairs, str) and pairs == "all"):
        return pairs
    listed = [] if isinstance(pairs, str) or not hasattr(pairs, "__iter__") else list(pairs)
    if listed == ["all"]:
        return "all"
    are_pairs = all(
        not isinstance(pair, str) and hasattr(pair, "__len__") and len(pair) == 2 for pair in listed
    )
    if not listed or not are_pairs:
        raise ValueError(
            f"pairs must be all, or a list of pairs of channels such as [[F7,T7],[F8,T8]], got {pairs!r}."
        )
    named = [[str(first), str(second)] for first, second in listed]
    seen = set()
    for first, second in named:
        key = channel_key(first), channel_key(second)
        if key in seen:
            raise ValueError(f"pairs lists [{first},{second}] twice.")
        seen.add(key)
    return named


def _place_of(name: str, channels: Sequence[str]) -> int:
    recipe = find_channel(name, list(channels))
    if recipe is None:
        raise RecordingError(
            f"The key pairs asks for the channel {name}, but it has only these: {some(channels, 30)}."
        )
    if list(recipe.values()) != [1]:
        raise RecordingError(
            f"The key pairs asks for the channel {name}, which must first be derived. "
            "List it in channels=[...], or set montage=bipolar."
        )
    return next(iter(recipe))


def pair_places(pairs: NamedPairs, channels: Sequence[str]) -> list[tuple[int, int]]:
    """Each pair as the places of its two channels among a recording's."""
    if pairs != "all":
        return [(_place_of(first, channels), _place_of(second, channels)) for first, second in pairs]
    if len(channels) < 2:
        raise RecordingError("The recording has one channel, so it has no pairs.")
    return list(combinations(range(len(channels)), 2))


def rows_per_window(pairs: NamedPairs | None, n_channels: int) -> int:
    if pairs is None:
        return n_channels
    return n_channels * (n_channels - 1) // 2 if pairs == "all" else len(pairs)
