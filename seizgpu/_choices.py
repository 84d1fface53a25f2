"""The message for a name that is not among the valid ones, with a guess at what was meant."""

import re
from collections.abc import Iterable
from difflib import SequenceMatcher
from typing import Any

_LEAST_LIKENESS = 0.6
_SHORTEST_ABBREVIATION = 3


def _likeness(wrong: str, name: str) -> float:
    """How alike two names are, from 0 to 1, in any letter case.

    The words that they share are left out, or every entropy would be like every other.
    """
    wrong_words = re.split(r"[._]", wrong.casefold())
    name_words = re.split(r"[._]", name.casefold())
    wrong_rest = "".join(word for word in wrong_words if word not in name_words)
    name_rest = "".join(word for word in name_words if word not in wrong_words)
    is_long_enough = not wrong_rest or len(wrong_rest) >= _SHORTEST_ABBREVIATION
    if is_long_enough and name_rest.startswith(wrong_rest):
        # Of the names that it abbreviates, the shortest is the likeliest.
        return _LEAST_LIKENESS + (1 - _LEAST_LIKENESS) * len(wrong) / len(name)
    return SequenceMatcher(None, wrong_rest, name_rest).ratio()


def _nearest_name(wrong: Any, valid: Iterable[Any]) -> str | None:
    """The valid name that `wrong` is most like, or None if none is like it."""
    if not isinstance(wrong, str) or not wrong:
        return None
    likeness_of = {name: _likeness(wrong, name) for name in valid if isinstance(name, str) and name}
    alike = [name for name, likeness in likeness_of.items() if likeness >= _LEAST_LIKENESS]
    return max(alike, key=lambda name: likeness_of[name], default=None)


def unknown_choice(
    what: str, wrong: Any, valid: Iterable[Any], *, listed_as: str = "values", meant: str | None = None
) -> str:
    """The message for a choice that does not exist. It suggests `meant`, or else the nearest valid one."""
    choices = list(valid)
    sentences = [f"Unknown {what} {wrong!r}."]
    if suggestion := meant or _nearest_name(wrong, choices):
        sentences.append(f"Did you mean {suggestion!r}?")
    listed = ", ".join(map(str, choices)) or "none"
    sentences.append(f"Valid {listed_as}: {listed}.")
    return " ".join(sentences)
