"""One recording's Parquet file."""

import hashlib
import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from seizgpu.data.preprocessing import UNLABELLED
from seizgpu.data.store._manifest import format_version
from seizgpu.data.store._table import RowNames, index_columns

_METADATA_KEY = b"seizgpu"
_ROWS_PER_READ = 2**14
# Features hardly compress, and nobody skips files by their range.
_WRITING: dict[str, Any] = {
    "use_dictionary": ["subject", "recording", "channel", "other"],
    "compression": {"start": "snappy", "label": "snappy"},
    "write_statistics": list(index_columns(has_pairs=True)),
}


def file_name(recording: str) -> str:
    """A flat name that no recording's name can steer, and that Parquet readers do not skip."""
    readable = re.sub(r"[^A-Za-z0-9-]+", "_", recording)[-100:].strip("_-") or "recording"
    return f"{readable}-{hashlib.sha256(recording.encode()).hexdigest()[:10]}.parquet"


class StoredFile(NamedTuple):
    """What a recording's file says of itself.

    Attributes
    ----------
    settings : dict
        Those of the store when the file was written.
    facts : dict
        The recording's, as in the manifest.
    features : list of str
        The feature columns that hold values.
    empty_features : list of str
        Those that hold only nulls, and are there so that all of a store's files have the same columns.
    """

    path: Path
    settings: dict[str, Any]
    facts: dict[str, Any]
    features: list[str]
    empty_features: list[str]


def _described(path: Path, schema: pa.Schema) -> StoredFile:
    metadata = json.loads(schema.metadata[_METADATA_KEY])
    empty = metadata.get("empty_features", [])
    index = index_columns("pairs" in metadata["settings"])
    features = [name for name in schema.names if name not in index and name not in empty]
    return StoredFile(path, metadata["settings"], metadata["recording"], features, empty)


def stored_file(path: Path) -> StoredFile | None:
    """Describe a file, or return None if it is missing, damaged or not ours."""
    try:
        return _described(path, pq.read_schema(path))
    except (OSError, ValueError, KeyError, TypeError):
        return None


@contextmanager
def parquet_writer(
    path: Path, settings: dict[str, Any], facts: dict[str, Any], names: Sequence[str], empty: Sequence[str]
) -> Iterator[pq.ParquetWriter]:
    """Write a file with the feature columns `names`, of which those in `empty` hold no values."""
    metadata = {"format_version": format_version(settings), "settings": settings, "recording": facts}
    if empty:
        metadata["empty_features"] = list(empty)
    fields = {**index_columns("pairs" in settings), **dict.fromkeys(names, pa.float64())}
    schema = pa.schema(fields, {_METADATA_KEY: json.dumps(metadata)})
    with (
        path.open("wb") as file,
        pa.output_stream(file, buffer_size=2**16) as buffered,
        pq.ParquetWriter(buffered, schema, **_WRITING) as writer,
    ):
        yield writer


class ColumnReader:
    """Reads some of a file's columns from top to bottom, so that a long recording need not fit in memory.

    Opening raises OSError if the file is no longer the one that `stored` describes.
    """

    def __init__(self, stored: StoredFile, columns: Sequence[str]) -> None:
        self._file = pq.ParquetFile(stored.path)
        if _described(stored.path, self._file.schema_arrow).facts["digest"] != stored.facts["digest"]:
            self.close()
            raise OSError(f"{stored.path} was replaced while it was being read. Run the command again.")
        self._batches = self._file.iter_batches(_ROWS_PER_READ, columns=list(columns), use_threads=False)
        self._held: list[pa.RecordBatch] = []

    def take(self, n_rows: int) -> pa.Table:
        """The next rows."""
        while sum(map(len, self._held)) < n_rows:
            self._held.append(next(self._batches))
        table = pa.Table.from_batches(self._held)
        self._held = table.slice(n_rows).to_batches()
        return table.slice(0, n_rows)

    def close(self) -> None:
        self._file.close()


def read_rows(
    file: Path, entry: dict[str, Any], columns: list[str]
) -> tuple[str | None, np.ndarray, np.ndarray, np.ndarray]:
    """One recording's subject, and its windows' starts, labels and ``(window, channel, column)`` values."""
    with pq.ParquetFile(file) as opened:
        # A file that the user has rewritten with other tools no longer describes itself.
        schema = opened.schema_arrow
        facts = _described(file, schema).facts if _METADATA_KEY in (schema.metadata or {}) else {}
        # A run can be killed between replacing a file and recording that.
        if any(key in facts and facts[key] != entry.get(key) for key in ("content", "channels", "rows")):
            raise ValueError(f"{file} does not match the store's manifest. Run featurize on the store again.")
        table = opened.read(["subject", "start", "label", *dict.fromkeys(columns)], use_threads=False)
    per_window = RowNames.of_facts(entry).per_window
    values = np.empty((len(table), len(columns)))
    for place, name in enumerate(columns):
        values[:, place] = table[name].to_numpy()
    return (
        table["subject"][0].as_py() if len(table) else None,
        table["start"].to_numpy()[::per_window].copy(),
        table["label"].fill_null(UNLABELLED).to_numpy()[::per_window].copy(),
        values.reshape(len(table) // per_window, per_window, len(columns)),
    )
