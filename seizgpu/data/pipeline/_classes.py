"""Classes of whole recordings: Bonn's sets, or the folders that they lie in."""

from collections.abc import Sequence
from pathlib import PurePosixPath
from typing import Any, NamedTuple

from seizgpu._messages import some
from seizgpu.data.annotations import is_seizure
from seizgpu.data.readers import set_letters


class Classes(NamedTuple):
    names: list[str]
    seizures: list[int]
    # Each recording's class; one that has none is missing.
    of: dict[str, int]


def folders_of(entries: dict[str, Any]) -> list[str]:
    """The folders that some recordings lie in, and others do not."""
    parents = [PurePosixPath(name).parts[:-1] for name in entries]
    return [
        folder
        for folder in dict.fromkeys(part for each in parents for part in each)
        if not all(folder in each for each in parents)
    ]


def _bonn_classes(classes: Sequence[str], entries: dict[str, Any]) -> Classes:
    groups = [set_letters(group) for group in classes]
    letters = "".join(groups)
    if len(set(letters)) < len(letters):
        raise ValueError(
            f"data.classes must be at least 2 groups that share no set, such as [ZO,NF,S], got {classes!r}."
        )
    if missing := sorted(set(letters) - {entry["bonn_set"] for entry in entries.values()}):
        raise ValueError(f"data.classes names set {', '.join(missing)}, which data.path does not hold.")
    of = {
        name: number
        for name, entry in entries.items()
        for number, group in enumerate(groups)
        if entry["bonn_set"] in group
    }
    return Classes(groups, [number for number, group in enumerate(groups) if "S" in group], of)


def _folder_classes(classes: Sequence[str], entries: dict[str, Any]) -> Classes:
    members = [name.casefold().split("+") for name in classes]
    present = folders_of(entries)
    if missing := [
        folder for folders in members for folder in folders if folder not in map(str.casefold, present)
    ]:
        raise ValueError(
            "data.classes names folders, or for Bonn its sets. "
            f"This is other data than Bonn, with no folder {missing[0]!r}. "
            f"Its folders are: {some(present, 12) or 'none'}."
        )
    of = {}
    for name in entries:
        own = set(PurePosixPath(name.casefold()).parts[:-1])
        if len(numbers := [number for number, folders in enumerate(members) if own & set(folders)]) > 1:
            raise ValueError(f"{name} lies in the folders of several of data.classes.")
        if numbers:
            of[name] = numbers[0]
    return Classes(
        list(classes), [number for number, folders in enumerate(members) if any(map(is_seizure, folders))], of
    )


def find_classes(classes: Any, entries: dict[str, Any]) -> Classes:
    if not isinstance(classes, list | tuple) or len(classes) < 2:
        raise ValueError(
            "data.classes must be at least 2 groups, such as [interictal,ictal] or [ZO,NF,S], got "
            f"{classes!r}."
        )
    bonn = all(entry["bonn_set"] for entry in entries.values())
    return (_bonn_classes if bonn else _folder_classes)([str(name) for name in classes], entries)
