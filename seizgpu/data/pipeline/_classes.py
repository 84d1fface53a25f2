"""Classes of whole recordings: Bonn's sets, or the folders that they lie in."""

from collections.abc import Sequence
from itertools import chain
from pathlib import PurePosixPath
from typing import Any, NamedTuple

from seizgpu._messages import some
from seizgpu.data.annotations import is_seizure
from seizgpu.data.readers import set_letters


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


def _folder_classes(classes: Sequence[str], entries: dict[str, Any]) -> Classes:
    folders_by_class = [name.casefold().split("+") for name in classes]
    present = folders_of(entries)
    for folder in chain(*folders_by_class):
        if folder not in map(str.casefold, present):
            raise ValueError(
                "data.classes names folders, or for Bonn its sets. "
                f"This is other data than Bonn, with no folder {folder!r}. "
                f"Its folders are: {some(present, 12) or 'none'}."
            )
    number_of = {}
    for name in entries:
        own_folders = set(PurePosixPath(name.casefold()).parts[:-1])
        numbers = [number for number, folders in enumerate(folders_by_class) if own_folders & set(folders)]
        if len(numbers) > 1:
            raise ValueError(f"{name} lies in the folders of several of data.classes.")
        if numbers:
            number_of[name] = numbers[0]
    seizures = [number for number, folders in enumerate(folders_by_class) if any(map(is_seizure, folders))]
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
    return _folder_classes(names, entries)
