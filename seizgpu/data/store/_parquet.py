"""The feature store: one Parquet file per recording, and a manifest.

Each file is renamed into place when complete and carries the digest of its input, so the files
alone say what is done. The manifest sums them up; writers merge into it under a lock.
"""

import hashlib
import json
import re
import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from filelock import FileLock

from seizgpu import __version__
from seizgpu._files import PARTIAL, PathLike, as_json, atomic, write_text
from seizgpu.data.preprocessing import UNLABELLED
from seizgpu.data.store._table import INDEX_COLUMNS

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1
MANIFEST = "_manifest.json"
_METADATA_KEY = b"seizgpu"
_SECONDS_BETWEEN_SAVES = 5.0
# Features hardly compress, and nobody skips files by their range.
_WRITING: dict[str, Any] = {
    "use_dictionary": ["subject", "recording", "channel"],
    "compression": {"start": "snappy", "label": "snappy"},
    "write_statistics": list(INDEX_COLUMNS),
}


def file_name(recording: str) -> str:
    """A flat name that no recording's name can steer, and that Parquet readers do not skip."""
    readable = re.sub(r"[^A-Za-z0-9-]+", "_", recording)[-100:].strip("_-") or "recording"
    return f"{readable}-{hashlib.sha256(recording.encode()).hexdigest()[:10]}.parquet"


def read_manifest(folder: Path) -> dict[str, Any]:
    try:
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        version = manifest["format_version"]
    except FileNotFoundError:
        raise FileNotFoundError(f"{folder} is not a feature store: it has no {MANIFEST}.") from None
    except (ValueError, KeyError, TypeError):
        raise ValueError(
            f"{folder / MANIFEST} is damaged. Delete it and run featurize again; finished files are kept."
        ) from None
    if version != FORMAT_VERSION:
        raise ValueError(
            f"{folder} has store format {version}, and this release reads {FORMAT_VERSION}. Upgrade seizgpu."
        )
    return manifest


def _manifest_text(head: dict[str, Any], entries: dict[str, Any]) -> str:
    """JSON with a line for each recording: indenting those too would take ten times as long."""

    def line(name: str) -> str:
        try:
            return json.dumps({name: entries[name]}, ensure_ascii=False, allow_nan=False)[1:-1]
        except ValueError:
            return as_json({name: entries[name]}).strip()[1:-1]

    lines = ",\n  ".join(map(line, entries))
    return f'{as_json(head).strip()[:-1].rstrip()},\n "recordings": {{\n  {lines}\n }}\n}}\n'


def _file_metadata(path: Path) -> dict[str, Any]:
    try:
        return json.loads(pq.read_schema(path).metadata[_METADATA_KEY])
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def stored_dtype(folder: Path) -> str | None:
    """The precision of the features that a store holds already."""
    files = map(_file_metadata, folder.glob("*.parquet"))
    return next((metadata["settings"]["dtype"] for metadata in files if metadata), None)


def _differences(old: Any, new: Any, key: str = "") -> Iterator[str]:
    # The order of the features is that of the columns. Elsewhere a missing key is one that was not set.
    both = isinstance(old, dict) and isinstance(new, dict)
    if both and (key not in ("features", "bands") or list(old) == list(new)):
        # A user's feature is the same whether a script or a package registers it.
        for name in (name for name in old | new if name != "_package"):
            yield from _differences(old.get(name), new.get(name), name)
    elif key == "_code" and old != new:
        yield "the code of a feature has changed"
    elif old != new or isinstance(old, dict):
        shown = [list(value) if isinstance(value, dict) else value for value in (old, new)]
        yield f"{key} is {shown[0]} there and {shown[1]} here"


def same_settings(old: Any, new: Any) -> bool:
    return old == new or next(_differences(old, new), None) is None


