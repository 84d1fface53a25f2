"""Parquet files, their manifest, and the cache."""

from seizgpu.data.store._cache import cache_folder
from seizgpu.data.store._parquet import (
    MANIFEST,
    StoreWriter,
    check_room,
    file_name,
    free_bytes,
    read_manifest,
    read_rows,
    read_store,
    same_settings,
    stored_dtype,
)
from seizgpu.data.store._table import INDEX_COLUMNS, feature_table

__all__ = [
    "INDEX_COLUMNS",
    "MANIFEST",
    "StoreWriter",
    "cache_folder",
    "check_room",
    "feature_table",
    "file_name",
    "free_bytes",
    "read_manifest",
    "read_rows",
    "read_store",
    "same_settings",
    "stored_dtype",
]
