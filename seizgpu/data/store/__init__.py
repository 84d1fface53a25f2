"""The feature store: a Parquet file for each recording, and a manifest. Also the cache's folder.

Each file is renamed into place when it is complete, and says what it was made from. So the files alone
show what is finished, and the manifest only sums them up.
"""

from seizgpu.data.store._cache import cache_folder
from seizgpu.data.store._disk import check_room, free_bytes
from seizgpu.data.store._manifest import MANIFEST, read_manifest
from seizgpu.data.store._parquet import ColumnReader, StoredFile, file_name, read_rows, stored_file
from seizgpu.data.store._reading import read_store, stored_settings
from seizgpu.data.store._settings import conflict, merged_features, same_settings
from seizgpu.data.store._table import INDEX_COLUMNS, RowNames, feature_table
from seizgpu.data.store._writer import StoreWriter

__all__ = [
    "INDEX_COLUMNS",
    "MANIFEST",
    "ColumnReader",
    "RowNames",
    "StoreWriter",
    "StoredFile",
    "cache_folder",
    "check_room",
    "conflict",
    "feature_table",
    "file_name",
    "free_bytes",
    "merged_features",
    "read_manifest",
    "read_rows",
    "read_store",
    "same_settings",
    "stored_file",
    "stored_settings",
]
