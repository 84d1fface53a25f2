"""Argument checks that give every error the same form, and the limits they enforce."""

import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

from seizgpu._choices import unknown_choice

MAX_PATTERN_ORDER = 8
MAX_SOFT_PATTERN_ORDER = 6
MAX_TEMPLATE_ORDER = 32
MAX_BINS = 2**20
MAX_WAVELET_LEVEL = 20
MAX_WINDOW_SAMPLES = 2**22


def check_int(name: str, value: Any, least: int, most: int | None = None) -> None:
    """Raise ValueError unless `value` is a whole number within the limits."""
    # Asking for `int` first spares the slow test of an abstract class.
    whole = isinstance(value, (int, Integral)) and not isinstance(value, bool)
    if not whole or value < least or (most is not None and value > most):
        limit = f"of at least {least}" if most is None else f"from {least} to {most}"
        raise ValueError(f"{name} must be a whole number {limit}, got {value!r}.")


def check_number(
    name: str,
    value: Any,
    *,
    least: float = -math.inf,
    above: float = -math.inf,
    most: float = math.inf,
    below: float = math.inf,
) -> None:
    """Raise ValueError unless `value` is a finite number within the limits."""
    real = isinstance(value, Real) and not isinstance(value, bool)
    if not real or not (least <= value <= most and above < value < below):
        limits = [("at least", least), ("above", above), ("at most", most), ("below", below)]
        stated = " and ".join(f"{word} {limit:g}" for word, limit in limits if math.isfinite(limit))
        raise ValueError(f"{name} must be a finite number{' ' if stated else ''}{stated}, got {value!r}.")


def check_flag(name: str, value: Any) -> None:
    """Raise ValueError unless `value` is true or false."""
    if value not in (True, False):
        raise ValueError(f"{name} must be true or false, got {value!r}.")


def check_option(name: str, value: Any, allowed: Iterable[Any]) -> None:
    """Raise ValueError, listing the valid values, unless `value` is among them."""
    valid = list(allowed)
    if value not in valid:
        raise ValueError(unknown_choice(name, value, valid))
