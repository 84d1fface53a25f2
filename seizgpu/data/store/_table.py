"""A store's rows as an Arrow table.

Columns are built from buffers: ``pyarrow.array`` would import pandas, which takes longer than a small run.
"""

from collections.abc import Mapping, Sequence
from typing import Any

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
    channels: Sequence[str],
    start: np.ndarray,
    label: np.ndarray,
    features: Mapping[str, Any],
) -> pa.Table:
    """One row for each window and channel.

    Each of the `features` is a ``(window, channel)`` array, an Arrow column, or None for a column of nulls.
    """
    rows = len(start) * len(channels)
    labels = label.repeat(len(channels))
    columns = [
        pa.nulls(rows, pa.string()) if subject is None else _repeated([subject], rows),
        _repeated([recording], rows),
        _repeated(channels, len(start)),
        _numbers(start.repeat(len(channels))),
        _numbers(labels, labels != UNLABELLED),
    ]
    for values in features.values():
        if values is None:
            columns.append(pa.nulls(rows, pa.float64()))
        elif isinstance(values, np.ndarray):
            columns.append(_numbers(np.ascontiguousarray(values, dtype=np.float64).ravel()))
        else:
            columns.append(values)
    return pa.Table.from_arrays(columns, [*INDEX_COLUMNS, *features])
