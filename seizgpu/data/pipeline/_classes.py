"""Classes of whole recordings: Bonn's sets, the folders that they lie in, or words in their names."""

import re
from collections.abc import Sequence
from itertools import chain
from pathlib import PurePosixPath
from typing import Any, NamedTuple

from seizgpu._messages import some
from seizgpu.data.annotations import is_seizure
from seizgpu.data.readers import set_letters

_CLASS_WORD = re.compile(
    r"(?i)(?:non|no|pre|post|inter)?\W?(?:ictal|seizures?|sz)|background|baseline|normal|healthy"
)


class Classes(NamedTuple):
    """The classes' names, the numbers of those that mean a seizure, and the number of each recording's class.

    A recording that is in no class is missing from `number_of`.
    """

    names: list[str]
    seizures: list[int]
    number_of: dict[str, int]


def folders_of(entries: dict[str, Any]) -> list[str]:
    """The folders that some recordings lie in, and others do not."""
    paths = [PurePosixPath(name).parts[:-1] for name in entries]
    folders = dict.fromkeys(folder for path in paths for folder in path)
    return [folder for folder in folders if not all(folder in path for path in paths)]


def _bonn_classes(classes: Sequence[str], entries: dict[str, Any]) -> Classes:
    groups = [set_letters(group) for group in classes]
    letters = "".join(groups)
    if len(set(letters)) < len(letters):
        raise ValueError(
            f"data.classes must be at least 2 groups that share no set, such as [ZO,NF,S], got {classes!r}."
        )
    if missing := sorted(set(letters) - {entry["bonn_set"] for entry in entries.values()}):
        raise ValueError(f"data.classes names set {', '.join(missing)}, which data.path does not hold.")
    number_of = {
        name: number
        for name, entry in entries.items()
        for number, group in enumerate(groups)
        if entry["bonn_set"] in group
    }
    seizures = [number for number, group in enumerate(groups) if "S" in group]
    return Classes(groups, seizures, number_of)


def _words_in(name: str) -> list[str]:
    """The words and numbers in a file's own name. A prefix such as "non" is joined to the word after it."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", PurePosixPath(name).name)
    joined = re.sub(r"(?<![a-z])(non|not|no|pre|post|inter)[\W_]+(?=[a-z])", r"\1", spaced.casefold())
    return re.findall(r"[^\W\d_]+|\d+", joined)


def _match_length(term: str, words: list[str]) -> int:
    """The length of a term if some consecutive words spell it, and otherwise 0."""
    wanted = re.sub(r"[\W_]+", "", term)
    runs = (
        "".join(words[first:stop]) for first in range(len(words)) for stop in range(first + 1, len(words) + 1)
    )
    return len(wanted) if wanted in runs else 0


def suggested_classes(entries: dict[str, Any]) -> list[str]:
    """The folders, or else the words in the names, that look as if they were classes."""
    folders = folders_of(entries)
    words = dict.fromkeys(word for name in entries for word in _words_in(name) if _CLASS_WORD.fullmatch(word))
    if len(words) >= 2 and not any(map(_CLASS_WORD.fullmatch, folders)):
        return sorted(words, key=is_seizure)
    return folders if 2 <= len(folders) <= 6 else []


def _numbers_of(name: str, terms_by_class: list[list[str]], folders: set[str]) -> list[int]:
    """The classes that a recording is in. A term that is no folder's name is looked for in the file's own."""
    own_folders = set(PurePosixPath(name.casefold()).parts[:-1])
    by_folder = [number for number, terms in enumerate(terms_by_class) if own_folders & folders & set(terms)]
    words = _words_in(name)
    lengths = [
        max((_match_length(term, words) for term in terms if term not in folders), default=0)
        for terms in terms_by_class
    ]
    # Of "seizure" and "seizure_free", the longer one is meant.
    by_word = [number for number, length in enumerate(lengths) if length == max(lengths) > 0]
    return sorted({*by_folder, *by_word})


def _named_classes(classes: Sequence[str], entries: dict[str, Any]) -> Classes:
    terms_by_class = [name.casefold().split("+") for name in classes]
    present = folders_of(entries)
    folders = set(map(str.casefold, present))
    for term in chain(*terms_by_class):
        if term not in folders and not any(_match_length(term, _words_in(name)) for name in entries):
            raise ValueError(
                "data.classes names folders or words in the files' names, or for Bonn its sets. These "
                f"recordings are not the Bonn data, and they have no folder {term!r} and no such word in "
                f"their names. Their folders are: {some(present, 12) or 'none'}."
            )
    number_of = {}
    for name in entries:
        numbers = _numbers_of(name, terms_by_class, folders)
        if len(numbers) > 1:
            raise ValueError(
                f"{name} matches several of data.classes, by its folders or by the words in its name. "
                "Move or rename it so that it matches one."
            )
        if numbers:
            number_of[name] = numbers[0]
    seizures = [number for number, terms in enumerate(terms_by_class) if any(map(is_seizure, terms))]
    return Classes(list(classes), seizures, number_of)


def find_classes(classes: Any, entries: dict[str, Any]) -> Classes:
    if not isinstance(classes, list | tuple) or len(classes) < 2:
        raise ValueError(
            "data.classes must be at least 2 groups, such as [interictal,ictal] or [ZO,NF,S], got "
            f"{classes!r}."
        )
    names = [str(name) for name in classes]
    if all(entry["bonn_set"] for entry in entries.values()):
        return _bonn_classes(names, entries)
    return _named_classes(names, entries)
