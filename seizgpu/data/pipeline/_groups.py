"""The groups of examples that a split must keep whole."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components


def _joined_by_copies(group: np.ndarray, originals: pd.Series) -> np.ndarray:
    """Give one number to all groups that hold copies of one recording. Both inputs are by recording."""
    # The graph has a node for each group and one for each original, and each recording links the two.
    original_node = group.max() + 1 + originals.factorize()[0]
    n_nodes = original_node.max() + 1
    links = coo_array((np.ones(len(group)), (group, original_node)), shape=(n_nodes, n_nodes))
    _, component = connected_components(links, directed=False)
    return component[group]


def group_numbers(index: pd.DataFrame, by_patient: bool) -> np.ndarray:
    """Each example's group: its patient or else its recording, joined with any that holds a copy of it."""
    recording_of_example, names = index["recording"].factorize(sort=True)
    _, first_examples = np.unique(recording_of_example, return_index=True)
    recordings = index.iloc[first_examples]
    keys = [
        f"p{patient}" if by_patient and isinstance(patient, str) else f"r{name}"
        for patient, name in zip(recordings["patient"], names, strict=True)
    ]
    _, group = np.unique(keys, return_inverse=True)
    if "original" in index:
        group = _joined_by_copies(group, recordings["original"])
    return group[recording_of_example]


def data_set_of(recording: str, subject: str | None) -> str:
    """The folders above a recording's patient's own folder. Without such a folder, its first folder."""
    folders = recording.split("/")[:-1]
    for depth, folder in enumerate(folders):
        if folder.startswith("sub-") or (
            subject is not None and subject in (folder, "/".join(folders[: depth + 1]))
        ):
            return "/".join(folders[:depth])
    return "/".join(folders[:1])


def data_set_numbers(recordings: Iterable[tuple[str, str | None]]) -> np.ndarray:
    """A number for the data set of each recording, which is given by its name and its subject."""
    return np.unique([data_set_of(name, subject) for name, subject in recordings], return_inverse=True)[1]