def read_rows(
    file: Path, channels: int, columns: list[str]
) -> tuple[str | None, np.ndarray, np.ndarray, np.ndarray]:
    """One recording's subject, and its windows' starts, labels and ``(window, channel, column)`` values."""
    with pq.ParquetFile(file) as opened:
        table = opened.read(["subject", "start", "label", *columns], use_threads=False)
    values = np.empty((len(table), len(columns)))
    for place, name in enumerate(columns):
        values[:, place] = table[name].to_numpy()
    return (
        table["subject"][0].as_py() if len(table) else None,
        table["start"].to_numpy()[::channels].copy(),
        table["label"].fill_null(UNLABELLED).to_numpy()[::channels].copy(),
        values.reshape(len(table) // channels, channels, len(columns)),
    )


def check_room(folder: Path, needed: int, what: str, cure: str) -> None:
    """Refuse to begin writing `needed` bytes where they will not fit."""
    if needed > (free := free_bytes(folder)):
        raise ValueError(
            f"{what} would take {needed / 1e9:.3g} GB, but {folder} has {free / 1e9:.3g} GB free. {cure}"
        )


def free_bytes(folder: Path) -> int:
    return shutil.disk_usage(
        next(path for path in (folder, *folder.absolute().parents) if path.exists())
    ).free


class StoreWriter:
    """Adds recordings to a store. Several, in any processes, can work on one folder at once."""

    def __init__(self, folder: Path, settings: dict[str, Any], feature_names: list[str]) -> None:
        if folder.exists() and not folder.is_dir():
            raise ValueError(f"{folder} is a file. Set out to a folder.")
        if clash := set(feature_names) & set(INDEX_COLUMNS):
            raise ValueError(
                f"A feature cannot be named {clash.pop()!r}: the store has such a column already."
            )
        self.folder, self.feature_names = folder, feature_names
        self._settings = settings
        self._changed: dict[str, dict[str, Any] | None] = {}
        self._saved_at = 0.0
        # The files that the latest run did not use.
        self.left_out: list[Any] = []
        self.entries: dict[str, dict[str, Any]] = {}
        if folder.exists() and not (folder / MANIFEST).exists():
            self._check_leftovers()
        folder.mkdir(parents=True, exist_ok=True)
        self.save()

    def _check_settings(self, settings: dict[str, Any]) -> None:
        if difference := next(_differences(settings, self._settings, "settings"), None):
            raise ValueError(
                f"{self.folder} holds features made with other settings ({difference}). "
                "Set out to a new folder."
            )

    def _check_leftovers(self) -> None:
        """Without a manifest, accept only what pandas would read as part of this store."""
        for path in self.folder.iterdir():
            if not path.name.startswith((".", "_")):
                if metadata := _file_metadata(path):
                    self._check_settings(metadata["settings"])
                elif not re.search(r"-[0-9a-f]{10}\.parquet$", path.name):  # Else ours, but damaged.
                    raise ValueError(
                        f"{self.folder} holds {path.name} and is not a feature store. "
                        "Set out to a new folder."
                    )

    def save(self) -> None:
        """Merge this writer's news into the manifest."""
        with FileLock(self.folder / "_manifest.lock"):
            if (self.folder / MANIFEST).exists():
                manifest = read_manifest(self.folder)
                # A run that wrote nothing (a misspelt channel) does not tie the folder to its settings.
                if self._saved_at or any(self.folder.glob("*.parquet")):
                    self._check_settings(manifest["settings"])
                if same_settings(manifest["settings"], self._settings):
                    self.left_out = self.left_out if self._saved_at else manifest.get("left_out", [])
                    self.entries = manifest["recordings"]
            merged = {**self.entries, **self._changed}
            self.entries = {name: entry for name, entry in sorted(merged.items()) if entry is not None}
            for leftover in self.folder.glob(f".{MANIFEST}.*{PARTIAL}"):
                leftover.unlink()
            head = {
                "format_version": FORMAT_VERSION,
                "seizgpu_version": __version__,
                "settings": self._settings,
                "feature_names": self.feature_names,
                "left_out": self.left_out,
            }
            write_text(self.folder / MANIFEST, _manifest_text(head, self.entries))
        self._changed, self._saved_at = {}, time.monotonic()

    def note(self, name: str, entry: dict[str, Any] | None, *, save: bool = True) -> None:
        """Record a recording's status; None forgets it."""
        self._changed[name] = entry
        if save and time.monotonic() - self._saved_at > _SECONDS_BETWEEN_SAVES:
            self.save()

    def finished(self, name: str) -> dict[str, Any]:
        """What the recording's file says of itself, if there is a whole one with these settings."""
        metadata = _file_metadata(self.folder / file_name(name))
        return (
            metadata["recording"] if metadata and same_settings(metadata["settings"], self._settings) else {}
        )

    def remove(self, name: str) -> None:
        (self.folder / file_name(name)).unlink(missing_ok=True)

    def clear_partial(self, names: Iterable[str]) -> None:
        """Delete what a killed run left of these recordings; other shards' files are in use."""
        own = {f".{file_name(name)}" for name in names}
        for path in self.folder.glob(f".*{PARTIAL}"):
            if path.name.rsplit(".", 2)[0] in own:
                path.unlink(missing_ok=True)

    @contextmanager
    def writing(self, name: str, facts: dict[str, Any]) -> Iterator[pq.ParquetWriter]:
        """Write one recording's file, which appears only if the block succeeds."""
        metadata = {"format_version": FORMAT_VERSION, "settings": self._settings, "recording": facts}
        fields = {**INDEX_COLUMNS, **dict.fromkeys(self.feature_names, pa.float64())}
        schema = pa.schema(fields, {_METADATA_KEY: json.dumps(metadata)})
        with (
            atomic(self.folder / file_name(name)) as temporary,
            temporary.open("wb") as file,
            pa.output_stream(file, buffer_size=2**16) as buffered,
            pq.ParquetWriter(buffered, schema, **_WRITING) as writer,
        ):
            yield writer


def read_store(path: PathLike, *, columns: list[str] | None = None) -> "pd.DataFrame":
    """Read a feature store, checking its format version.

    Parameters
    ----------
    path : path-like
        A folder written by `featurize`.
    columns : list of str, optional
        The default is all.

    Returns
    -------
    DataFrame
        One row per channel and window: ``subject``, ``recording``, ``channel``, ``start`` in seconds,
        ``label`` (1, 0 or missing) and the features.
    """
    import pandas as pd

    folder = Path(path).expanduser()
    read_manifest(folder)
    files = sorted(folder.glob("*.parquet"))
    if not files:
        raise ValueError(f"{folder} holds no finished recording yet.")
    table = pa.concat_tables(pq.ParquetFile(file).read(columns).replace_schema_metadata() for file in files)
    return table.to_pandas(types_mapper={pa.int8(): pd.Int8Dtype()}.get)
