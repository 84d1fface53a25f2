"""Reading a whole store."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.parquet as pq

from seizgpu._files import PathLike
from seizgpu._messages import agreeing, counted, some
from seizgpu.data.store._manifest import MANIFEST, read_manifest
from seizgpu.data.store._parquet import stored_file
from seizgpu.data.store._settings import merged_features

if TYPE_CHECKING:
    import pandas as pd


def holds_features(folder: Path) -> bool:
    return any(folder.glob("*.parquet"))


def stored_settings(folder: Path) -> dict[str, Any] | None:
    """The settings that a folder is tied to. A store without a finished recording is tied to none."""
    if not holds_features(folder):
        return None
    if (folder / MANIFEST).exists():
        return read_manifest(folder)["settings"]
    settings = None
    for file in filter(None, map(stored_file, sorted(folder.glob("*.parquet")))):
        if settings is None:
            settings = file.settings
        elif settings["features"] != file.settings["features"]:
            settings["features"] = merged_features(settings["features"], file.settings["features"])
    return settings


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
        ``label`` (1, 0 or missing) and the features. A store that was made with `pairs` has a row for each
        pair, and names its second channel in ``other``.
    """
    import pandas as pd

    folder = Path(path).expanduser()
    manifest = read_manifest(folder)
    files = sorted(folder.glob("*.parquet"))
    if not files:
        raise ValueError(f"{folder} holds no finished recording yet.")
    n_features = len(manifest["feature_names"])
    lacking = [
        name
        for name, entry in manifest["recordings"].items()
        if entry.get("n_features", n_features) < n_features
    ]
    if lacking:
        warnings.warn(
            f"{counted(len(lacking), 'recording')} {agreeing(len(lacking), 'lacks', 'lack')} features that "
            f"were added to the store: {some(lacking, 3)}. Those values are NaN. "
            "Run featurize with those features to fill them in.",
            stacklevel=2,
        )
    tables = (pq.ParquetFile(file).read(columns).replace_schema_metadata() for file in files)
    table = pa.concat_tables(tables, promote_options="default")
    return table.to_pandas(types_mapper={pa.int8(): pd.Int8Dtype()}.get)
