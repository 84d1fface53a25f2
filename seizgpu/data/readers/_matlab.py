"""MATLAB files as Python values, the same for version 7.3 and for older ones."""

from pathlib import Path
from typing import Any

import numpy as np


def mat_variables(path: Path) -> dict[str, Any]:
    """A struct is a dict, and a cell array is a list or an array of objects. Axes of length 1 are dropped."""
    import h5py

    if h5py.is_hdf5(path):
        import pymatreader

        return pymatreader.read_mat(path)
    from scipy.io import loadmat

    return loadmat(path, simplify_cells=True, appendmat=False)


def cells_of(value: Any) -> list[Any]:
    """The items of a cell array. One of a single item has been loaded as that item."""
    if isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype.kind in "OU"):
        return list(np.ravel(value)) if isinstance(value, np.ndarray) else value
    return [value]


def records_of(value: Any, field: str) -> list[dict[str, Any]]:
    """The elements of a struct array that has this field. Version 7.3 gives it as one dict of lists."""
    if not isinstance(value, dict):
        return [each for each in cells_of(value) if isinstance(each, dict) and field in each]
    if field not in value:
        return []
    if not isinstance(value[field], list):
        return [value]
    return [{name: column[index] for name, column in value.items()} for index in range(len(value[field]))]


def number_of(value: Any, default: float) -> float:
    """A scalar field's value, or `default` if the field is missing, empty or text."""
    values = np.ravel(value)
    if values.size != 1 or values.dtype.kind not in "fiub" or np.isnan(values[0]):
        return default
    return float(values[0])


def text_of(value: Any) -> str:
    """A field as text. A whole number loses its decimal point, and an empty field is an empty string."""
    if isinstance(value, str):
        return value.strip()
    number = number_of(value, np.nan)
    return "" if np.isnan(number) else f"{number:.15g}"
