"""Values as the cells of a table, and tables as files in which users' text stays text."""

import math
from pathlib import Path
from typing import Any

import pandas as pd

from seizgpu._files import atomic

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def cell_text(value: Any) -> str:
    """A value as it is shown: a dash if it is missing, and a float with few digits."""
    if value is None or value is pd.NA:
        return "–"
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return "–"
    if abs(value) >= 10:
        return f"{value:.1f}"
    if abs(value) >= 1e-3 or value == 0:
        return f"{value:.3f}"
    return f"{value:.1e}"


def _as_text(value: Any) -> Any:
    """Keep a spreadsheet from running a cell as a formula."""
    if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value


def write_csv(path: Path, frame: pd.DataFrame) -> None:
    with atomic(path) as temporary:
        frame.map(_as_text).rename(columns=_as_text).to_csv(temporary, index=False)


def write_parquet(path: Path, frame: pd.DataFrame) -> None:
    with atomic(path) as temporary, temporary.open("wb") as file:
        frame.to_parquet(file, index=False)
