"""How annotation files are named after their recordings."""

import re
from pathlib import Path, PurePosixPath

from seizgpu.data.annotations.formats import FORMATS

_RANK_OF_ENDING = {ending: rank for each in FORMATS for ending, rank in each.endings.items()}
_TABLES = (".csv", ".tsv", ".txt", ".xlsx")
_WORDS = ("events", "seizures", "annotations", "annotation", "annot", "labels")
_WORDED_TABLES = [f"{joint}{word}{table}" for word in _WORDS for joint in "_-." for table in _TABLES]

# A file with one of these endings is an annotation, whatever it holds.
CERTAIN_ENDINGS = tuple(sorted(_RANK_OF_ENDING, key=_RANK_OF_ENDING.__getitem__))
# A file with one of these may be an annotation. The most trusted come first.
POSSIBLE_ENDINGS = tuple(dict.fromkeys([*CERTAIN_ENDINGS, *_TABLES, *_WORDED_TABLES]))
_LONGEST_FIRST = sorted(POSSIBLE_ENDINGS, key=len, reverse=True)


def stem(path: Path | PurePosixPath) -> str:
    """A file's name without its extension, a compressed one included."""
    name = path.name.removesuffix(".gz")
    return name[: name.rindex(".")] if "." in name[1:-1] else name


def events_stem(name: str) -> str:
    """What BIDS puts before ``_events.tsv`` for the recording of this name."""
    return re.sub(r"_i?eeg$", "", name, flags=re.IGNORECASE)


def _ending(path: Path) -> str:
    name = path.name.lower()
    return next((ending for ending in _LONGEST_FIRST if name.endswith(ending)), path.suffix)


def sidecar_stem(path: Path) -> str:
    """The stem of the recording that an annotation file is named after."""
    for each in FORMATS:
        if (own_way := each.named_after(path)) is not None:
            return own_way
    return path.name[: len(path.name) - len(_ending(path))]


def trust_rank(path: Path) -> int:
    """The place of a possible annotation among a recording's others. The lowest is trusted most."""
    return POSSIBLE_ENDINGS.index(_ending(path))
