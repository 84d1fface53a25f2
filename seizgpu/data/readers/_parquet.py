"""Tables of samples in Parquet. Their columns are read as those of a text table are."""

import json
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from seizgpu.data._recording import ReadOptions, Recording
from seizgpu.data.readers._cells import Cells
from seizgpu.data.readers._sidecars import Sidecars
from seizgpu.data.readers._table_columns import parse_heading
from seizgpu.data.readers._tables import from_cells

_FEWEST_ROWS = 16
# Tables of features, predictions or events have these columns, and samples do not.
_OTHER_TABLES = ({"recording", "start"}, {"onset", "duration"}, {"onset", "end"})
_TICKS_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


def _is_number(kind: pa.DataType) -> bool:
    return pa.types.is_floating(kind) or pa.types.is_integer(kind)


def holds_samples(path: Path) -> bool:
    """Whether a Parquet file is mostly columns of numbers. A damaged one counts, so that it fails by name."""
    try:
        with pq.ParquetFile(path) as file:
            schema = file.schema_arrow
            n_rows = file.metadata.num_rows
    except pa.ArrowException:
        return True
    names = {name.lower() for name in schema.names}
    if n_rows < _FEWEST_ROWS or any(columns <= names for columns in _OTHER_TABLES):
        return False
    signals = [field for field in schema if parse_heading(field.name).role is None]
    n_numeric = sum(_is_number(field.type) for field in signals)
    return n_numeric > 0 and 2 * n_numeric >= len(signals)


def _column(name: str, values: pa.ChunkedArray) -> tuple[str, np.ndarray]:
    kind = values.type
    if pa.types.is_timestamp(kind) or pa.types.is_duration(kind):
        import pyarrow.compute as pc  # It is slow to import, and few runs come here.

        ticks = values.cast(pa.int64())
        since_first = pc.subtract(ticks, pc.min(ticks)).cast(pa.float64(), safe=False).to_numpy()
        return f"time {name} (s)", since_first / _TICKS_PER_SECOND[kind.unit]
    if _is_number(kind) or pa.types.is_boolean(kind):
        # pandas saves an index without a name under such a one.
        return "index" if name.startswith("__index_level_") else name, values.cast(
            pa.float64(), safe=False
        ).to_numpy()
    return name, np.array(["" if value is None else str(value) for value in values.to_pylist()], object)


def _stated(schema: pa.Schema) -> str:
    """The file's metadata, a DataFrame's attrs among it, as lines of "key: value"."""
    metadata = {
        key.decode(): value.decode(errors="replace") for key, value in (schema.metadata or {}).items()
    }
    with suppress(ValueError, TypeError):
        metadata |= json.loads(metadata.pop("PANDAS_ATTRS", "{}"))
        metadata |= json.loads(metadata.pop("pandas", "{}")).get("attributes") or {}
    return "\n".join(f"{key}: {value}" for key, value in metadata.items())


def read_parquet(path: Path, options: ReadOptions, sidecars: Sidecars) -> Recording:
    with pq.ParquetFile(path) as file:
        table = file.read(use_threads=False)
    names, columns = zip(*map(_column, table.column_names, table.columns), strict=True)
    cells = Cells(list(names), list(columns), 1 + np.arange(len(table)), ",", ".", _stated(table.schema))
    return from_cells(cells, options, sidecars)
