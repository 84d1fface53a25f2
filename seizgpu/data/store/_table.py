"""A store's rows as an Arrow table.

Columns are built from buffers: ``pyarrow.array`` would import pandas, which takes longer than a small run.
"""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from seizgpu.data.preprocessing import UNLABELLED

INDEX_COLUMNS = {
    "subject": pa.string(),
    "recording": pa.string(),
    "channel": pa.string(),
    "start": pa.float64(),
    "label": pa.int8(),
}


_INDEX_OF_PAIRS = {"subject": None, "recording": None, "channel": None, "other": pa.string()} | INDEX_COLUMNS


def index_columns(has_pairs: bool) -> dict[str, pa.DataType]:
    """The columns before the features. A store of pairs names each pair's second channel in ``other``."""
    return _INDEX_OF_PAIRS if has_pairs else INDEX_COLUMNS


class RowNames(NamedTuple):
    """What a window's rows stand for: channels, or else pairs of `channels` and `others`."""

    channels: Sequence[str]
    others: Sequence[str] | None

    @classmethod
    def of(cls, channels: Sequence[str], pairs: str | Sequence[Sequence[str]] | None) -> "RowNames":
        """`pairs` is None, "all", or pairs of names."""
        if pairs is None:
            return cls(channels, None)
        firsts, seconds = zip(*(combinations(channels, 2) if pairs == "all" else pairs), strict=True)
        return cls(firsts, seconds)

    @classmethod
    def of_facts(cls, facts: Mapping[str, Any]) -> "RowNames":
        return cls.of(facts["channels"], facts.get("pairs"))

    @property
    def per_window(self) -> int:
        return len(self.channels)


def _numbers(values: np.ndarray, valid: np.ndarray | None = None) -> pa.Array:
    """An array of `values`, with nulls where `valid` is false."""
    validity = None
    if valid is not None and not valid.all():
        validity = pa.py_buffer(np.packbits(valid, bitorder="little"))
    return pa.Array.from_buffers(
        pa.from_numpy_dtype(values.dtype), len(values), [validity, pa.py_buffer(values)]
    )


def _repeated(texts: Sequence[str], times: int) -> pa.Array:
    """An array of all the texts in turn, so many times over."""
    encoded = [text.encode() for text in texts]
    # Arrow keeps strings as one run of bytes, and the offset at which each begins.
    offsets = np.zeros(len(texts) * times + 1, np.int32)
    np.cumsum(np.tile([len(text) for text in encoded], times), out=offsets[1:])
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded) * times)]
    return pa.Array.from_buffers(pa.string(), len(offsets) - 1, buffers)


def feature_table(
    recording: str,
    subject: str | None,
    names: RowNames,
    start: np.ndarray,
    label: np.ndarray,
    features: Mapping[str, Any],
) -> pa.Table:
    """One row for each window and channel, or for each window and pair.

    Each of the `features` is a ``(window, row)`` array, an Arrow column, or None for a column of nulls.
    """
    rows = len(start) * names.per_window
    labels = label.repeat(names.per_window)
    columns = [
        pa.nulls(rows, pa.string()) if subject is None else _repeated([subject], rows),
        _repeated([recording], rows),
        _repeated(names.channels, len(start)),
        *([] if names.others is None else [_repeated(names.others, len(start))]),
        _numbers(start.repeat(names.per_window)),
        _numbers(labels, labels != UNLABELLED),
    ]
    for values in features.values():
        if values is None:
            columns.append(pa.nulls(rows, pa.float64()))
        elif isinstance(values, np.ndarray):
            columns.append(_numbers(np.ascontiguousarray(values, dtype=np.float64).ravel()))
        else:
            columns.append(values)
    return pa.Table.from_arrays(columns, [*index_columns(names.others is not None), *features])
